"""Long runs: memory, interruption, forking, progress and the choice of instruction set."""

import io
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import planesde as ps
from planesde import _core
from planesde._base import run as _run
from reference import peak_megabytes, python, sheet

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
SIGN = ps.SDE("-sign(x)", 0.3)
SETUP = """
sde = ps.SDE("-sign(x)", 0.3)
def sheet(cells, paths): return ps.BrownianSheet(ps.Grid(cells), paths, seed=1)
"""


def test_the_environment_picks_the_instruction_set():
    for name in _core.available_isas():
        assert python("print(ps.info()['isa'])", PLANESDE_ISA=name).stdout.strip() == name
    assert python("print(ps.info()['isa'])", PLANESDE_ISA="").stdout.strip() == name
    assert "choose from: baseline" in python("ps.info()", check=False, PLANESDE_ISA="mmx").stderr
    assert python("print(ps.info()['threads'])", OMP_NUM_THREADS="3").stdout.strip() == "3"


def test_importing_loads_no_heavy_package():
    loaded = python("import sys; print(*sys.modules)").stdout.split()
    assert not {"scipy", "matplotlib", "xarray", "dask", "click", "tqdm", "cloudpickle"} & set(
        loaded
    )


@linux
def test_corner_output_holds_one_row():
    few, many = (
        peak_megabytes(f"{SETUP}ps.solve(sde, sheet(({n}, 512), 16), at=(1, 1))")
        for n in (64, 32768)
    )
    assert many - few < 10  # the nodes would take 2,000


@linux
def test_monte_carlo_streams():
    calls = """
ps.expectation(sde, sheet(8, 10**6), np.square)
ps.expectation(sde, sheet(2, 10**7), np.square, method="girsanov")
ps.moments(sde, sheet(8, 10**6))
ps.sensitivity(sde, sheet(8, 10**6), "x > 0")
ps.malliavin_covariance(sde, sheet(128, 4000), threads=2)
ps.rectangles.expectation(np.sign, [(1, 2), (2, 1), (3, 3), (4, 4)], samples=3 * 10**6, seed=1)
"""
    assert peak_megabytes(SETUP + calls) < 200


@pytest.mark.parametrize(
    "call",
    [
        "ps.solve(sde, sheet(4096, 10**5), at=(1, 1), threads=1)",
        "ps.solve(sde, sheet(4096, 10**5), at=(1, 1), threads=3)",
        "ps.solve(sde, sheet(10**6, 1), at=(1, 1), threads=2)",
        "ps.solve(sde, sheet(65536, 64).coarsen(65536))",
        "ps.solve(sde, sheet(512, 10**5), at=(1, 1), method='picard')",
        "ps.malliavin_covariance(sde, sheet(512, 10**5))",
        "ps.expectation(sde, sheet(64, 10**9), 'x')",
        "ps.solve_wave(ps.WaveEquation(), interval=(0, 1), t_end=1, cells=4096, paths=10**5, "
        "at=(1, 0))",
    ],
)
def test_ctrl_c_stops_a_run(call):
    """Each call would take minutes or more. The half second counts processor time, not waiting."""
    script = f"""{SETUP}
import os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def interrupt():
    sent.append(time.process_time())
    os.kill(os.getpid(), signal.SIGINT)
threading.Timer(0.3, interrupt).start()
try:
    {call}
except KeyboardInterrupt:
    print((time.process_time() - sent[0]) / min(3, ps.info()["threads"]))
    print(ps.solve(sde, sheet(4, 1)).shape[1])
"""
    seconds, nodes = python(script).stdout.split()
    assert float(seconds) < 0.5 and nodes == "5"


def test_a_forked_child_works_after_the_parent_has_used_threads():
    script = """
import multiprocessing
def mean(threads): return ps.expectation(sde, sheet(128, 500), "x", threads=threads).mean
expected = mean(2)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(mean, [2, 3]).get(60) == [expected] * 2)
"""
    assert python(SETUP + script).stdout.strip() == "True"


def test_calls_from_several_threads_at_once():
    def job(k):
        sde = ps.SDE(lambda s, t, x: np.sin(x) - np.sign(x - k % 3), 0.1)
        noise = sheet(64, 70, k)
        return np.r_[
            ps.malliavin_covariance(sde, noise).values, ps.expectation(sde, noise, "x").mean
        ]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(job, range(24)))
    finally:
        sys.setswitchinterval(interval)
    assert np.array_equal(together, [job(k) for k in range(24)])


@pytest.mark.parametrize(
    ("place", "progress", "long", "shown"),
    [
        ("terminal", None, True, True),
        ("terminal", None, False, False),
        ("terminal", False, True, False),
        ("notebook", None, True, True),
        ("log", None, True, False),
        ("log", True, False, True),
    ],
)
def test_where_the_progress_bar_shows(monkeypatch, place, progress, long, shown):
    stream = io.StringIO()
    stream.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_run, "_QUIET_SECONDS", 0 if long else 1e6)
    shell = types.SimpleNamespace(kernel=None, config={}) if place == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    ps.expectation(SIGN, sheet(16, 100), "x", progress=progress)
    assert ("%|" in stream.getvalue()) == shown
