"""The clusterings that select_k chooses from, and what is measured on each of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_by_weight, in_parts, thinned
from .._fitting.quick import ks_up_to
from .._kernels import matrix_product, nearest
from .._types import Matrix, Vector
from ..clustering.path import Path, quick_path
from ..groups.axes import axes_with_directions, signal_axes
from ..groups.copies import LEAST_CLUSTER
from ..groups.survey import Survey
from .mixtures import round_mixture_criterion
from .silhouette import silhouettes_and_qualities
from .slope import Curve

_LEAST_TOP = 40
_LAST_BEND = 0.9  # of the path: a bend shows only against the fits beyond it
_FAINT_BEND = 1.3  # is worth a closer look
_PATH_ROWS = 3000
_PATH_ROWS_A_CLUSTER = 30
_SCORED_ROWS = 1500


class SignalSpace:
    """The dense rows of a survey on their signal axes, where the candidates are measured.

    The axes are widened to span the `spanned` centers, if any are given.
    """

    def __init__(self, survey: Survey, workers: int, spanned: Matrix | None = None) -> None:
        self.survey = survey
        self.dense = survey.dense_rows()
        self.origin = self.dense.points.mean(axis=0)
        self.axes = signal_axes(self.dense.points)
        if spanned is not None:
            self.axes = axes_with_directions(self.axes, spanned - self.origin)
        weights = self.dense.weights if np.ptp(self.dense.weights) else None
        self.rows = ArrayRows(self.project(self.dense.points), weights, workers)

    def project(self, points: Matrix) -> Matrix:
        """Return the coordinates of prepared rows on the axes."""
        parts = in_parts(points, len(self.origin))
        return np.concatenate([matrix_product(part - self.origin, self.axes) for part in parts])

    def lift(self, coordinates: Matrix) -> Matrix:
        """Return the prepared rows that lie at these coordinates on the axes."""
        return np.asarray(self.origin + matrix_product(coordinates, self.axes.T))

    @cached_property
    def unrounded(self) -> Matrix:
        """The coordinates of the dense rows with their rounding undone."""
        if self.survey.rows.unrounded is self.survey.rows.points:
            return np.asarray(self.rows.source)
        return self.project(self.survey.dense_unrounded)


@dataclass(frozen=True)
class Candidate:
    """A clustering that select_k may choose, with its measurements."""

    # In all columns a whole path can outweigh the rows, so its centers stay on the signal axes.
    coordinates: Matrix  # of the centers: on the axes of `space`, or else in all columns
    space: SignalSpace | None = None
    bend: float = 0.0  # the stability of its k, in times that of one round group
    quality: float = 0.0
    is_round: bool = False  # as a mixture of round Gaussians, it beats the fits beside it
    valley: float = 0.0  # the depth of its shallowest valley
    terms: dict[str, float] = field(default_factory=dict)  # of its score, times their weights

    @property
    def k(self) -> int:
        """The number of clusters."""
        return len(self.coordinates)

    @property
    def centers(self) -> Matrix:
        """The centers in all columns of the prepared rows."""
        return self.coordinates if self.space is None else self.space.lift(self.coordinates)

    @property
    def score(self) -> float:
        """The sum of the weighted terms."""
        return sum(self.terms.values())

    def coordinates_in(self, space: SignalSpace) -> Matrix:
        """Return the centers on the axes of a space."""
        return self.coordinates if self.space is space else space.project(self.centers)


def ks_to_try(n: int, n_groups: int, asked: list[int], least_top: int | None = None) -> list[int]:
    """Return the ks of a path on n rows. They include the asked ones, and all near `n_groups`.

    They run to 1.5 times `n_groups`, and to `least_top`: by default 40, or sqrt(n) if that is more.
    """
    top = max(least_top or max(_LEAST_TOP, math.isqrt(n)), 3 * n_groups // 2)
    near_groups = range(max(1, n_groups - 10), min(n_groups + 10, top))
    return [k for k in ks_up_to(max([top, *asked]), [*near_groups, *asked]) if k <= n]


def _bends(path: Path, n: int, d: int) -> Vector:
    """Return how sharply the distortion curve bends at each k of a path on n rows in d columns.

    It is 0 where the path ends too soon to tell, or where clusters have too few rows.
    """
    ks = path.ks
    stabilities = Curve(ks.astype(np.float64), path.distortions, 1).stabilities
    can_tell = (ks > 1) & (ks <= _LAST_BEND * ks[-1]) & (LEAST_CLUSTER * ks <= n)
    bends = np.where(can_tell, stabilities * (ks - 0.5) / (ks + 0.5), 0.0)
    # Chance bends the curve of a few rows, so a bend shrinks with their degrees of freedom.
    freedom = np.maximum((n - ks) * d, 1)
    return bends ** np.where(can_tell, 1 - 2 / freedom, 1)


def path_candidates(space: SignalSpace, ks: list[int]) -> list[Candidate]:
    """Return a quick K-medians fit at each of `ks`, with its bend.

    Their starts owe nothing to the search for groups, so they are a second opinion.
    """
    rows = space.rows
    if rows.weights is None:
        size = max(_PATH_ROWS, _PATH_ROWS_A_CLUSTER * ks[-1])
        rows = ArrayRows(thinned(rows.source, size), None, rows.workers)
    path = quick_path(rows, ks)
    bends = _bends(path, space.rows.n, rows.d)
    return [
        Candidate(coordinates=centers, space=space, bend=bend)
        for centers, bend in zip(path.centers, bends.tolist(), strict=True)
    ]


def given_candidate(centers: Matrix, path: list[Candidate]) -> Candidate:
    """Return a candidate with these centers. It borrows the bend of the path at the nearest k."""
    nearest_fit = min(path, key=lambda fit: abs(fit.k - len(centers)))
    return Candidate(coordinates=centers, bend=nearest_fit.bend)


def _scored_rows(space: SignalSpace, finest: Matrix) -> ArrayRows:
    """Return at most 1,500 rows that stand for the space's. Their order speeds up the qualities."""
    size = int(min(_SCORED_ROWS, space.dense.counts.sum()))
    taken, repeats = np.unique(evenly_by_weight(space.dense.weights, size), return_counts=True)
    points = space.rows.source[taken]
    order = nearest(points, finest)[0].argsort(kind="stable")
    return ArrayRows(points[order], repeats[order].astype(np.float64), space.rows.workers)


def _is_round(rows: ArrayRows, path: list[Candidate], at: int) -> bool:
    """Return whether a fit beats both of its neighbors as a mixture of round Gaussians."""
    if rows.d == 1 or path[at].bend < _FAINT_BEND:
        return False
    three_fits = path[at - 1 : at + 2]
    before, own, after = (round_mixture_criterion(rows, fit.coordinates) for fit in three_fits)
    return own > max(before, after)


def measured(space: SignalSpace, path: list[Candidate], given: list[Candidate]) -> list[Candidate]:
    """Return the fits of a path and then the given candidates, with their qualities and shapes."""
    rows = _scored_rows(space, path[-1].coordinates)
    candidates = path + given
    labelings = [rows.nearest(each.coordinates_in(space))[0] for each in candidates]
    qualities = silhouettes_and_qualities(rows, labelings)[1].tolist()
    return [
        replace(each, quality=qualities[at], is_round=at < len(path) and _is_round(rows, path, at))
        for at, each in enumerate(candidates)
    ]
