"""A private copy of a function, with the variables that it reads as they are now."""

from __future__ import annotations

import abc
import functools
import os
import sys
from collections.abc import Callable, Collection, Mapping
from types import (
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic

import numpy as np

from .parameters import ByName

_LARGEST_ARRAY = 1 << 26  # bytes. A larger array is shared, to spare the memory of a copy.
_ATOMS = frozenset([float, int, bool, str, bytes, complex, type(None), np.float64])
_STANDARD = os.path.dirname(os.__file__) + os.sep
_HEAP_TYPE = 1 << 9  # This is CPython's flag for a class that was made at run time.
_LIBRARIES = ("planesde", "numpy", "scipy", "numba")


class Module:
    """A module with copies of some attributes. The others are read from the module itself."""

    def __init__(self, module: Any) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_Module__module"), name)


def _names(code: CodeType) -> set[str]:
    """Return every name that the code could read, also through getattr."""
    names = {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}
    return names.union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


def _contents(value: Any) -> list[Any]:
    """List what a closure's cell, a list, a set or a dictionary holds just now."""
    if isinstance(value, CellType):
        try:
            return [value.cell_contents]
        except ValueError:  # it is empty
            return []
    return list(value if isinstance(value, list | set) else value.values())


class Capture:
    """A copy of a function, as the attribute `function`, that later changes elsewhere do not reach.

    The user's functions, classes, objects and containers are copied as far as code mentions them,
    and so are numerical arrays if `arrays` is true. Libraries are shared, and so is anything whose
    id is in `shared`.
    """

    def __init__(
        self, function: Callable[..., Any], shared: Collection[int] = (), *, arrays: bool = True
    ) -> None:
        self.shared = shared
        self.arrays = arrays
        self.home = str(getattr(function, "__module__", "")).partition(".")[0]
        self.copies: dict[int, tuple[Any, Any]] = {}  # with the original, to keep its id taken
        self.mutable: dict[int, Any] = {}  # what holds the contents of each copy
        self.names: set[str] = set()
        self.codes: list[CodeType] = []
        self.waiting: list[tuple[Any, str, Any]] = []  # attributes that no code has mentioned yet
        self.function = self.copy(function)
        while due := [each for each in self.waiting if self._mentioned(each[1])]:
            self.waiting = [each for each in self.waiting if not self._mentioned(each[1])]
            for owner, name, value in due:
                assign: Any = type.__setattr__ if isinstance(owner, type) else object.__setattr__
                assign(owner, name, self.copy(value))
        self.waiting = []
        self.before = {key: _contents(each) for key, each in self.mutable.items()}

    def written(self) -> dict[int, Any]:
        """Return the originals, by id, of the copies that calling the function has changed."""
        return {
            key: self.copies[key][0]
            for key, each in self.mutable.items()
            if list(map(id, _contents(each))) != list(map(id, self.before[key]))
        }

    def _mentioned(self, name: str) -> bool:
        return name in self.names or name.startswith("__")

    def _is_own(self, namespace: Mapping[str, Any]) -> bool:
        """Whether a module is the user's, and no library."""
        package = str(namespace.get("__name__")).partition(".")[0]
        file = namespace.get("__file__") or ""
        if package in _LIBRARIES or (not file and package in sys.stdlib_module_names):
            return False
        if "site-packages" in file or "dist-packages" in file:
            return package in (self.home, "__main__")
        return not file.startswith(_STANDARD)

    def _is_plain(self, kind: type) -> bool:
        """Whether a class and its instances can be rebuilt from their attributes."""
        return type(kind) in (type, abc.ABCMeta) and all(
            base.__flags__ & _HEAP_TYPE
            and not {"__del__", "__init_subclass__", "__new__"} & vars(base).keys()
            and self._is_own(getattr(sys.modules.get(base.__module__), "__dict__", {}))
            for base in kind.__mro__
            if base not in (object, abc.ABC, Generic)
        )

    def _keep(self, original: Any, copy: Any, contents: Any = None) -> Any:
        """Record and return a copy. `contents` is what a write to the copy would change."""
        self.copies[id(original)] = original, copy
        if contents is not None:
            self.mutable[id(original)] = contents
        return copy

    @property
    def mentioned(self) -> set[str]:
        """The `names`, and those of the variables that the code takes from enclosing functions."""
        return self.names.union(*(code.co_freevars for code in self.codes))

    def copy(self, value: Any) -> Any:
        """Return the one copy of a value, or the value itself if it is shared."""
        if type(value) in _ATOMS or id(value) in self.shared:
            return value
        if id(value) not in self.copies:
            try:
                self._keep(value, self.rebuild(value))
            except Exception:  # it resists, or lies too deep, and is shared like a library's
                self._keep(value, value)
        return self.copies[id(value)][1]

    def rebuild(self, value: Any) -> Any:
        """Make a new copy of a value according to its type, or return it if it is to be shared."""
        kind = type(value)
        if kind is FunctionType:
            return self._function(value) if self._is_own(value.__globals__) else value
        if kind is np.ndarray:
            wanted = (self.arrays or value.dtype == object) and value.nbytes <= _LARGEST_ARRAY
            return value.copy(order="K") if wanted else value
        if kind in (list, dict, set):
            return self.container(value, kind())
        if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_make")):
            return tuple.__new__(kind, map(self.copy, value))
        if kind is MethodType:
            return MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if kind is ByName:
            return ByName(self.copy(value.function), value.names)
        if kind is functools.partial:
            return kind(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(self.copy(value.__func__))
        if kind is property:
            return kind(self.copy(value.fget), self.copy(value.fset), self.copy(value.fdel))
        if kind is np.vectorize:
            return self._instance(value, object.__new__(kind), "pyfunc")
        if kind is Module or (kind is ModuleType and self._is_own(vars(value))):
            return self._instance(value, Module(value))
        if kind is SimpleNamespace:
            return self._instance(value, kind())
        if isinstance(value, type):
            return self._class(value) if self._is_plain(value) else value
        if self._is_plain(kind) and kind is not object:
            return self._instance(value, object.__new__(self.copy(kind)))
        return value

    def container(self, value: Any, copy: Any) -> Any:
        """Fill the empty list, set or dictionary `copy` with copies of the items of `value`."""
        self._keep(value, copy, copy)
        if isinstance(value, dict):
            copy.update({self.copy(key): self.copy(item) for key, item in list(value.items())})
        elif isinstance(copy, list):
            copy.extend(map(self.copy, list(value)))
        else:
            copy.update(map(self.copy, list(value)))
        return copy

    def new_globals(self, original: dict[str, Any]) -> dict[str, Any]:
        """Return the global variables that the copy of a module's functions starts with."""
        keys = ("__builtins__", "__name__", "__file__", "__package__")
        return {key: original[key] for key in keys if key in original}

    def _function(self, f: FunctionType) -> FunctionType:
        """Copy a function, with its closure, its defaults and the globals that it reads."""
        source = f.__globals__
        if id(source) not in self.copies:
            fresh = source if id(source) in self.shared else self.new_globals(source)
            self._keep(source, fresh, fresh)
        target = self.copies[id(source)][1]
        new = [c for c in f.__closure__ or () if id(c) not in self.copies]
        new = [c for c in new if id(c) not in self.shared]
        for cell in new:
            empty = CellType()
            self._keep(cell, empty, empty)
        closure = tuple(map(self.copy, f.__closure__ or ()))
        copy = self._keep(f, FunctionType(f.__code__, target, f.__name__, None, closure))
        self.codes.append(f.__code__)
        names = _names(f.__code__)
        self.names |= names
        for cell in new:
            for content in _contents(cell):
                self.copy(cell).cell_contents = self.copy(content)
        for name in list(source) if names & {"eval", "globals"} else names & source.keys():
            if name not in target:
                target[name] = self.copy(source[name])
        copy.__defaults__, copy.__kwdefaults__ = map(self.copy, (f.__defaults__, f.__kwdefaults__))
        return self._instance(f, copy)

    def _class(self, kind: type) -> type:
        """Copy a class. Its attributes are copied later, once some code mentions them."""
        if kind in (object, abc.ABC, Generic):
            return kind
        automatic = (GetSetDescriptorType, MemberDescriptorType)
        body = {k: v for k, v in vars(kind).items() if not isinstance(v, automatic)}
        bases = tuple(map(self.copy, kind.__bases__))
        copy = self._keep(kind, type(kind)(kind.__name__, bases, body))
        self.mutable[id(kind)] = vars(copy)
        for name, value in body.items():
            if not name.startswith("__") or isinstance(value, FunctionType):
                self.waiting.append((copy, name, value))
        return copy

    def _instance(self, value: Any, copy: Any, *mentioned: str) -> Any:
        """Give `copy` the attributes of `value`. Each is copied later, once it is mentioned."""
        self._keep(value, copy, getattr(copy, "__dict__", None))
        self.names.update(mentioned)
        state = dict(getattr(value, "__dict__", {}))
        if isinstance(value, ModuleType):
            state = {name: each for name, each in state.items() if not name.startswith("__")}
        elif not isinstance(value, FunctionType | SimpleNamespace):
            for base in type(value).__mro__:
                slots = (k for k, v in vars(base).items() if isinstance(v, MemberDescriptorType))
                state.update({k: getattr(value, k) for k in slots if hasattr(value, k)})
        for name, each in state.items():
            object.__setattr__(copy, name, each)
            self.waiting.append((copy, name, each))
        return copy
