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


def check_option(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        valid = ", ".join(f'"{option}"' for option in options)
        raise ValueError(f"{name}={value!r} is unknown. Use one of {valid}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, (bool, np.bool_)):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")


def as_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise InputTypeError(f"{name} must be an integer, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return min(int(value), 2**62)


def as_k(value: object, n: int, name: str = "k") -> int:
    k = as_count(name, value)
    if k > n:
        raise ValueError(
            f"{name}={value} is more than the {n} rows of X (rows of weight 0 do not count). "
            f"Ask for at most {n} clusters."
        )
    return k


def as_ks(ks: object, n: int) -> list[int]:
    """The distinct values, ascending."""
    if not isinstance(ks, Iterable) or isinstance(ks, str) or getattr(ks, "ndim", 1) != 1:
        raise InputTypeError(
            f"ks must be a sequence of integers such as range(1, 16), not {ks!r}. "
            "For one known k, call kmedians_offline."
        )
    if isinstance(ks, range) and ks:
        as_k(max(ks[0], ks[-1]), n, "an entry of ks")
    counts = sorted({as_k(k, n, "an entry of ks") for k in ks})
    if not counts:
        raise ValueError("ks is empty. Pass a range such as range(1, 16), or leave it out.")
    return counts


def as_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, closed: bool = False
) -> float:
    """A finite float between low and high, which are allowed themselves if `closed`."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number) or not (low <= number <= high if closed else low < number < high):
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must be a finite number in {interval}, not {value}.")
    return number


def as_trim(value: object) -> float:
    trim = as_number("trim", value, -math.inf)
    if not 0 <= trim < 0.5:
        raise ValueError(
            f"trim must be a share in [0, 0.5), not {value}. For 5% of the rows, pass 0.05."
        )
    return trim


def as_min_size(value: object) -> float:
    """A count of 1 or more, or a share under 1. None is 0."""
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
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"rng must be None, a non-negative integer or a numpy Generator, not {rng!r}."
        ) from error


def as_workers(workers: object) -> int:
    """None means as many as this process may use; -1, every core that it may run on."""
    if workers is None:
        return default_workers()
    if isinstance(workers, (int, np.integer)) and workers == -1:
        return usable_cores()
    return as_count("workers", workers)


def require_memory(size: float, purpose: str, remedy: str) -> None:
    """Refuse a request at once, rather than have the system kill the process later."""
    if size > 1e8 and size > (limit := memory_limit()):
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
