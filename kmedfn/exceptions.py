"""The package's own warnings and errors."""

from __future__ import annotations

import sys
import warnings

__all__ = [
    "BackendWarning",
    "ConvergenceWarning",
    "EmptyClusterWarning",
    "InputTypeError",
    "InputWarning",
    "KmedfnWarning",
    "PlaceholderWarning",
    "RangeWarning",
]


class KmedfnWarning(UserWarning):
    """The base of every warning from this package."""


class ConvergenceWarning(KmedfnWarning):
    """A fit stopped at max_iter. The result is its last iterate."""


class EmptyClusterWarning(KmedfnWarning):
    """k is above the number of distinct rows, or some centers have no rows for another reason."""


class RangeWarning(KmedfnWarning):
    """The right number of clusters may lie beyond the range or the sample that was searched."""


class PlaceholderWarning(KmedfnWarning):
    """Some rows share one exact, far value, such as -9999, which may stand for "missing"."""


class InputWarning(KmedfnWarning):
    """X is accepted, but may not mean what it is taken to mean."""


class BackendWarning(KmedfnWarning):
    """The compiled kernels are missing, and nobody asked for the NumPy ones."""


class InputTypeError(TypeError, ValueError):
    """An argument of the wrong type. Also a ValueError, so one clause catches all bad input."""


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning that points at the user's line which called into the package."""
    package = __name__.rpartition(".")[0] or __name__  # a vendored copy is one module
    frame = sys._getframe()
    level = 1
    while frame.f_back and f"{frame.f_globals.get('__name__')}.".startswith(f"{package}."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
