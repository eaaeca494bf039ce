"""The slope heuristics: calibrate the penalty a * sqrt(k / n) from a distortion curve.

The paper's shape of the penalty is sqrt(k / n). Any other that rises with k can take its place.
This file needs only NumPy, and works when copied alone.

The paper's version, as a short file to copy, is kmedfn/reference/slope.py.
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
STABLE_FACTOR = 2.0  # a k is stable if constants that span this factor all choose it
_PLATEAU_SHARE = 0.15  # of the tails, as Baudry, Maugis and Michel (2012) advise
_BISQUARE = 4.685  # Tukey's constant, in deviations: 95% efficient on Gaussian residuals
_NORMAL_MAD = 0.6745  # the median absolute value of a standard Gaussian
_MOST_REWEIGHTINGS = 20
_SETTLED_CHANGE = 1e-8  # of the residuals' sum of squares, at which a regression stops
_EXACT_FIT = 1e-15  # residuals below this, on heights of at most 1, are rounding errors
_WIDEST_SHAPE = 1e100  # so that its squares are floats
_MOST_MODELS = 5000  # the tails fill an m-by-m array


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A calibrated penalty, the k that it selects, and the curve that it came from.

    Attributes
    ----------
    k : int
        The minimizer of distortions + constant * shape.
    constant : float
        The factor a of the penalty a * shape.
    slope : float
        The slope that ddse takes from the curve's tail. Its constant is twice this.
    slopes : ndarray of shape (m - 1,)
        The robust slope of -distortion against the shape on each tail, longest first.
    stabilities : ndarray of shape (m,)
        For each k, the factor between the largest and the smallest constant that select it:
        infinite for the smallest k, and 0 if none does or if the range ends too soon to tell.
    ks, distortions, shape : ndarrays of shape (m,)
        The curve and the shape of the penalty, in the order in which they were given.
    n : float
        The number of rows. A Calibration that was stored without its curve has None for these four.
    """

    k: int
    constant: float
    slope: float
    slopes: _Floats
    stabilities: _Floats
    ks: NDArray[np.intp] | None = None
    distortions: _Floats | None = None
    shape: _Floats | None = None
    n: float | None = None

    def __repr__(self) -> str:
        return f"Calibration(k={self.k}, constant={self.constant:.6g})"


