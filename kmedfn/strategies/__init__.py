"""Hypothesis strategies for testing clustering algorithms, and the laws that they draw.

The strategies need the `strategies` extra. `FiniteLaw` and `simplex_law` do not. Each size argument
of a strategy is an integer, or a strategy that draws one.
"""

import importlib
from typing import TYPE_CHECKING

from .laws import FiniteLaw, simplex_law

if TYPE_CHECKING:
    from .generators import codebooks, contaminated_mixtures, finite_laws, hard_laws, points_in_ball

__all__ = [
    "FiniteLaw",
    "codebooks",
    "contaminated_mixtures",
    "finite_laws",
    "hard_laws",
    "points_in_ball",
    "simplex_law",
]


def __getattr__(name: str) -> object:
    if name in (*__all__, "Size"):
        return getattr(importlib.import_module(".generators", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
