"""Measures how often the error bars hold, on random problems with exact answers.

"multilevel" asks for a tolerance of 0.3% to 2% of the problem's scale. "fixed" calls expectation,
sensitivity, density or moments on 32 to 64 cells, mostly with 4,096 paths; in the plane it takes
either scheme, and Brownian or Sobol sheets.

A run with no warning is wrong if it errs by over 3.5 tol, or on a fixed grid by over 1.8
half-widths of its 95% interval. It is covered if that interval holds the exact answer. A run is
lost if it raises an error or runs out of time, or if multilevel warns. The error in the table is
the root mean square over the runs with no warning.

The exit status is 1 if a target in scores.py is missed by more than chance explains.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable

import planesde as ps
from families import FAMILIES
from families.problem import Family
from scores import TARGETS, Score, misses
from table import heading, line
from trials import pose, trial


def _fault(score: Score) -> str | None:
    """Name the worst fault of one run."""
    faults = {
        "wrong": score.wrong,
        "lost": score.lost,
        "warned": score.warned,
        "not covered": score.uncovered,
    }
    return next((name for name, count in faults.items() if count), None)


def score_family(
    function: str, family: Family, seed: int, numbers: Iterable[int], seconds: float
) -> tuple[Score, list[str]]:
    """Run the family's problems of these numbers. Return their score, and a note on each fault."""
    total, notes = Score(), []
    for number in numbers:
        problem, call = pose(function, family, seed, number)
        score, account = trial(problem, call, seconds)
        total += score
        if fault := _fault(score):
            again = f"--function {function} --only {family.__name__} --seed {seed} --draw {number}"
            notes.append(
                f"{fault} ({again}): {account}; {call}, {problem.equation}, {problem.domain}"
            )
    return total, notes


def calibrate(function: str, families: list[Family], options: argparse.Namespace) -> list[str]:
    """Print the table of one function, and return the targets that it misses."""
    numbers = range(options.draws) if options.draw is None else [options.draw]
    error = "Error / tol" if function == "multilevel" else "Error / half-width"
    heading(f"Family, {function}", "Runs", "Wrong", "Lost", "Warned", "Covered", error, "Seconds")
    scores, notes = {}, []
    for family in families:
        score, faults = score_family(function, family, options.seed, numbers, options.seconds)
        line(f"`{family.__name__}`", *score.cells())
        scores[family.__name__] = score
        notes += faults
    line("**All**", *sum(scores.values(), Score()).cells())
    if options.verbose and notes:
        print("", *notes, sep="\n- ", flush=True)
    return [f"{function}: {miss}" for miss in misses(scores, TARGETS[function])]


def _chosen(families: list[Family], texts: list[str]) -> list[Family]:
    """A family's whole name stands for it alone, and other text for each name that holds it."""
    names = {family.__name__ for family in FAMILIES["fixed"]}
    parts = set(texts) - names
    return [f for f in families if f.__name__ in texts or any(p in f.__name__ for p in parts)]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--function", choices=[*FAMILIES, "both"], default="both")
    parser.add_argument("--draws", type=int, default=40, help="problems from each family")
    parser.add_argument("--draw", type=int, help="run only the problem of this number")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=[""], help="families, or parts of their names")
    parser.add_argument("--seconds", type=float, default=10, help="processor time for one run")
    parser.add_argument("--verbose", action="store_true", help="describe each run with a fault")
    options = parser.parse_args(arguments)
    if options.draws < 1 or options.seconds <= 0 or min(options.seed, options.draw or 0) < 0:
        parser.error("--draws and --seconds must be positive, and --seed and --draw not negative")
    functions = FAMILIES if options.function == "both" else [options.function]
    chosen = {each: found for each in functions if (found := _chosen(FAMILIES[each], options.only))}
    if not chosen:
        parser.error(f"no family for --function {options.function} matches {options.only}")

    ps.multilevel(ps.SDE("-x"), "x", tol=0.1, seed=0, threads=1)  # So that no run pays for imports.
    missed = [miss for each in chosen for miss in calibrate(each, chosen[each], options)]
    if missed:
        raise SystemExit("\n- ".join(["Not calibrated:", *missed]))


if __name__ == "__main__":
    main()
