"""Times planesde against its peers and prints the tables of docs/performance.md.

The jobs of a row take turns. A ratio is taken within each round, so that a busy spell hits both of
its sides, and the median over the rounds is shown.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import planesde as ps
import scaling
from peers import Job
from table import heading, line
from workloads import Workload, workloads


def timed(jobs: Sequence[Job], rounds: int) -> Any:
    """Seconds, shaped (job, round)."""
    times = np.empty((rounds, len(jobs)))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[k]()
        times[turn, k] = time.perf_counter() - start
    return times.T


def ratio(first: Any, second: Any) -> float:
    return float(np.median(first / second))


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


def compare(row: Workload, rounds: int) -> None:
    check_agreement(row)
    once, *trials = timed([row.ours, *(job for _, job in row.peers)], 1)[:, 0]
    close = [peer for peer, t in zip(row.peers, trials, strict=True) if t < 1.6 * min(trials)]
    ours, noise, *times = timed([row.ours, row.noise, *(job for _, job in close)], rounds)
    best = int(np.argmin(np.median(times, axis=1)))
    name, theirs = close[best][0], times[best]
    low, high = np.percentile(theirs / ours, [25, 75])
    others = [(peer, t) for (peer, _), t in zip(row.peers, trials, strict=True) if peer != name]
    line(
        row.name,
        f"{1e3 * np.median(ours):.0f} ms",
        f"{name} {1e3 * np.median(theirs):.0f} ms",
        f"**{ratio(theirs, ours):.1f}×** ({low:.1f}–{high:.1f})",
        ", ".join(f"{peer} {t / once:.0f}×" for peer, t in others),
        f"{ratio(ours, noise):.1f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="for planesde and its peers alike")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", default="", help="run the rows whose name has this text")
    options = parser.parse_args()
    print(ps.info())

    heading("Workload", "planesde", "Fastest peer", "Ratio", "Others", "Over noise alone")
    for build in workloads(options.threads):
        if options.only in (row := build()).name:
            compare(row, options.rounds)

    heading("planesde against itself", "Measured")
    for name, *jobs in scaling.ratios(options.threads):
        if options.only in name:
            line(name, f"{ratio(*timed(jobs, options.rounds)):.2f}")
    for name, seconds in scaling.fixed_costs():
        if options.only in name:
            line(name, f"{1e3 * seconds:.1f} ms")


if __name__ == "__main__":
    main()
