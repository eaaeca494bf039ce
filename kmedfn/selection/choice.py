"""What each mode of select_k finds, before the last fit on all rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.blocks import Fit
from .._data.rows import ArrayRows
from .._types import Labels, Matrix, Vector
from ..clustering.path import Path
from ..groups.fence import Fence
from .slope import Calibration, Curve

RUNNERS_UP = 3


@dataclass(frozen=True)
class Choice:
    """A number of clusters, and the figures behind it. `Selection` explains most of the fields."""

    k: int
    path: Path
    scores: Vector
    penalized: Vector
    calibration: Calibration | None
    runners_up: tuple[int, ...]
    evidence: str = "criterion"

    # Only the paper's procedure has a fit on all rows already.
    fit: Fit | None = None

    # Only our score has these.
    support: Vector | None = None
    reasons: tuple[tuple[str, float], ...] = ()

    # These come from our search for groups, which the paper's procedure does not run.
    fence: Fence | None = None
    inliers: ArrayRows | None = None  # the rows of the sample that are inside the fence
    curve_rows: Labels | None = None
    separation: float | None = None
    qualities: Vector | None = None
    levels: tuple[int, ...] = ()
    supported: Matrix | None = None  # the centers with the highest score, even if `ks` lacks them
    dominant_column: int | None = None
    thin_sample: int = 0  # the size of the sample, if it has too few rows in each group


def stabilities_of(path: Path) -> Vector:
    """Return, for each k of a path, the factor by which the penalty can vary and still pick it."""
    return Curve(path.ks.astype(np.float64), path.distortions, 1).stabilities


def next_coarser(k: int, path: Path) -> tuple[int, ...]:
    """Return the k that a larger penalty would pick, or else the next finer one, or nothing."""
    coarser = path.ks[(stabilities_of(path) > 0) & (path.ks < k)]
    finer = path.ks[path.ks > k]
    return tuple(coarser[-1:].tolist() or finer[:1].tolist())
