"""Times planesde against its peers and prints the tables of docs/performance.md.

The jobs of a row take turns, and each counts with its best time, so a busy spell hits all alike.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence

import numpy as np

import planesde as ps
import scaling
from peers import Job
from workloads import Workload, workloads


def best_times(jobs: Sequence[Job], rounds: int) -> list[float]:
    times = np.empty((rounds, len(jobs)))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[k]()
        times[turn, k] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def check_agreement(row: Workload) -> None:
    """A peer that computes something else would make the ratio meaningless."""
    ours = np.asarray(row.ours())
    for name, job in row.peers:
        result = job()
        if not row.compare or len(ours) == 1:
            continue
        theirs = np.reshape(result, ours.shape)
        for gap in (ours - theirs, ours**2 - theirs**2):
            if (np.abs(gap.mean(axis=0)) > 5 * gap.std(axis=0) / np.sqrt(len(gap))).any():
                raise SystemExit(f"{name} disagrees with planesde on: {row.name}")


def line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="for planesde and its peers alike")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", default="", help="run the rows whose name has this text")
    options = parser.parse_args()
    print(ps.info())

    heading(
        "Workload", "planesde", "Fastest peer", "Ratio", "Target", "Other peers", "Over noise alone"
    )
    for build in workloads(options.threads):
        if options.only not in (row := build()).name:
            continue
        check_agreement(row)
        ours, noise, *times = best_times(
            [row.ours, row.noise, *(job for _, job in row.peers)], options.rounds
        )
        ranked: dict[str, float] = {}
        for seconds, (name, _) in sorted(
            zip(times, row.peers, strict=True), key=lambda pair: pair[0]
        ):
            ranked.setdefault(name, seconds)
        (name, seconds), *rest = ranked.items()
        others = ", ".join(f"{other} {each / ours:.1f}×" for other, each in rest)
        target = "" if row.target is None else f"{row.target}×"
        cells = f"{1e3 * ours:.0f} ms", f"{name} {1e3 * seconds:.0f} ms", f"{seconds / ours:.1f}×"
        line(row.name, *cells, target, others, f"{ours / noise:.1f}")

    heading("planesde against itself", "Measured", "Target")
    for name, target, *jobs in scaling.ratios(options.threads):
        if options.only in name:
            first, second = best_times(jobs, options.rounds)
            line(name, f"{first / second:.2f}", target)
    for name, target, seconds in scaling.fixed_costs():
        if options.only in name:
            line(name, f"{1e3 * seconds:.1f} ms", target)


if __name__ == "__main__":
    main()
