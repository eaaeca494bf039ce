"""The clusterings that select_k chooses from, and what is measured on each of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._data.rows import ArrayRows
from ..._data.thinning import evenly_by_weight, in_parts, thinned
from ..._fitting.quick import grow, ks_up_to
from ..._kernels import matrix_product
from ..._kernels.norms import NEGLIGIBLE
from ..._types import Matrix, Vector
from ...clustering.path import Path, quick_path
from ...groups.axes import axes_with_directions, signal_axes
from ...groups.copies import LEAST_CLUSTER
from ...groups.survey import Survey
from ...groups.valleys import CLEAR_DEPTH, Border, borders_between
from ..silhouette import silhouettes_and_qualities
from ..slope import Curve
from .mixtures import GaussianMixtures, round_mixture_criterion

_LEAST_TOP = 24
_TOP_OVER_GROUPS = 1.5  # so that the curve shows what follows the number of groups
_NEAR_KS = 10  # every k so near the number of groups is tried
_LAST_BEND = 0.9  # of the path: a bend shows only against the fits beyond it
_CUTS_OF_GROUPS = 2
_SMALL_GROUP = 0.15  # of the mean size
_PATH_ROWS = 2000
_PATH_ROWS_PER_CLUSTER = 30
_SCORED_ROWS = 1200
_ROWS_FOR_A_SHARE = 200


class SignalSpace:
    """The dense rows of a survey on their signal axes, where the candidates are measured.

    The axes are widened to span the `spanned` centers. By default these are the survey's groups,
    if they are too many for the axes to tell apart.
    """

    def __init__(self, survey: Survey, workers: int, spanned: Matrix | None = None) -> None:
        self.survey = survey
        self.dense = survey.dense_rows()
        self.origin = self.dense.points.mean(axis=0)
        self.axes = signal_axes(self.dense.points, self.dense.n_columns)
        if spanned is None and len(survey.centers) > self.axes.shape[1] + 1:
            spanned = survey.centers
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

    def smallest_size(self, coordinates: Matrix) -> float:
        """Return the number of rows in the smallest cluster of centers at these coordinates."""
        labels = self.rows.nearest(coordinates)[0]
        return float(np.bincount(labels, self.dense.effective_counts, len(coordinates)).min())

    def smallest_weight(self, coordinates: Matrix) -> float:
        """Return the weight of the lightest cluster of centers at these coordinates."""
        labels = self.rows.nearest(coordinates)[0]
        return float(np.bincount(labels, self.dense.weights, len(coordinates)).min())

    @cached_property
    def unrounded(self) -> Matrix:
        """The coordinates of the dense rows with their rounding undone."""
        if self.survey.rows.unrounded is self.survey.rows.points:
            return np.asarray(self.rows.source)
        return self.project(self.survey.dense_unrounded)

    @cached_property
    def borders_of_groups(self) -> tuple[Border, ...]:
        """The borders between the groups that the search found, in all columns."""
        return tuple(borders_between(self.survey.dense_unrounded, self.survey.centers))

    @cached_property
    def scored_rows(self) -> ArrayRows:
        """At most 1,200 rows that stand for all, with how often each was taken as its weight."""
        size = int(min(_SCORED_ROWS, self.dense.counts.sum()))
        repeats = np.bincount(evenly_by_weight(self.dense.weights, size)).astype(np.float64)
        taken = np.flatnonzero(repeats)
        return ArrayRows(self.rows.source.take(taken, axis=0), repeats[taken], self.rows.workers)

    @cached_property
    def signal_share(self) -> float:
        """The share of the dense rows' variance that lies on the axes."""
        if self.rows.d == len(self.origin):
            return 1.0
        offsets = thinned(self.dense.points, _ROWS_FOR_A_SHARE) - self.origin
        coordinates = thinned(self.rows.source, _ROWS_FOR_A_SHARE)
        return float(np.square(coordinates).sum() / max(np.square(offsets).sum(), NEGLIGIBLE))


@dataclass(frozen=True)
class Candidate:
    """A clustering that select_k may choose, with its measurements."""

    # To save memory, the centers of a path are kept on the signal axes, and not in all columns.
    coordinates: Matrix  # of the centers: on the axes of `space`, or else in all columns
    space: SignalSpace | None = None
    bend: float = 0.0  # the stability of its k, over what one round cloud would show there
    quality: float = 0.0
    is_round: bool = False  # whether its k is that of the best mixture of round Gaussians
    mixture_lag: float = 0.0  # the best contender's Schwarz criterion less its own, in nats a row
    smallest_size: float = math.inf  # the rows of its smallest cluster
    borders: tuple[Border, ...] = ()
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
    def valley(self) -> float:
        """The depth of its shallowest valley. Clusters without a border between them are clear."""
        return min((border.depth for border in self.borders), default=CLEAR_DEPTH)

    @property
    def score(self) -> float:
        """The sum of the weighted terms."""
        return sum(self.terms.values())

    def coordinates_in(self, space: SignalSpace) -> Matrix:
        """Return the centers on the axes of a space."""
        return self.coordinates if self.space is space else space.project(self.centers)


