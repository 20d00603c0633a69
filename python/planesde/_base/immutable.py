"""The base of frozen dataclasses that write their own constructor."""


class Immutable:
    """An object whose fields are set once, through `_set`."""

    def _set(self, **fields: object) -> None:
        """Set fields in spite of the freezing. Use it only while the object is being built."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)
