"""The tree of selected rectangles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .._base.portable import Portable
from ._plot import draw_tree
from ._rule import branching_rows, checked_permutation, choices

Columns = tuple[int, ...]

_MOST_LINES = 400


@dataclass(frozen=True)
class Step(Portable):
    """What happens in `row` on the branch that chose the columns `taken` in the rows before."""

    row: int
    taken: Columns
    integration: int  # the column of the integration-by-parts variable
    substitution: int | None  # that of the substitution variable, if the row branches


@dataclass(frozen=True, repr=False)
class Tree(Portable):
    """`terms` lists the leaves as (columns, sign), and `steps` the inner nodes, depth first.

    `orientation_points` has for each row i the rectangle (i, σ(i)), followed by (i, σ(i) + 1) if
    the row branches. Everything counts from 1.
    """

    sigma: Columns
    orientation_points: list[tuple[tuple[int, int], ...]]
    steps: list[Step]
    terms: list[tuple[Columns, int]]

    def _lines(self) -> Iterator[str]:
        """Draw the tree in text, a line at a time."""
        steps = {step.taken: step for step in self.steps}
        signs = dict(self.terms)

        def below(taken: Columns, indent: str) -> Iterator[str]:
            step = steps[taken]
            options = [
                (step.integration, "+", "by parts"),
                (step.substitution, "−", "substitution"),
            ]
            for column, sign, role in options:
                if column is None:
                    continue
                last = sign == "−" or step.substitution is None
                branch = (*taken, column)
                line = f"{indent}{'└─' if last else '├─'} {sign} z[{step.row},{column}] {role}"
                if branch in signs:
                    yield f"{line}   {'+' if signs[branch] > 0 else '−'}{branch}"
                else:
                    yield line
                    yield from below(branch, indent + ("   " if last else "│  "))

        return below((), "")

    def __repr__(self) -> str:
        points = (" ".join(f"z[{i},{c}]" for i, c in point) for point in self.orientation_points)
        leaves = f"{len(self.terms)} {'leaf' if len(self.terms) == 1 else 'leaves'}"
        lines = [f"σ = {self.sigma}: {leaves}", f"Orientation points: {'; '.join(points)}"]
        for line in self._lines():
            if len(lines) == _MOST_LINES:
                return "\n".join([*lines, "… (see .steps and .terms for the rest)"])
            lines.append(line)
        return "\n".join(lines)

    def plot(self, ax: Any = None, *, leaf: int = 0) -> Any:
        """Draw the grid of rectangles, with those of one leaf shaded, beside the tree.

        `ax` is a pair of axes, and so is the result.
        """
        return draw_tree(self, ax, leaf)


def select(sigma: Sequence[int]) -> Tree:
    """Run the selection for the points (s_i, t_σ(i)), where sigma is a permutation of 1, …, n.

    With Z[i, c] the increment in row i and column c, and v[i, c] its variance,

        E ∏ f_i′(W(p_i)) = Σ over leaves of sign · E[∏ f_i(W(p_i)) · ∏ Z[i, c_i] / v[i, c_i]].
    """
    columns = checked_permutation(sigma)
    branching = branching_rows(columns)
    steps: list[Step] = []
    terms: list[tuple[Columns, int]] = []

    def visit(taken: Columns, sign: int) -> None:
        if (row := len(taken)) == len(columns):
            terms.append((taken, sign))
            return
        options = choices(columns[row], branching[row], taken)
        integration = options[0][0]
        substitution = options[1][0] if branching[row] else None
        steps.append(Step(row + 1, taken, integration, substitution))
        for column, factor in options:
            visit((*taken, column), sign * factor)

    visit((), 1)
    orientation: list[tuple[tuple[int, int], ...]] = [
        ((row, column), (row, column + 1)) if branches else ((row, column),)
        for row, (column, branches) in enumerate(zip(columns, branching, strict=True), 1)
    ]
    return Tree(columns, orientation, steps, terms)
