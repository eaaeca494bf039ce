"""The distortion curve that a selection reports: its candidates, measured on the inliers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._data.blocks import Fit
from ..._data.rows import ArrayRows
from ..._data.sample import Sample
from ..._fitting.numbering import centers_by_size
from ..._types import Labels
from ...clustering.path import Path, fit_for_criteria, path_for_criteria, path_of, position_of
from ...groups.fence import Fence
from ...groups.prepare import Prepared
from ..options import Plan
from ..slope import LEAST_MODELS
from .candidates import Candidate

_USUAL_TOP = 20  # ddse's constant comes from the curve up to here, or it would follow the range
# The curve runs so far past a larger k, so that its bend shows.
_TOP_OVER_K = 1.5
_SPARE_KS = 3
_LARGEST_COPIED = 1 << 22  # entries of a sample


class Inliers(NamedTuple):
    """The rows of a sample that are inside the fence."""

    rows: ArrayRows  # the distinct ones
    indices: Labels  # of them all, copies included, in the data

    @property
    def n(self) -> int:
        """How many they are, copies included."""
        return len(self.indices)


def inliers_of(fence: Fence, sample: Sample, workers: int) -> Inliers:
    """Return the rows of the sample that are inside the fence."""
    inside = ~fence.outside(sample.points) & (sample.counts > 0)
    rows = sample.rows(workers, inside, copy=sample.points.size <= _LARGEST_COPIED)
    return Inliers(rows, sample.drawn[inside[sample.slots]])


def usual_top(k: int, levels: Iterable[int]) -> int:
    """Return an end of the curve that is well beyond k, and at least each of the levels."""
    return max(_USUAL_TOP, int(_TOP_OVER_K * k) + _SPARE_KS, *levels)


def ks_of_curve(inliers: Inliers, tried: Iterable[int], top: int, plan: Plan) -> list[int]:
    """Return the ks of the curve if the user gave none: the first 20, and those tried to `top`."""
    fewest = min(LEAST_MODELS, inliers.n) if plan.criterion == "slope" else 1
    usual = range(1, min(_USUAL_TOP, max(inliers.rows.n, fewest)) + 1)
    return sorted({*usual, *(k for k in tried if k <= top)})


def path_on_inliers(
    inliers: Inliers,
    prepared: Prepared,
    ks: list[int],
    starts: Mapping[int, Candidate],
    plan: Plan,
    rng: np.random.Generator,
) -> Path:
    """Return a fit on the inliers at each of `ks`, numbered by size.

    It starts from the candidate in `starts`, or from the plan's `init` if that has none at its k.
    """
    rows = inliers.rows
    with_outliers = prepared.sample.rows(rows.workers)
    other_ks = [k for k in ks if k not in starts]
    others = path_for_criteria(rows, other_ks, plan.algorithm, plan.init, rng) if other_ks else None

    def fit_at(k: int) -> Fit:
        if others is None or k in starts:
            fit = fit_for_criteria(rows, prepared.to_data(starts[k].centers), plan.algorithm, rng)
        else:
            fit = Fit(others.centers_at(k), others.distortions[other_ks.index(k)])
        return fit._replace(centers=centers_by_size(with_outliers, fit.centers))

    return path_of(map(fit_at, ks))


def with_fit_replaced(path: Path, single: Path) -> Path:
    """Return the path with the one fit of `single` in the place of its own at that k."""
    at = position_of(int(single.ks[0]), path.ks)
    distortions = path.distortions.copy()
    distortions[at] = single.distortions[0]
    return Path(
        path.ks, distortions, (*path.centers[:at], *single.centers, *path.centers[at + 1 :])
    )
