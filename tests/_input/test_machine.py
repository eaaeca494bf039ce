import os
import sys

import pytest

from kmedfn._input import machine as _machine
from kmedfn._input.arguments import as_workers

from ..helpers import ROOT, run_python


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Lays out a made-up cgroup tree, on a machine of 64 cores."""

    def lay_out(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(_machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(_machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("PYTHON_CPU_COUNT", raising=False)
    _machine._cpu_quota.cache_clear()
    yield lay_out
    _machine._cpu_quota.cache_clear()


def test_nested_limits_of_version_2(cgroups):
    files = {"a/memory.max": "5000", "a/b/memory.max": "max", "a/cpu.max": "250000 100000"}
    cgroups("0::/a/b", {**files, "a/b/cpu.max": "max 100000"})
    assert (_machine.memory_limit(), as_workers(None)) == (5000, 3)


def test_limits_of_version_1(cgroups):
    cpu = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": "400000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    }
    cgroups(
        "5:memory:/job\n3:cpu,cpuacct:/job", {"memory/job/memory.limit_in_bytes": "7000", **cpu}
    )
    assert (_machine.memory_limit(), as_workers(None)) == (7000, 4)


@pytest.mark.parametrize(
    ("value", "workers"), [("1", 1), ("4,2", 4), ("999", 64), ("x", 64), ("0", 64)]
)
def test_the_default_follows_omp_num_threads(cgroups, monkeypatch, value, workers):
    cgroups("", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"})
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert (as_workers(None), as_workers(-1), as_workers(5)) == (workers, 64, 5)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_request_beyond_ulimit_is_refused_at_once(limit):
    script = (
        "import resource, numpy as np, kmedfn\n"
        f"resource.setrlimit(resource.{limit}, (3 * 10**9, -1))\n"
        "try: kmedfn.robust_scale(np.broadcast_to(1.0, (4 * 10**7, 10)))\n"
        "except MemoryError as error: print(error)"
    )
    assert "would need 3.2 GB" in run_python("-c", script).stdout


@pytest.mark.parametrize(("own", "expected"), [(None, 64), ("1", 1), ("3", 3)])
def test_a_dask_client_leaves_our_threads_alone_but_limits_its_workers(own, expected, tmp_path):
    (script := tmp_path / "client.py").write_text(
        "from dask.distributed import Client\n"
        "from kmedfn._input import machine\n"
        "machine.usable_cores = lambda: 64\n"
        "if __name__ == '__main__':\n"
        "    with Client(n_workers=1, host='127.0.0.1', dashboard_address=None) as client:\n"
        "        print(client.submit(machine.default_workers).result())\n"
        "    print(machine.default_workers())\n"
    )
    environment = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    environment |= {"OMP_NUM_THREADS": own} if own else {}
    printed = run_python(script, env={**environment, "PYTHONPATH": str(ROOT)}).stdout.split()
    assert printed == [own or "1", str(expected)]


def test_version_1_with_a_hidden_parent_and_controllers_in_another_order(cgroups):
    files = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": "200000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": str(2**63 - 4096),
        "memory/memory.stat": "cache 12\nhierarchical_memory_limit 6000\nrss 34\n",
    }
    cgroups("5:memory:/hidden/job\n3:cpuacct,cpu:/job", files)
    assert (_machine.memory_limit(), as_workers(None)) == (6000, 2)


@pytest.mark.parametrize(("value", "cores"), [("3", 3), ("default", 64), ("999", 64)])
def test_python_cpu_count_limits_the_cores(cgroups, monkeypatch, value, cores):
    monkeypatch.setenv("PYTHON_CPU_COUNT", value)
    assert (as_workers(None), as_workers(-1)) == (cores, cores)
