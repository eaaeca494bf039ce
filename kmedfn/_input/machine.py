"""The cores and the memory that this process may use."""

from __future__ import annotations

import math
import os
import pathlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

_CGROUP_ROOT = pathlib.Path("/sys/fs/cgroup")
_OWN_CGROUPS = pathlib.Path("/proc/self/cgroup")
_OWN_PAGES = pathlib.Path("/proc/self/statm")
_FIRST_ENVIRONMENT = pathlib.Path("/proc/self/environ")
_THREADS = "OMP_NUM_THREADS"
_ASSUMED_MEMORY = 1e12  # bytes, where the system does not tell


def _cgroup_folders(controller: str) -> Iterator[pathlib.Path]:
    """Yield the folders of this process's cgroups for a controller, and all those above them."""
    # Version 2 has one tree. Version 1 names a tree after its controllers, in any order.
    trees = [_CGROUP_ROOT / controller]
    with suppress(OSError):
        trees = [tree for tree in _CGROUP_ROOT.iterdir() if controller in tree.name.split(",")]
    places = [(tree, "/") for tree in (_CGROUP_ROOT, *trees)]
    with suppress(OSError, ValueError):
        for line in os.fsdecode(_OWN_CGROUPS.read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                places.append((_CGROUP_ROOT, path))
            elif controller in controllers.split(","):
                places += [(tree, path) for tree in trees]
    for tree, path in places:
        own = pathlib.PurePosixPath(path.lstrip("/"))
        yield from (tree / folder for folder in (own, *own.parents))


def _numbers_in(*files: pathlib.Path) -> list[int]:
    """Return the numbers in the files, or [] if one is missing or says that there is no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in file.read_text("ascii").split()]
        return numbers if all(number > 0 for number in numbers) else []
    return []


def _inherited_memory_limit(folder: pathlib.Path) -> list[int]:
    """Return the limit that a cgroup of version 1 inherits, in a list, or [] if none is stated.

    Inside a container the parent that sets it is hidden, so only memory.stat shows it.
    """
    with suppress(OSError, ValueError):
        for line in (folder / "memory.stat").read_text("ascii").splitlines():
            name, value = line.split()
            if name == "hierarchical_memory_limit" and int(value) > 0:
                return [int(value)]
    return []


@cache
def _cpu_quota() -> float:
    """Return the number of cores that the cgroups allow, rounded up, or infinity."""
    quotas = [math.inf]
    for folder in _cgroup_folders("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            numbers = _numbers_in(*(folder / file for file in files))
            if len(numbers) == 2:
                quota, period = numbers
                quotas.append(math.ceil(quota / period))
    return min(quotas)


def _as_limit(text: str) -> float:
    """Return the positive whole number that a setting holds, or infinity if it holds none."""
    text = text.strip()
    return int(text) if text.isdecimal() and int(text) > 0 else math.inf


def usable_cores() -> int:
    """Return the number of cores within this process's affinity, quota and PYTHON_CPU_COUNT."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(min(cores, _cpu_quota(), _as_limit(os.environ.get("PYTHON_CPU_COUNT", ""))))


def _dask_limits_its_client() -> bool:
    """Whether OMP_NUM_THREADS was set here by a local Dask cluster, for its workers."""
    if "distributed.nanny" not in sys.modules or sys.modules["multiprocessing"].parent_process():
        return False
    exported = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    are_set = all(name in os.environ for name, value in exported.items() if value is not None)
    return are_set and os.environ.get(_THREADS) == str(exported.get(_THREADS))


def _threads_before_dask() -> str:
    """Return OMP_NUM_THREADS as it was before any Dask cluster set it, or "" if unset."""
    if not _dask_limits_its_client():
        return os.environ.get(_THREADS, "")
    with suppress(OSError):
        for line in _FIRST_ENVIRONMENT.read_text("utf-8", errors="replace").split("\0"):
            if line.startswith(f"{_THREADS}="):
                return line.removeprefix(f"{_THREADS}=")
    return ""


_THREADS_AT_IMPORT = _threads_before_dask()


def default_workers() -> int:
    """Return the default number of threads: the usable cores, at most OMP_NUM_THREADS.

    joblib and Dask set that variable in their workers, to share the cores out.
    """
    asked = os.environ.get(_THREADS, "")
    if asked and _dask_limits_its_client():
        asked = _THREADS_AT_IMPORT
    outermost = asked.split(",")[0]  # OpenMP takes a number for each level of nesting
    return int(min(usable_cores(), _as_limit(outermost)))


def _room_under_ulimit() -> list[int]:
    """Return the bytes left under `ulimit -v` and `ulimit -d`, after what is mapped already."""
    try:
        import resource
    except ImportError:  # on Windows
        return []
    pages = [0] * 6
    with suppress(OSError, ValueError):
        pages = [int(word) for word in _OWN_PAGES.read_text("ascii").split()]
    used = {resource.RLIMIT_AS: pages[0], resource.RLIMIT_DATA: pages[5]}
    room = []
    for kind, used_pages in used.items():
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(max(limit - used_pages * resource.getpagesize(), 0))
    return room


def memory_limit() -> float:
    """Return the bytes of physical memory, or less if a cgroup or ulimit allows less."""
    limits = [_ASSUMED_MEMORY]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _cgroup_folders("memory"):
        limits += _numbers_in(folder / "memory.max") + _numbers_in(folder / "memory.limit_in_bytes")
        limits += _inherited_memory_limit(folder)
    return min(limits + _room_under_ulimit())
