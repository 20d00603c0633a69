"""A user's Python functions as bytes, which name none of the wrappers that tracing puts on them."""

from __future__ import annotations

import io
import math
from typing import Any

from .._symbolic.tracing.capture import Module
from .._symbolic.tracing.parameters import ByName
from . import _call_of_restore

# The kinds that occur only inside those bytes. The content holds the constructor's arguments.
FUNCTION_WRAPPERS = {"function with parameters": ByName, "copy of a module": Module}


def dump_functions(functions: Any, limit: float = math.inf) -> bytes:
    """Pickle functions, lambdas included. Raise OverflowError past `limit` bytes."""
    import cloudpickle

    class File(io.BytesIO):
        def write(self, data: Any) -> int:
            if self.tell() + memoryview(data).nbytes > limit:
                raise OverflowError
            return super().write(data)

    class Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if type(value) is ByName:
                content = {"function": value.function, "names": value.names}
                return _call_of_restore("function with parameters", content)
            if type(value) is Module:
                # The copied attributes may refer to this object, so they follow as its state.
                attributes = dict(vars(value))
                content = {"module": attributes.pop("_Module__module")}
                return *_call_of_restore("copy of a module", content), attributes
            return super().reducer_override(value)

    file = File()
    Pickler(file).dump(functions)
    return file.getvalue()
