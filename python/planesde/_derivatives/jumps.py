"""Where a graph may jump, read from its operations alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from .._symbolic.graph.expr import Expr, depends, postorder
from .._symbolic.graph.singularities import piece_label


def piece_labels(
    root: Expr, variables: Sequence[Expr], enter: Callable[[Expr], bool] | None = None
) -> Iterator[Expr]:
    """Yield a label for each operation under `root` that can jump as the `variables` move.

    A label is a graph that is constant wherever its operation does not jump, such as sign(a - b)
    for a < b. Operations for which `enter` is false are skipped, with all that is under them.
    """
    for expr in postorder([root], enter):
        label = piece_label(expr) if expr.args and (enter is None or enter(expr)) else None
        if label is not None and depends([label], variables):
            yield label


def all_piece_labels(roots: Iterable[Expr], variables: Sequence[Expr]) -> Iterator[Expr]:
    """Yield the `piece_labels` of each root in turn."""
    for root in roots:
        yield from piece_labels(root, variables)
