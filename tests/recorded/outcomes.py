"""Evaluate a call, and describe all that a user can see of its outcome."""

import functools
import hashlib
import inspect
import re
import warnings

import numpy as np

import planesde as ps
from recorded.inputs import CONSTANTS, HELPERS, INPUTS

SOURCE = "<recorded call>"


def _on_one_thread(value):
    if inspect.isfunction(value) and "threads" in inspect.signature(value).parameters:
        return functools.partial(value, threads=1)
    return value


@functools.cache
def _names():
    public = {name: getattr(ps, name) for name in ps.__all__}
    public |= {name: getattr(ps.studies, name) for name in ps.studies.__all__}
    return {name: _on_one_thread(value) for name, value in public.items()} | CONSTANTS | HELPERS


class _Inputs(dict):
    """Builds each named input when the call first reads it."""

    def __missing__(self, name):
        self[name] = _evaluate(INPUTS[name])
        return self[name]


# A Level repeats these attributes of its estimate. The recorded release did not have them.
_OF_THE_ESTIMATE = ("info", "seed", "method", "equation", "eps")


def _evaluate(text):
    return eval(compile(text, SOURCE, "eval"), dict(_names()), _Inputs())


def _parts(name, value):
    """Yield the numbers in `value` as arrays and the rest as text, each with its place."""
    if isinstance(value, np.ndarray | np.number | float | int) and not isinstance(value, bool):
        array = np.asarray(value)
        yield name, array if array.dtype.kind in "biuf" else repr(array.tolist())
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _parts(f"{name}[{key}]", item)
    elif isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        for index, item in enumerate(value):
            yield from _parts(f"{name}[{index}]", item)
    elif not type(value).__module__.startswith("planesde"):
        yield name, repr(value)
    else:
        yield f"repr({name})", repr(value)
        if str(value) != repr(value):
            yield f"str({name})", str(value)
        for attribute in dir(value):
            if type(value).__name__ == "Level" and attribute in _OF_THE_ESTIMATE:
                continue
            if attribute[0] != "_" and attribute != "kinds" and hasattr(value, attribute):
                item = getattr(value, attribute)
                if not callable(item):
                    yield from _parts(f"{name}.{attribute}", item)


def outcome(call):
    """The parts of the result or else the exception, and then the warnings in their order."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            result = _evaluate(call)
        except Exception as error:
            parts = {"exception": f"{type(error).__name__}: {error}"}
        else:
            parts = dict(_parts("result", result))
    for index, each in enumerate(seen):
        at_caller = each.filename == SOURCE or each.filename.endswith("inputs.py")
        place = "" if at_caller else " (not at the caller)"
        parts[f"warning {index}"] = f"{each.category.__name__}{place}: {each.message}"
    return {
        name: re.sub(r" at 0x[0-9a-f]+", "", part) if isinstance(part, str) else part
        for name, part in parts.items()
    }


def _exact(array):
    if array.ndim == 0:
        return repr(array.item())
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.nan, array)  # The sign of a NaN has no meaning.
    digest = hashlib.sha256(array.tobytes()).hexdigest()[:16]
    last = ", ".join(f"{number:.10g}" for number in array.ravel()[-3:].tolist())
    return f"{array.dtype}{list(array.shape)} {digest} ending in {last}"


def exact(call):
    """The outcome as texts, which change if a single bit does."""
    parts = outcome(call).items()
    return {name: part if isinstance(part, str) else _exact(part) for name, part in parts}


def summary(call):
    """The part of the outcome that is the same on every machine, up to rounding.

    `messages` has the exception and the warnings. `sums` has three sums with fixed weights over the
    arrays of the result: of their finite entries, of the sizes of those, and of the other entries'
    places. Coordinates and the record of how the result was made are left out.
    """
    messages, sums = [], {}
    for name, part in outcome(call).items():
        if name.startswith(("exception", "warning")):
            messages.append(part)
        elif not isinstance(part, str) and not re.search(r"\.(coords|grid|info|equation)\b", name):
            if name.endswith((".seed", ".paths", ".cells")) or ".shape[" in name:
                continue
            finite = np.isfinite(part).ravel()
            values = np.where(finite, part.ravel(), 0)
            weights = 1 + np.arange(part.size) * 0.6180339887498949 % 1
            totals = weights @ values, weights @ np.abs(values), weights @ ~finite
            sums[name] = [float(f"{total:.13g}") for total in totals]
    return {"messages": messages, "sums": sums}
