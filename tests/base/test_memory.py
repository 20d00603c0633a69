"""The memory check and CPU quotas. Control groups are mock files in a temporary folder."""

import math
import pickle
import sys

import pytest

import planesde as ps
from planesde._base import cgroups, memory
from planesde._base import run as _run
from reference import python

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
G = 1 << 30


@pytest.fixture
def system(tmp_path, monkeypatch):
    def make(version, files, group="/slurm/job/step", root="/"):
        point = tmp_path / "control groups"
        kind = "cgroup2 none rw" if version == 2 else "cgroup none rw,cpu,cpuacct,memory"
        escaped = str(point).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:9 {root} {escaped} rw shared:4 - {kind}\n"
        )
        own = f"0::{group}" if version == 2 else f"3:cpu,cpuacct,memory:{group}\n0::/"
        (tmp_path / "cgroup").write_text(f"5:cpuset:/other\n{own}\n")
        for name, text in files.items():
            (point / name).parent.mkdir(parents=True, exist_ok=True)
            (point / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", str(tmp_path))
    _run._threads_in_quota.cache_clear()
    yield make
    _run._threads_in_quota.cache_clear()


def group(version, folder, limit, used=0, cached=0):
    if version == 2:
        stat = f"file {used}\nactive_file {cached // 2}\ninactive_file {cached // 2}"
        files = {"max": limit or "max", "current": used, "stat": stat}
    else:
        stat = f"inactive_file 0\ntotal_active_file 0\ntotal_inactive_file {cached}"
        files = {"limit_in_bytes": limit or 2**63 - 4096, "usage_in_bytes": used, "stat": stat}
    return {f"{folder}/memory.{name}": text for name, text in files.items()}


@pytest.mark.parametrize("version", [1, 2])
def test_the_tightest_group_above_counts_less_what_it_uses(system, version):
    files = group(version, "slurm/job/step", 3 * G, G) | group(version, "slurm/job", None, G)
    system(version, files | group(version, "slurm/neighbour", 1))
    assert cgroups.free_memory() == 2 * G
    system(version, group(version, "slurm", 8 * G, 8 * G, cached=G // 8))
    assert cgroups.free_memory() == G // 8 >= memory.available()
    with pytest.raises(MemoryError, match=r"needs 2\d\d\.\d MB, but only 134\.2 MB are free"):
        ps.solve(ps.SDE(0), ps.BrownianSheet(ps.Grid(512), 100))
    system(version, group(version, "slurm", G, 2 * G))
    assert cgroups.free_memory() == 0


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("own", "root", "free"),
    [("/", "/", 3), ("/docker/a", "/docker/a", 3), ("/../b", "/", 3), ("/c/job", "/c", 1)],
)
def test_a_container_sees_part_of_the_tree(system, version, own, root, free):
    system(version, group(version, ".", 4 * G, G) | group(version, "job", G), own, root)
    assert cgroups.free_memory() == free * G


def test_no_groups_are_no_limit(system):
    assert cgroups.free_memory() == cgroups.processors() == math.inf
    system(2, group(2, "slurm", None) | {"slurm/cpu.max": "max 100000"})
    assert cgroups.free_memory() == cgroups.processors() == math.inf


@pytest.mark.parametrize("version", [1, 2])
def test_a_cpu_quota_limits_the_default_threads(system, monkeypatch, version):
    files = {"slurm/cpu.max": "250000 100000", "slurm/job/cpu.max": "max 100000"}
    if version == 1:
        files = {"slurm/cpu.cfs_quota_us": 125000, "slurm/cpu.cfs_period_us": 50000}
        files |= {"slurm/job/cpu.cfs_quota_us": -1, "slurm/job/cpu.cfs_period_us": 50000}
    system(version, files)
    monkeypatch.setattr(_run._core, "default_threads", lambda: 64)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (
        ps.info()["threads"] == _run.Run(cells=1e9).threads == 3
        and _run.Run(5, cells=1e9).threads == 5
    )
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    assert ps.info()["threads"] == 64


def test_the_error_comes_back_from_a_worker():
    with pytest.raises(MemoryError) as caught:
        memory.require("This", 10**18, "Do less.")
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith("are free. Do less.")


@linux
@pytest.mark.parametrize(
    "call",
    [
        "ps.solve(wide, sheet((2, 2**16), 8, dim=32), at=(1, 1), threads=1)",
        "ps.solve(wide, sheet((2, 2**15), 32, dim=32), at=(1, 1), threads=4)",
        "ps.solve(wide, sheet((8, 2**17), 1, dim=32), at=(1, 1))",
        "ps.solve(wide, sheet((2**18, 1), 1, dim=32), at=(1, 1))",
        "ps.solve(wide, sheet((2, 2**16), 8, dim=32).coarsen((1, 2**10)), threads=1)",
        "ps.solve(wide, sheet(1, 8, dim=32).refine((2, 2**15)), at=(1, 1), threads=1)",
        "ps.solve_wave(wave, interval=(0, 1), t_end=4e4, cells=10, at=(0.1, 0.5))",
        "ps.solve_wave(wave, interval=(0, 1), t_end=1e-6, cells=10**6, paths=16, at=(1e-6, 0))",
    ],
)
def test_the_estimate_of_scratch_space_is_near_the_truth(call):
    """A run is refused with 0.7 of what it really takes, and allowed with 2.5 times that."""
    script = f"""
from planesde._base import memory
def sheet(cells, paths, dim): return ps.BrownianSheet(ps.Grid(cells), paths, dim=dim, seed=1)
def peak(): return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
def runs(free):
    memory.available = lambda: free
    try:
        {call}
    except MemoryError:
        return False
    return True
wide, wave = ps.SDE("-x", np.zeros(32)), ps.WaveEquation("-sin(u)")
before = peak()
runs(np.inf)
used = peak() - before
print(runs(0.7 * used), runs(2.5 * used), used)
"""
    printed = python(script).stdout
    assert printed.startswith("False True"), printed


@linux
def test_a_limit_on_the_address_space_counts():
    script = """
import psutil, resource
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8,) * 2)
print(ps.solve(ps.SDE(0), ps.BrownianSheet(ps.Grid(512), 35), threads=1).values.nbytes // 10**6)
ps.solve(ps.SDE(0), ps.BrownianSheet(ps.Grid(512), 100))
"""
    done = python(script, check=False)
    assert done.stdout.strip() == "73" and "MB are free. Keep only" in done.stderr