def calibrate(
    ks: ArrayLike,
    distortions: ArrayLike,
    n: float,
    *,
    calibration: CalibrationName = "stable",
    shape: ArrayLike | None = None,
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
    shape : a number for each of `ks`, rising with k, optional
        The penalty is a constant times this. By default it is the paper's, sqrt(ks / n).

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
    >>> ks = np.arange(1, 9)
    >>> calibrate(ks, [9, 6, 2, 1.9, 1.8, 1.7, 1.6, 1.5], 500, shape=ks)  # a linear penalty
    Calibration(k=3, constant=0.2)
    """
    if not isinstance(calibration, str) or calibration not in CALIBRATIONS:
        valid = ", ".join(f'"{name}"' for name in CALIBRATIONS)
        raise ValueError(f"calibration={calibration!r} is unknown. Use one of {valid}.")
    counts, values = _as_curve(ks, distortions, n)
    sizes = np.sqrt(counts / n) if shape is None else _as_shape(shape, counts)
    order = np.argsort(counts)
    curve = Curve(counts[order], values[order], n, sizes[order])
    slopes = curve.tail_slopes()
    slope = curve.plateau_slope(slopes)
    constant = curve.jump_constant() if calibration == "jump" else 2 * slope
    if calibration == "stable":
        constant = curve.stable_constant(constant)
    return Calibration(
        k=int(curve.ks[curve.pick(constant)]),
        constant=constant,
        slope=slope,
        slopes=slopes,
        stabilities=curve.stabilities[np.argsort(order)],
        ks=counts.astype(np.intp),
        distortions=values,
        shape=sizes,
        n=float(n),
    )


def slope_penalty(
    ks: ArrayLike,
    distortions: ArrayLike,
    n: float,
    *,
    calibration: CalibrationName = "stable",
    shape: ArrayLike | None = None,
) -> _Floats:
    """Return the calibrated penalty at each k: a * sqrt(ks / n), or a * shape.

    The arguments are those of `calibrate`, which finds the constant a.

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
    found = calibrate(ks, distortions, n, calibration=calibration, shape=shape)
    sizes: _Floats = np.asarray(found.shape)
    return found.constant * sizes


def penalized_curve(
    ks: NDArray[np.intp], distortions: _Floats, n: int, name: CalibrationName
) -> tuple[Calibration | None, _Floats]:
    """Return the calibration of the paper's penalty, and distortion + penalty at every k.

    A curve too short for a slope has no calibration, and no penalty.
    """
    if len(ks) < LEAST_MODELS:
        return None, distortions.copy()
    calibration = calibrate(ks, distortions, n, calibration=name)
    return calibration, distortions + calibration.constant * np.sqrt(ks / n)


def _as_series(name: str, data: ArrayLike) -> _Floats:
    """Return the argument `name` as a new 1-D array of finite floats, or raise ValueError."""
    if np.ma.is_masked(data):
        raise ValueError(
            f"{name} has a masked entry (first: row {np.argmax(getattr(data, 'mask', 0))})."
        )
    if isinstance(data, range) and len(data) > _MOST_MODELS:
        raise ValueError(f"{name} has {len(data)} entries. The limit is {_MOST_MODELS}.")
    holds_dates = getattr(getattr(data, "dtype", None), "kind", "") in ("m", "M")
    entries = np.asarray(data, dtype=object)
    if entries.ndim == 2 and 1 in entries.shape:
        entries = entries.ravel()
    if entries.ndim != 1 or holds_dates:
        raise ValueError(f"{name} must be a 1-D sequence of numbers.")
    for row, entry in enumerate(entries):
        if not isinstance(entry, numbers.Real) or not math.isfinite(entry):
            raise ValueError(f"{name} has {entry!r} at row {row}. It needs finite real numbers.")
    return entries.astype(np.float64)


def _as_curve(ks: ArrayLike, distortions: ArrayLike, n: object) -> tuple[_Floats, _Floats]:
    """Check a curve and its number of rows, and return its ks and distortions as floats."""
    counts = _as_series("ks", ks)
    values = _as_series("distortions", distortions)
    if len(counts) != len(values):
        raise ValueError(f"ks has {len(counts)} entries, but distortions has {len(values)}.")
    if not LEAST_MODELS <= len(counts) <= _MOST_MODELS:
        raise ValueError(
            f"ks has {len(counts)} entries. A slope needs at least {LEAST_MODELS} (at most "
            f"{_MOST_MODELS}), and is reliable with 10 or more that go well past the true k."
        )
    if counts.min() < 1 or (counts % 1).any() or len(set(counts.tolist())) < len(counts):
        raise ValueError("ks must be distinct integers of at least 1.")
    if counts.max() >= np.iinfo(np.intp).max:
        raise ValueError(f"ks has {counts.max():g}, which is too large for a number of clusters.")
    if isinstance(n, bool) or not isinstance(n, numbers.Real) or not 0 < float(n) < math.inf:
        raise ValueError(f"n must be a positive number of rows, not {n!r}.")
    return counts, values


def _as_shape(shape: ArrayLike, ks: _Floats) -> _Floats:
    """Return a penalty's shape as floats, after checking that it rises with `ks`."""
    if callable(shape):
        raise ValueError("shape is a function. Pass its values, a number for each of ks.")
    sizes = _as_series("shape", shape)
    if len(sizes) != len(ks):
        raise ValueError(f"ks has {len(ks)} entries, but shape has {len(sizes)}.")
    for low, high in pairwise(np.argsort(ks)):
        if sizes[high] <= sizes[low]:
            raise ValueError(
                f"shape must rise with k, but it is {sizes[low]:g} at k={ks[low]:g} and "
                f"{sizes[high]:g} at k={ks[high]:g}. Give it in the order of ks."
            )
    if not 1 / _WIDEST_SHAPE < np.abs(sizes).max() < _WIDEST_SHAPE:
        raise ValueError(
            f"shape reaches {np.abs(sizes).max():g}, where its squares leave the range of floats. "
            "Rescale it: a factor does not change the penalty."
        )
    return sizes


class Curve:
    """Distortions at ascending ks, and which k each constant of the penalty chooses.

    Only the vertices of the lower convex hull of the points (shape, distortion) are ever chosen.
    A vertex is chosen by every constant between the slopes of its two edges.

    Attributes
    ----------
    hull : the positions of the vertices in `ks`
    drops : the fall in distortion per unit of shape, along each edge of the hull
    highest, lowest : for each k, the ends of the interval of constants that choose it, or else 0
    stabilities : for each k, highest / lowest, as in `Calibration`
    """

    def __init__(
        self, ks: _Floats, distortions: _Floats, n: float, shape: _Floats | None = None
    ) -> None:
        self.ks = ks
        self.distortions = distortions
        self.shape = np.sqrt(ks / n) if shape is None else shape
        self.hull = hull = self._lower_hull()
        self.drops = [self._drop(*edge) for edge in pairwise(hull)]
        self.highest = np.zeros(len(ks))
        self.highest[hull] = [math.inf, *self.drops]
        self.lowest = np.zeros(len(ks))
        self.lowest[hull] = [*self.drops, 0.0]
        self.stabilities = np.zeros(len(ks))
        with np.errstate(divide="ignore", over="ignore"):
            self.stabilities[hull] = self.highest[hull] / self.lowest[hull]
        if len(ks) > 1 and hull[-1] == len(ks) - 1:  # the curve still falls where the range ends
            self.stabilities[-1] = 0

    def _drop(self, left: int, right: int) -> float:
        """Return the fall in distortion per unit of shape, between two positions in `ks`."""
        fall = float(self.distortions[left] - self.distortions[right])
        return fall / float(self.shape[right] - self.shape[left])

    def _lower_hull(self) -> list[int]:
        """Return the positions of the hull's vertices, up to the least distortion."""
        hull: list[int] = []
        for index in range(int(self.distortions.argmin()) + 1):
            while len(hull) > 1 and self._drop(hull[-2], hull[-1]) <= self._drop(hull[-1], index):
                hull.pop()
            hull.append(index)
        return hull

    def pick(self, constant: float) -> int:
        """Return the position of the k that minimizes distortion + constant * shape."""
        return int(np.argmin(self.distortions + constant * self.shape))

    def stable_constant(self, constant: float) -> float:
        """Return `constant` if it chooses a stable k, or else one for the next stable k below."""
        is_stable = self.stabilities[: self.pick(constant) + 1] >= STABLE_FACTOR
        vertex = np.flatnonzero(is_stable)[-1]
        low = float(self.lowest[vertex])
        high = float(self.highest[vertex])
        if low < constant < high:
            return constant
        if high == math.inf:
            return 2 * low
        return math.sqrt(low) * math.sqrt(high) if low else high / 2

    def jump_constant(self) -> float:
        """Return twice the constant at which the chosen k makes its largest jump."""
        if not self.drops:
            return 0.0
        jumps = np.diff(self.ks[self.hull])
        return 2 * self.drops[int(jumps.argmax())]

    def plateau_slope(self, slopes: _Floats) -> float:
        """Return the central slope of the last plateau: a long run of tails that choose one k."""
        picks = np.argmin(self.distortions + 2 * slopes[:, None] * self.shape, axis=1)
        starts = np.flatnonzero(np.diff(picks, prepend=-1))
        lengths = np.diff(starts, append=len(picks))
        least_length = min(_PLATEAU_SHARE * len(picks), lengths.max())
        plateau = np.flatnonzero(lengths >= least_length)[-1]
        return float(slopes[starts[plateau] + lengths[plateau] // 2])

    def tail_slopes(self) -> _Floats:
        """Return the robust slope of -distortion against the shape on each tail, longest first.

        A tail is the curve from some k on. Each array here has a row for each tail.
        """
        m = len(self.ks)
        inside = np.arange(m) >= np.arange(m - 1)[:, None]
        # Each tail in its own unit, so that no square overflows and no small tail is lost.
        heights = (self.distortions[-1] - self.distortions) * inside
        units = np.abs(heights).max(axis=1)
        heights /= np.where(units > 0, units, 1.0)[:, None]
        slopes = _bisquare_slopes(self.shape, heights, inside)
        return np.asarray(slopes * units)


def _weighted_lines(x: _Floats, y: _Floats, weights: _Floats) -> tuple[_Floats, _Floats]:
    """Regress each row of y on x by weighted least squares. Return the slopes and residuals."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    x = x - (shares * x).sum(axis=1, keepdims=True)
    y = y - (shares * y).sum(axis=1, keepdims=True)
    slopes = (shares * x * y).sum(axis=1) / (shares * x * x).sum(axis=1)
    return slopes, y - slopes[:, None] * x


def _bisquare_slopes(x: _Floats, y: _Floats, inside: NDArray[np.bool_]) -> _Floats:
    """Return the slope on x of the `inside` entries of each row of y, by Tukey's bisquare."""
    rows = np.arange(len(y))
    lengths = inside.sum(axis=1)
    slopes, residuals = _weighted_lines(x, y, inside.astype(np.float64))
    residuals *= inside
    active = np.ones(len(y), bool)
    for _ in range(_MOST_REWEIGHTINGS):
        sizes = np.sort(np.where(inside, np.abs(residuals), np.inf), axis=1)
        medians = (sizes[rows, (lengths - 1) // 2] + sizes[rows, lengths // 2]) / 2
        scales = medians / _NORMAL_MAD
        active &= scales > _EXACT_FIT
        if not active.any():
            break
        relative = residuals / (_BISQUARE * np.where(active, scales, np.inf))[:, None]
        weights = np.maximum(1 - relative**2, 0) ** 2 * inside
        new_slopes, new_residuals = _weighted_lines(x, y, weights)
        new_residuals *= inside
        change = ((new_residuals - residuals) ** 2).sum(axis=1)
        is_moving = change > _SETTLED_CHANGE * (residuals**2).sum(axis=1)
        slopes[active] = new_slopes[active]
        residuals[active] = new_residuals[active]
        active &= is_moving
    return slopes
