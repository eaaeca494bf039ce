"""The choice of k from a path, by any criterion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Vector
from ..clustering.path import Path
from .slope import Calibration, Curve

RUNNERS_UP = 3


@dataclass(frozen=True)
class Choice:
    """A number of clusters, and the figures behind it. `Selection` explains the fields."""

    k: int
    path: Path
    scores: Vector
    penalized: Vector
    calibration: Calibration | None
    runners_up: tuple[int, ...]
    # Only our score has these.
    support: Vector | None = None
    reasons: tuple[tuple[str, float], ...] = ()


def stabilities_of(path: Path) -> Vector:
    """Return, for each k of a path, the factor by which the penalty can vary and still pick it."""
    return Curve(path.ks.astype(np.float64), path.distortions, 1).stabilities


def next_coarser(k: int, path: Path) -> tuple[int, ...]:
    """Return the k that a larger penalty would pick, or else the next finer one, or nothing."""
    coarser = path.ks[(stabilities_of(path) > 0) & (path.ks < k)]
    finer = path.ks[path.ks > k]
    return tuple(coarser[-1:].tolist() or finer[:1].tolist())
