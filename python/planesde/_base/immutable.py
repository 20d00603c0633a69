"""The base of frozen dataclasses that write their own constructor."""


class Immutable:
    def _set(self, **fields: object) -> None:
        """For use while the object is being built."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)
