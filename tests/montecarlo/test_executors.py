import dataclasses
import math
import multiprocessing
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import planesde as ps
from planesde import _core
from reference import opaque, sheet, wave_noise

SIGN = ps.SDE(lambda s, t, x: -np.sign(x), 0.3)
WAVE, RING = ps.WaveEquation("-sign(u)", u0=0.1), wave_noise(8, 1003, "periodic")
NOISE = sheet(16, 1003)

CALLS = {
    "expectation": lambda **o: ps.expectation(SIGN, NOISE, opaque(lambda x: math.cos(x)), **o),
    "girsanov": lambda **o: ps.expectation(SIGN, NOISE[3:], "x", method="girsanov", **o),
    "weights": lambda **o: ps.girsanov_weights(SIGN, NOISE, **o),
    "moments": lambda **o: ps.moments(SIGN, sheet(200, 77), **o).variance,
    "fractional": lambda **o: ps.expectation(
        SIGN, ps.FractionalSheet(ps.Grid(8), 0.3, 99, seed=1), "x", **o
    ),
    "pathwise": lambda **o: ps.sensitivity(SIGN, NOISE.refine(2), "sin(x)", **o),
    "bismut": lambda **o: ps.sensitivity(SIGN, NOISE, "x > 0", **o),
    "wave": lambda **o: ps.expectation(WAVE, RING, "u", method="girsanov", at=0.5, **o),
    "wave bismut": lambda **o: ps.sensitivity(WAVE, RING.refine(2)[:99], "u > 0", **o),
    "multilevel": lambda **o: ps.multilevel(SIGN, "x", tol=0.05, seed=1, **o),
    "sobol": lambda **o: ps.expectation(
        SIGN, ps.SobolSheet(ps.Grid(12), 1003, seed=1, replicates=3), "x^2", **o
    ),
    "wave multilevel": lambda **o: ps.multilevel(
        WAVE, "u", tol=0.05, interval=(0, 1), t_end=1, seed=1, **o
    ),
    "convergence": lambda **o: ps.studies.convergence(SIGN, NOISE, [2, 4], **o),
    "approximation": lambda **o: ps.studies.approximation(SIGN, NOISE, [0.5, 0.3], **o),
    "regularity": lambda **o: ps.studies.regularity(SIGN, NOISE[:99], **o),
    "flow": lambda **o: ps.studies.flow(SIGN, NOISE, np.linspace(0, 1, 9), **o),
    "small_noise": lambda **o: ps.studies.small_noise(SIGN, NOISE, [0.1], **o),
    "rectangles": lambda **o: ps.rectangles.expectation(
        np.sign, [(1, 2), (2, 1), (3, 3)], samples=999, seed=1, **o
    ),
}


def assert_same(a, b):
    np.testing.assert_equal(dataclasses.asdict(a), dataclasses.asdict(b))


def new_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def pool():
    with new_pool() as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 60}
    http = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(**options, **http) as cluster, Client(cluster) as connected:
        yield connected


@pytest.mark.parametrize("name", CALLS)
def test_threads_and_executors_change_no_bit(name, pool):
    local = CALLS[name](threads=1)
    assert_same(CALLS[name](threads=5), local)
    assert_same(CALLS[name](executor=pool), local)


def dying_once(marker):
    """An f that kills the first worker to meet the largest sample."""
    parent, largest = os.getpid(), ps.solve(SIGN, NOISE, at=(1, 1)).values[300:].max()

    def f(x):
        if float(x) == largest and os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return x

    return opaque(f)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
class TestDask:
    @pytest.mark.parametrize("name", ["expectation", "moments", "convergence"])
    def test_it_changes_no_bit(self, name, client):
        assert_same(CALLS[name](executor=client), CALLS[name]())

    def test_a_worker_dies_mid_run(self, client, tmp_path):
        f = dying_once(tmp_path / "died")
        assert_same(ps.expectation(SIGN, NOISE, f, executor=client), ps.expectation(SIGN, NOISE, f))
        assert (tmp_path / "died").exists()


def test_a_broken_pool_gives_an_error_and_no_number(tmp_path):
    with new_pool() as executor, pytest.raises(BrokenExecutor, match="A worker died"):
        ps.expectation(SIGN, NOISE, dying_once(tmp_path / "died"), executor=executor)


def test_an_error_in_a_task_names_the_path_of_the_whole_sheet(pool):
    first = np.argmax(ps.solve(SIGN, NOISE, at=(1, 1)).values[100:] > 2) + 100
    with pytest.raises(FloatingPointError, match=f"on path {first},"):
        ps.expectation(SIGN, NOISE[100:], "sqrt(2 - x)", executor=pool)


@pytest.mark.parametrize(("threads", "expected"), [(None, 1), (3, 3)])
def test_a_task_takes_one_thread_unless_told_otherwise(monkeypatch, threads, expected):
    seen, sweep = [], _core.sweep
    monkeypatch.setattr(_core, "sweep", lambda *a: seen.append(a[-2]) or sweep(*a))
    with ThreadPoolExecutor(2) as executor:
        ps.expectation(SIGN, NOISE, "x", executor=executor, threads=threads)
    assert len(seen) > 8 and set(seen) == {expected}


def test_a_wrong_executor():
    with pytest.raises(TypeError, match="executor must be"):
        ps.expectation(SIGN, NOISE, "x", executor=4)
