import ast
import graphlib
import pathlib

import planesde

ROOT = pathlib.Path(planesde.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield base.joinpath(*name.split(".")).with_suffix(".py")


def top(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def test_imports_run_one_way():
    """Between modules, and between the top-level parts that hold them."""
    modules = {path: set(imports(path)) for path in ROOT.rglob("*.py")}
    parts = {}
    for path, targets in modules.items():
        parts.setdefault(top(path), set()).update({top(each) for each in targets} - {top(path)})
    assert len(list(graphlib.TopologicalSorter(modules).static_order())) >= len(modules) > 50
    order = list(graphlib.TopologicalSorter(parts).static_order())
    assert order.index("_graph") < order.index("_smoothing") < order.index("_montecarlo")
