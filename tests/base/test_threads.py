"""Threads at the limits. Each limit is set in a child process."""

import os
import sys

import pytest

from reference import python

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and affinity")
SETUP = """
import os, resource, threading, time, warnings
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
sde = ps.SDE("-sign(x)", 0.3)
def sheet(cells, paths): return ps.BrownianSheet(ps.Grid(cells), paths, seed=1)
"""


@pytest.mark.parametrize(
    "call",
    [
        "ps.expectation(sde, sheet(16, 500), 'x')",
        "ps.solve(sde, sheet(4096, 10**5), at=(1, 1), threads=1)",
        "ps.solve(sde, sheet(4096, 10**5), at=(1, 1), threads=3, progress=True)",
        "ps.solve(called_back, sheet(1024, 10**4), at=(1, 1))",
        "ps.solve_wave(ps.WaveEquation(), interval=(0, 1), t_end=1, cells=64, paths=50)",
        "ps.FractionalSheet(ps.Grid(256), 0.7, 8).increments()",
        "ps.FractionalSheet(ps.Grid.from_nodes(nodes, nodes), 0.7, 8).increments()",
    ],
)
def test_a_daemon_thread_lets_the_interpreter_exit(call):
    """The exit is drawn out, so that the thread comes back for the GIL in the middle of it."""
    script = f"""{SETUP}
import scipy.fft, sys, zlib
warnings.simplefilter("ignore")
def opaque(s, t, x):
    zlib.crc32(np.asarray(x, float).tobytes() * 20)
    return -np.sign(x)
called_back, nodes = ps.SDE(opaque), np.linspace(0, 1, 301) ** 2
class Slow:
    def __del__(self, sleep=time.sleep): sleep(0.15)
sys.modules["slow"] = Slow()
def work():
    while True: {call}
thread = threading.Thread(target=work, daemon=True)
thread.start()
time.sleep(0.3)
assert thread.is_alive()
"""
    assert "Traceback" not in python(script).stderr


@linux
@pytest.mark.parametrize("megabytes", [5, 30, 400])
def test_threads_that_cannot_start_change_nothing(megabytes):
    script = f"""{SETUP}
import psutil
def solved(threads): return ps.solve(sde, sheet(256, 2000), at=(1, 1), threads=threads).values
expected = solved(1)
room = psutil.Process().memory_info().vms + {megabytes} * 10**6
resource.setrlimit(resource.RLIMIT_AS, (room, room))
print(np.array_equal(solved(1024), expected))
"""
    assert python(script).stdout.strip() == "True"


def test_threadpoolctl_limits_the_default(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    script = """
from threadpoolctl import threadpool_limits
before = ps.info()["threads"]
with threadpool_limits(1):
    print(ps.info()["threads"])
print(ps.info()["threads"] == before)
"""
    for environment in ({}, {"OMP_NUM_THREADS": "3"}):
        assert python(script, **environment).stdout.split() == ["1", "True"]
    assert python("print(ps.info()['threads'])", OMP_NUM_THREADS="5000").stdout.strip() == "1024"


@linux
def test_workers_are_not_tied_to_the_place_of_the_first_thread():
    script = f"""{SETUP}
job = lambda: ps.solve(sde, sheet(4096, 10**5), at=(1, 1), threads=2)
threading.Thread(target=job, daemon=True).start()
for _ in range(500):
    time.sleep(0.01)
    used = set().union(*(os.sched_getaffinity(int(task)) for task in os.listdir("/proc/self/task")))
    if len(used) > 1: break
print(len(used))
"""
    done = python(script, OMP_PROC_BIND="true", OPENBLAS_NUM_THREADS="1")
    assert int(done.stdout) == min(2, len(os.sched_getaffinity(0)))
