"""The slope heuristics: calibrate the penalty a * sqrt(k / n) from a distortion curve.

This file needs only NumPy, and works when copied alone.

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short slope_penalty
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Calibration", "calibrate", "slope_penalty"]

CalibrationName: TypeAlias = Literal["stable", "ddse", "jump"]
CALIBRATIONS = ("stable", "ddse", "jump")
LEAST_MODELS = 3

_Floats: TypeAlias = NDArray[np.float64]
STABLE_FACTOR = 2.0
_PLATEAU_SHARE = 0.15
_BISQUARE = 4.685
_MOST_MODELS = 5000  # the tails fill an m-by-m array


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A calibrated penalty.

    Attributes
    ----------
    k : int
        The minimizer of distortion + constant * sqrt(k / n).
    constant : float
    slope : float
        The slope that ddse takes from the curve's tail. Its constant is twice this.
    slopes : ndarray of shape (m - 1,)
        The robust slope of -distortion against sqrt(k / n) on each tail, longest first.
    stabilities : ndarray of shape (m,)
        For each k, the factor between the largest and the smallest constant that select it:
        infinite for the smallest k, and 0 if none does or if the range ends too soon to tell.
    """

    k: int
    constant: float
    slope: float
    slopes: _Floats
    stabilities: _Floats

    def __repr__(self) -> str:
        return f"Calibration(k={self.k}, constant={self.constant:.6g})"


def calibrate(
    ks: ArrayLike, distortions: ArrayLike, n: float, *, calibration: CalibrationName = "stable"
) -> Calibration:
    """Find the constant of the penalty from the curve alone, and the k that it selects.

    Parameters
    ----------
    ks : at least 3 distinct positive integers, in any order
    distortions : the empirical distortion at each k, from any algorithm
    n : the number of rows
    calibration : "stable", "ddse" or "jump"
        "ddse", the paper's, doubles the slope of the curve's tail. "jump" doubles the constant at
        which the chosen k jumps most. "stable" raises ddse's constant, if need be, until its k
        would also be chosen over a range of constants that spans a factor of 2.

    Returns
    -------
    Calibration
        With the chosen `k`, the `constant`, and `stabilities` of shape (m,) for m values of k.

    References
    ----------
    Baudry, Maugis and Michel (2012). Slope heuristics: overview and implementation.

    Examples
    --------
    >>> calibrate(range(1, 9), [9, 6, 2, 1.9, 1.82, 1.75, 1.69, 1.63], 500).k
    3
    """
    if not isinstance(calibration, str) or calibration not in CALIBRATIONS:
        valid = ", ".join(f'"{name}"' for name in CALIBRATIONS)
        raise ValueError(f"calibration={calibration!r} is unknown. Use one of {valid}.")
    counts, values = _as_curve(ks, distortions, n)
    order = np.argsort(counts)
    curve = Curve(counts[order], values[order], n)
    slopes = curve.tail_slopes()
    slope = curve.plateau_slope(slopes)
    constant = curve.jump_constant() if calibration == "jump" else 2 * slope
    if calibration == "stable":
        stable = np.flatnonzero(curve.stabilities[: curve.pick(constant) + 1] >= STABLE_FACTOR)
        constant = curve.constant_for(int(stable[-1]), constant)
    k = int(curve.ks[curve.pick(constant)])
    return Calibration(k, constant, slope, slopes, curve.stabilities[np.argsort(order)])


def slope_penalty(
    ks: ArrayLike, distortions: ArrayLike, n: float, *, calibration: CalibrationName = "stable"
) -> _Floats:
    """The calibrated penalty a * sqrt(ks / n). The arguments are those of `calibrate`.

    Returns
    -------
    ndarray of shape (m,)
        An entry for each of `ks`, in their order.

    Examples
    --------
    >>> ks, W = np.arange(1, 9), np.array([9, 6, 2, 1.9, 1.82, 1.75, 1.69, 1.63])
    >>> int(ks[np.argmin(W + slope_penalty(ks, W, 500))])
    3
    """
    constant = calibrate(ks, distortions, n, calibration=calibration).constant
    return constant * np.sqrt(_as_series("ks", ks) / n)


def penalized_curve(
    ks: NDArray[np.intp], distortions: _Floats, n: int, name: CalibrationName
) -> tuple[Calibration | None, _Floats]:
    """The penalized distortion at every k. A curve too short for a slope has no penalty."""
    if len(ks) < LEAST_MODELS:
        return None, distortions.copy()
    calibration = calibrate(ks, distortions, n, calibration=name)
    return calibration, distortions + calibration.constant * np.sqrt(ks / n)


def _as_series(name: str, data: ArrayLike) -> _Floats:
    if np.ma.is_masked(data):
        raise ValueError(
            f"{name} has a masked entry (first: row {np.argmax(getattr(data, 'mask', 0))})."
        )
    if isinstance(data, range) and len(data) > _MOST_MODELS:
        raise ValueError(f"{name} has {len(data)} entries. The limit is {_MOST_MODELS}.")
    dates = getattr(getattr(data, "dtype", None), "kind", "") in ("m", "M")
    entries = np.asarray(data, dtype=object)
    if entries.ndim == 2 and 1 in entries.shape:
        entries = entries.ravel()
    if entries.ndim != 1 or dates:
        raise ValueError(f"{name} must be a 1-D sequence of numbers.")
    for row, entry in enumerate(entries):
        if not isinstance(entry, numbers.Real) or not math.isfinite(entry):
            raise ValueError(f"{name} has {entry!r} at row {row}. It needs finite real numbers.")
    return entries.astype(np.float64)


