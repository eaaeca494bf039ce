"""The choice between the compiled kernels, at each vector level, and their NumPy twins."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from importlib.util import find_spec
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._input.arguments import check_option
from ..exceptions import BackendWarning, warn

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_LEVELS = {"scalar": 0, "baseline": 0, "avx2": 1, "avx512": 2}
_MODULES = (
    "cells",
    "clumps",
    "columns",
    "distance",
    "line",
    "loops",
    "median",
    "online",
    "pairs",
    "products",
    "swaps",
)


def _why_not_compiled(error: ImportError) -> str:
    """Return the text of the warning that the compiled kernels did not load."""
    cause = f"did not load ({error})"
    remedy = "Reinstall it with a C compiler"
    if not all(find_spec(f"{__package__}.{name}") for name in _MODULES):
        cause = f"are not built in {os.path.dirname(os.path.dirname(__file__))}"
        remedy = (
            "In a clone, build them with `pip install -e .`, or start Python elsewhere to use an "
            "installed copy"
        )
    return (
        f"kmedfn's compiled kernels {cause}, so it runs on NumPy, many times slower. {remedy}. "
        "KMEDFN_BACKEND=numpy silences this."
    )


def _load_compiled() -> tuple[dict[str, object], tuple[str, ...]]:
    """Return the compiled kernels by name, and the backends that this machine can run."""
    try:
        from . import (
            cells,
            clumps,
            columns,
            distance,
            line,
            loops,
            median,
            online,
            pairs,
            products,
            swaps,
        )
    except ImportError as error:
        # A vendored folder has another name, and is expected to have no compiled part.
        asked = (
            __name__ != "kmedfn._kernels.dispatch"
            or os.environ.get("KMEDFN_BACKEND") == "numpy"
            or os.path.exists(os.path.join(os.path.dirname(__file__), "built_without_extension"))
        )
        if not asked:
            warn(_why_not_compiled(error), BackendWarning)
        return {}, ("numpy",)
    lowest = "baseline" if loops.has_vectors() else "scalar"
    levels = (lowest, "avx2", "avx512")[: loops.highest_level() + 1]
    modules = cells, clumps, columns, distance, line, median, online, pairs, products, swaps
    kernels = {name: kernel for module in modules for name, kernel in vars(module).items()}
    return kernels, ("numpy", *levels)


_COMPILED, BACKENDS = _load_compiled()
_DEFAULT = os.environ.get("KMEDFN_BACKEND") or BACKENDS[-1]
if _DEFAULT == "baseline" and "scalar" in BACKENDS:  # it asks for the lowest level
    _DEFAULT = "scalar"
check_option("KMEDFN_BACKEND", _DEFAULT, BACKENDS)
_chosen = ContextVar("kmedfn_backend", default=_DEFAULT)


def backend() -> str:
    """Return which code runs the inner loops: "avx512", "avx2", "baseline", "scalar" or "numpy".

    All but the last are compiled. "baseline" has 128-bit vectors: SSE2 on x86-64, and NEON on ARM.
    "scalar" has none, and is what MSVC builds for 32-bit processors. The best that this machine
    has is used, unless the environment variable KMEDFN_BACKEND names another at import.

    Returns
    -------
    str

    Examples
    --------
    >>> backend() in ("avx512", "avx2", "baseline", "scalar", "numpy")
    True
    """
    return _chosen.get()


@contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Force one of BACKENDS in this thread and the workers that it starts."""
    check_option("backend", name, BACKENDS)
    token = _chosen.set(name)
    try:
        yield
    finally:
        _chosen.reset(token)


def _with_wide_labels(kernel: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Return the kernel, made to take integers of any width for its arguments of type Labels.

    Kernels want intp, and NumPy 1 on Windows makes 32-bit integers by default. Labels go by
    position.
    """
    parameters = signature(kernel).parameters.values()
    positions = [at for at, each in enumerate(parameters) if "Labels" in str(each.annotation)]
    if not positions:
        return kernel
    wanted = np.dtype(np.intp)

    @wraps(kernel)
    def widening(*args: Any, **kwargs: Any) -> _Result:
        for at in positions:
            labels = args[at] if at < len(args) else None
            if labels is not None and labels.dtype != wanted:
                wide = labels.astype(wanted, casting="safe")
                result = widening(*args[:at], wide, *args[at + 1 :], **kwargs)
                if not np.array_equal(labels, wide):  # the kernel wrote to them
                    labels[...] = wide
                return result
        return kernel(*args, **kwargs)

    return widening


def dispatched(twin: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Return a function that runs the compiled kernel of the twin's name, or else the twin."""
    compiled: Callable[..., _Result] = _COMPILED.get(twin.__name__)  # type: ignore[assignment]

    @wraps(twin)
    def kernel(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        name = _chosen.get()
        if name == "numpy":
            return twin(*args, **kwargs)
        return compiled(_LEVELS[name], *args, **kwargs)

    return _with_wide_labels(kernel)
