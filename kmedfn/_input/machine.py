"""The cores and the memory that this process may use."""

from __future__ import annotations

import math
import os
import pathlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_CGROUP_ROOT, _OWN_CGROUPS = pathlib.Path("/sys/fs/cgroup"), pathlib.Path("/proc/self/cgroup")
_OWN_PAGES = pathlib.Path("/proc/self/statm")
_THREADS, _FIRST_ENVIRONMENT = "OMP_NUM_THREADS", pathlib.Path("/proc/self/environ")


def _cgroup_folders(controller: str) -> Iterator[pathlib.Path]:
    """This process's cgroups for a controller, of version 1 or 2, and all those above them."""
    places = [(_CGROUP_ROOT, "/"), (_CGROUP_ROOT / controller, "/")]
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                places.append((_CGROUP_ROOT / controllers, path))
    for mount, path in places:
        own = pathlib.PurePosixPath(path.lstrip("/"))
        yield from (mount / folder for folder in (own, *own.parents))


def _numbers_in(*files: pathlib.Path) -> list[int]:
    """Empty where a file is missing, or says that there is no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in file.read_text().split()]
        return numbers if all(number > 0 for number in numbers) else []
    return []


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for folder in _cgroup_folders("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(numbers := _numbers_in(*(folder / file for file in files))) == 2:
                quotas.append(math.ceil(numbers[0] / numbers[1]))
    return min(quotas)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return int(min(len(affinity(0)) if affinity else os.cpu_count() or 1, _cpu_quota()))


def _dask_limits_its_client() -> bool:
    """A local cluster sets variables for its workers in the process that starts them."""
    if "distributed.nanny" not in sys.modules or sys.modules["multiprocessing"].parent_process():
        return False
    exported = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    are_set = all(name in os.environ for name, value in exported.items() if value is not None)
    return are_set and os.environ.get(_THREADS) == str(exported.get(_THREADS))


def _threads_before_dask() -> str:
    if not _dask_limits_its_client():
        return os.environ.get(_THREADS, "")
    with suppress(OSError):
        for line in _FIRST_ENVIRONMENT.read_text(errors="replace").split("\0"):
            if line.startswith(f"{_THREADS}="):
                return line.removeprefix(f"{_THREADS}=")
    return ""


_THREADS_AT_IMPORT = _threads_before_dask()


def default_workers() -> int:
    """joblib and Dask set OMP_NUM_THREADS in their workers, to share the cores out."""
    asked = os.environ.get(_THREADS, "")
    asked = _THREADS_AT_IMPORT if asked and _dask_limits_its_client() else asked
    asked = asked.split(",")[0].strip()
    limit = int(asked) if asked.isdecimal() else 0
    return min(usable_cores(), limit) if limit else usable_cores()


def _room_under_ulimit() -> list[int]:
    """Bytes left under `ulimit -v` and `ulimit -d`, which count what is mapped already."""
    try:
        import resource
    except ImportError:  # on Windows
        return []
    pages = [0] * 6
    with suppress(OSError, ValueError):
        pages = [int(word) for word in _OWN_PAGES.read_text().split()]
    used = {resource.RLIMIT_AS: pages[0], resource.RLIMIT_DATA: pages[5]}
    return [
        max(limit - count * resource.getpagesize(), 0)
        for kind, count in used.items()
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]


def memory_limit() -> float:
    """Bytes of physical memory, or what a cgroup or ulimit allows. 1 TB where none is known."""
    limits = [1e12]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _cgroup_folders("memory"):
        limits += _numbers_in(folder / "memory.max") + _numbers_in(folder / "memory.limit_in_bytes")
    return min(limits + _room_under_ulimit())
