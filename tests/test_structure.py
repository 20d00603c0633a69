"""The rules of docs/architecture.md that the linters cannot check."""

import dataclasses
import importlib
import inspect
import pkgutil

import planesde as ps

MOST_MEMBERS = 25


def classes():
    for found in pkgutil.walk_packages(ps.__path__, "planesde."):
        if found.name.endswith(("__main__", "._core")):
            continue
        members = vars(importlib.import_module(found.name)).values()
        yield from (m for m in members if inspect.isclass(m) and is_ours(m))


def is_ours(cls):
    return cls.__module__.startswith("planesde") and cls.__module__ != "planesde._core"


def public_members(cls):
    own = [base for base in cls.__mro__ if is_ours(base)]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    names |= (
        {each.name for each in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    )
    return {name for name in names if not name.startswith("_")}


def test_no_class_is_wide():
    """The tracer's stand-in for an array must have as many members as NumPy's."""
    from planesde._symbolic.tracing.symbol import Symbol

    sizes = {cls: len(public_members(cls)) for cls in classes() if not issubclass(cls, Symbol)}
    assert len(sizes) > 100
    assert {cls: size for cls, size in sizes.items() if size > MOST_MEMBERS} == {}


def test_every_abstract_member_is_documented():
    abstract = {
        f"{cls.__name__}.{name}": member.__doc__
        for cls in classes()
        for name, member in vars(cls).items()
        if getattr(member, "__isabstractmethod__", False)
    }
    assert "Scheme.cell_drift" in abstract
    assert [name for name, text in abstract.items() if not text] == []
