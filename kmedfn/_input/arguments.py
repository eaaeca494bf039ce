"""Checks of the arguments that are not arrays, and of the memory that a request needs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from .._types import Seed
from ..exceptions import InputTypeError
from .machine import default_workers, memory_limit, usable_cores

_LARGEST_INTEGER = 2**62  # a larger one would overflow the integers of the kernels
_UNCHECKED_BYTES = 1e8  # a smaller request is not worth reading the system's limits


def counted(count: int, noun: str) -> str:
    """Return a count with its noun for a message, such as "1 row" or "3 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def check_option(name: str, value: object, options: Collection[str]) -> None:
    """Refuse a value that is not one of the options."""
    if not isinstance(value, str) or value not in options:
        valid = ", ".join(f'"{option}"' for option in options)
        raise ValueError(f"{name}={value!r} is unknown. Use one of {valid}.")


def check_flag(name: str, value: object) -> None:
    """Refuse a value that is not True or False."""
    if not isinstance(value, (bool, np.bool_)):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")


def as_count(name: str, value: object, least: int = 1) -> int:
    """Return the value as an int. Refuse other types, and a value under `least`."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise InputTypeError(f"{name} must be an integer, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return min(int(value), _LARGEST_INTEGER)


def as_k(value: object, n: int, name: str = "k") -> int:
    """Return a number of clusters, checked to be from 1 to the number n of rows."""
    k = as_count(name, value)
    if k > n:
        raise ValueError(
            f"{name}={value} is more than the {n} rows of X (rows of weight 0 do not count). "
            f"Ask for at most {n} clusters."
        )
    return k


def as_ks(ks: object, n: int) -> list[int]:
    """Return the distinct numbers of clusters in ascending order, each checked as by `as_k`."""
    if not isinstance(ks, Iterable) or isinstance(ks, str) or getattr(ks, "ndim", 1) != 1:
        raise InputTypeError(
            f"ks must be a sequence of integers such as range(1, 16), not {ks!r}. "
            "For one known k, call kmedians_offline."
        )
    if isinstance(ks, range) and ks:
        as_k(max(ks[0], ks[-1]), n, "max(ks)")
    counts = sorted({as_k(k, n, "an entry of ks") for k in ks})
    if not counts:
        raise ValueError("ks is empty. Pass a range such as range(1, 16), or leave it out.")
    return counts


def as_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return the value as a finite float between low and high, which count only if `closed`."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number) or not (low <= number <= high if closed else low < number < high):
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must be a finite number in {interval}, not {value}.")
    return number


def as_trim(value: object) -> float:
    """Return the share of the weight to trim, checked to be in [0, 0.5)."""
    trim = as_number("trim", value, -math.inf)
    if not 0 <= trim < 0.5:
        raise ValueError(
            f"trim must be a share in [0, 0.5), not {value}. For 5% of the rows, pass 0.05."
        )
    return trim


def as_min_size(value: object) -> float:
    """Return `min_size` as a count of 1 or more, as a share under 1, or as 0 for None."""
    if value is None:
        return 0
    if isinstance(value, (int, np.integer)):
        return as_count("min_size", value)
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise InputTypeError(
        f"min_size must be a count (an integer) or a share (a float in (0, 1)), not {value!r}."
    )


def as_generator(rng: Seed) -> np.random.Generator:
    """Return the random generator for an `rng` argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"rng must be None, a non-negative integer or a numpy Generator, not {rng!r}."
        ) from error


def as_workers(workers: object) -> int:
    """Return the number of threads. None means the default, and -1 every usable core."""
    if workers is None:
        return default_workers()
    if isinstance(workers, (int, np.integer)) and workers == -1:
        return usable_cores()
    return as_count("workers", workers)


def require_memory(size: float, purpose: str, remedy: str) -> None:
    """Raise MemoryError if `size` bytes exceed the limit, before the system kills the process."""
    if size <= _UNCHECKED_BYTES:
        return
    limit = memory_limit()
    if size > limit:
        raise MemoryError(
            f"{purpose} would need {size / 1e9:,.1f} GB of memory, and this process may use "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


@contextmanager
def needs_extra(extra: str, library: str) -> Iterator[None]:
    """Turn the failed import of an optional library into the command that installs it."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f'This part of kmedfn needs {library}. Install it with: pip install "kmedfn[{extra}]" '
            f'(in a clone: pip install ".[{extra}]")'
        ) from error