def ks_to_try(n: int, n_groups: int, asked: list[int], least_top: int | None = None) -> list[int]:
    """Return the ks of a path on n rows. They include the asked ones, and all near `n_groups`.

    They run to 1.5 times `n_groups`, and to `least_top`: by default 24, or sqrt(n) / 2 if larger.
    """
    top = max(least_top or max(_LEAST_TOP, math.isqrt(n) // 2), int(_TOP_OVER_GROUPS * n_groups))
    near_groups = range(max(1, n_groups - _NEAR_KS), min(n_groups + _NEAR_KS, top))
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


def _with_fits_from(groups: Matrix, path: Path, rows: ArrayRows) -> Path:
    """Return the path, with a fit from the groups, or from a cut or two of them, where it is lower.

    A quick path can miss some of many groups, and its curve would then not bend at their number.
    """
    ks = path.ks.tolist()
    centers = list(path.centers)
    distortions = path.distortions.copy()
    for k in range(len(groups), len(groups) + _CUTS_OF_GROUPS + 1):
        if k not in ks:
            break
        fit = grow(rows, groups, k)
        groups = fit.centers
        if fit.distortion < distortions[ks.index(k)]:
            centers[ks.index(k)] = fit.centers
            distortions[ks.index(k)] = fit.distortion
    return Path(path.ks, distortions, tuple(centers))


def path_candidates(space: SignalSpace, ks: list[int], groups: Matrix) -> list[Candidate]:
    """Return a quick K-medians fit at each of `ks`, with its bend.

    `groups` has the centers that the search found. They are tried as one more start.
    """
    rows = space.rows
    if rows.weights is None:
        size = max(_PATH_ROWS, _PATH_ROWS_PER_CLUSTER * ks[-1])
        rows = ArrayRows(thinned(rows.source, size), None, rows.workers)
    path = quick_path(rows, ks)
    if len(groups) > 1:
        path = _with_fits_from(space.project(groups), path, rows)
    bends = _bends(path, space.rows.n, rows.d)
    return [
        Candidate(coordinates=centers, space=space, bend=bend)
        for centers, bend in zip(path.centers, bends.tolist(), strict=True)
    ]


def given_candidate(centers: Matrix, path: list[Candidate]) -> Candidate:
    """Return a candidate with these centers. It borrows the bend of the path at the nearest k."""
    nearest_fit = min(path, key=lambda fit: abs(fit.k - len(centers)))
    return Candidate(coordinates=centers, bend=nearest_fit.bend)


def groups_candidate(space: SignalSpace, path: list[Candidate]) -> Candidate:
    """Return the groups that the search found, as a candidate.

    A group under 15% of the mean size hardly moves the distortion curve. So the groups get the
    sharpest bend of the path from the number of the larger ones to the number of all.
    """
    groups = given_candidate(space.survey.centers, path)
    if groups.k == 1:
        return groups
    labels = space.rows.nearest(groups.coordinates_in(space))[0]
    sizes = np.bincount(labels, space.dense.weights, groups.k)
    n_large = np.count_nonzero(sizes >= _SMALL_GROUP * sizes.mean())
    bends = [fit.bend for fit in path if n_large <= fit.k <= groups.k]
    return replace(groups, bend=max(bends, default=groups.bend))


def with_qualities(candidates: list[Candidate], space: SignalSpace) -> list[Candidate]:
    """Return the candidates with their qualities."""
    rows = space.scored_rows
    labelings = [rows.nearest(each.coordinates_in(space))[0] for each in candidates]
    # The kernel is faster if the rows of a cluster come together.
    order = max(labelings, key=np.max).argsort(kind="stable")
    ordered = ArrayRows(*rows.take(order), rows.workers)
    qualities = silhouettes_and_qualities(ordered, [labels[order] for labels in labelings])[1]
    pairs = zip(candidates, qualities.tolist(), strict=True)
    return [replace(each, quality=quality) for each, quality in pairs]


def with_mixtures_and_sizes(contenders: list[Candidate], space: SignalSpace) -> list[Candidate]:
    """Return the contenders with their criteria as mixtures, and their smallest clusters' sizes."""
    rows = space.scored_rows
    mixtures = GaussianMixtures(rows)
    coordinates = [each.coordinates_in(space) for each in contenders]
    criteria = [mixtures.criterion(rows.nearest(centers)[0]) for centers in coordinates]
    as_round = [round_mixture_criterion(rows, centers) for centers in coordinates]
    best_round_k = contenders[int(np.argmax(as_round))].k
    measured = []
    for each, centers, criterion in zip(contenders, coordinates, criteria, strict=True):
        measured.append(
            replace(
                each,
                is_round=each.k == best_round_k,
                mixture_lag=max(criteria) - criterion,
                smallest_size=space.smallest_size(centers),
            )
        )
    return measured