def _as_curve(ks: ArrayLike, distortions: ArrayLike, n: object) -> tuple[_Floats, _Floats]:
    counts, values = _as_series("ks", ks), _as_series("distortions", distortions)
    if len(counts) != len(values):
        raise ValueError(f"ks has {len(counts)} entries, but distortions has {len(values)}.")
    if not LEAST_MODELS <= len(counts) <= _MOST_MODELS:
        raise ValueError(
            f"ks has {len(counts)} entries. A slope needs at least {LEAST_MODELS} (at most "
            f"{_MOST_MODELS}), and is reliable with 10 or more that go well past the true k."
        )
    if counts.min() < 1 or (counts % 1).any() or len(set(counts.tolist())) < len(counts):
        raise ValueError("ks must be distinct integers of at least 1.")
    if isinstance(n, bool) or not isinstance(n, numbers.Real) or not 0 < float(n) < math.inf:
        raise ValueError(f"n must be a positive number of rows, not {n!r}.")
    return counts, values


class Curve:
    """Distortions at ascending ks, and the lower convex hull of (sqrt(k / n), distortion).

    A vertex of the hull is chosen by every constant between the slopes of its two edges.
    """

    def __init__(self, ks: _Floats, distortions: _Floats, n: float) -> None:
        self.ks, self.distortions, self.shape = ks, distortions, np.sqrt(ks / n)
        hull: list[int] = []
        for index in range(int(distortions.argmin()) + 1):
            while len(hull) > 1 and self._drop(hull[-2], hull[-1]) <= self._drop(hull[-1], index):
                hull.pop()
            hull.append(index)
        self.hull = hull
        self.drops = [self._drop(*edge) for edge in pairwise(hull)]
        self.highest, self.lowest = np.zeros(len(ks)), np.zeros(len(ks))
        self.highest[hull], self.lowest[hull] = [math.inf, *self.drops], [*self.drops, 0.0]
        self.stabilities = np.zeros(len(ks))
        with np.errstate(divide="ignore", over="ignore"):
            self.stabilities[hull] = self.highest[hull] / self.lowest[hull]
        if hull[-1] == len(ks) - 1 > 0:
            self.stabilities[-1] = 0

    def _drop(self, left: int, right: int) -> float:
        fall = float(self.distortions[left] - self.distortions[right])
        return fall / float(self.shape[right] - self.shape[left])

    def pick(self, constant: float) -> int:
        return int(np.argmin(self.distortions + constant * self.shape))

    def constant_for(self, vertex: int, preferred: float) -> float:
        """The preferred constant if it picks this vertex, or else one well inside its interval."""
        low, high = float(self.lowest[vertex]), float(self.highest[vertex])
        if low < preferred < high:
            return preferred
        if high == math.inf:
            return 2 * low
        return math.sqrt(low) * math.sqrt(high) if low else high / 2

    def jump_constant(self) -> float:
        return 2 * self.drops[int(np.diff(self.ks[self.hull]).argmax())] if self.drops else 0.0

    def plateau_slope(self, slopes: _Floats) -> float:
        """The middle slope of the last plateau: a long run of tails that pick one k."""
        picks = np.argmin(self.distortions + 2 * slopes[:, None] * self.shape, axis=1)
        starts = np.flatnonzero(np.diff(picks, prepend=-1))
        lengths = np.diff(starts, append=len(picks))
        plateau = np.flatnonzero(lengths >= min(_PLATEAU_SHARE * len(picks), lengths.max()))[-1]
        return float(slopes[starts[plateau] + lengths[plateau] // 2])

    def tail_slopes(self) -> _Floats:
        """Regress -distortion on the shape with Tukey's bisquare, on all tails at once."""
        m = len(self.ks)
        inside = np.arange(m) >= np.arange(m - 1)[:, None]
        tails, lengths = np.arange(m - 1), m - np.arange(m - 1)
        # Each tail in its own unit, so that no square overflows and no small tail is lost.
        heights = (self.distortions[-1] - self.distortions) * inside
        units = np.abs(heights).max(axis=1)
        heights /= np.where(units > 0, units, 1.0)[:, None]

        def regress(weights: _Floats) -> tuple[_Floats, _Floats]:
            shares = weights / weights.sum(axis=1, keepdims=True)
            x = self.shape - (shares * self.shape).sum(axis=1, keepdims=True)
            y = heights - (shares * heights).sum(axis=1, keepdims=True)
            slopes = (shares * x * y).sum(axis=1) / (shares * x * x).sum(axis=1)
            return slopes, (y - slopes[:, None] * x) * inside

        slopes, residuals = regress(inside.astype(np.float64))
        active = np.ones(m - 1, bool)
        for _ in range(20):
            sizes = np.sort(np.where(inside, np.abs(residuals), np.inf), axis=1)
            scales = (sizes[tails, (lengths - 1) // 2] + sizes[tails, lengths // 2]) / 2 / 0.6745
            active &= scales > 1e-15
            if not active.any():
                break
            relative = residuals / (_BISQUARE * np.where(active, scales, np.inf))[:, None]
            new_slopes, new_residuals = regress(np.maximum(1 - relative**2, 0) ** 2 * inside)
            change = ((new_residuals - residuals) ** 2).sum(axis=1)
            moving = change > 1e-8 * (residuals**2).sum(axis=1)
            slopes[active], residuals[active] = new_slopes[active], new_residuals[active]
            active &= moving
        return np.asarray(slopes * units)
