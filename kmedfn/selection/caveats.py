"""Signs that a selection may mislead: a thin sample, a column that dwarfs the rest, other units."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows
from .._data.thinning import evenly_spaced, thinned
from .._kernels import nearest, smallest_distances
from .._kernels.norms import NEGLIGIBLE, row_norms
from .._types import Matrix
from ..exceptions import InputWarning, warn
from ..groups.copies import LEAST_CLUMP, are_a_few_repeated
from ..groups.fence import Fence
from ..groups.prepare import PreparedRows
from .choice import Choice

_FEWEST_ROWS = 10  # fewer may all be real outliers
_MOST_COMPARED = 1000
_MOST_OUTSIDE = 0.75
_DOMINANT_SHARE = 0.95
_ROWS_FOR_A_RANGE = 400
_THIN_GROUP = 2 * LEAST_CLUMP + 2  # rows: too few for a valley on each side
_NEIGHBOR_RANKS = [1, 5, 25]
_ROWS_FOR_SPACINGS = 200
_TAIL_SHARE = 0.02  # of a column, at each end
_FARTHER = 10  # times the usual distance to a center
_TIGHTER = 30


def sign_of_a_larger_k(choice: Choice, n_groups: int | None, thin_sample: int) -> str | None:
    """Return a sentence on why the range or the sample may have kept k too small, or None.

    `n_groups` is the number of groups that the rows bear out, or None if that is not known.
    """
    path = choice.path
    top = int(path.ks[-1])
    is_at_the_edge = choice.k == top and len(path.ks) > 1 and path.distortions[-1] > 0
    signs = []
    if is_at_the_edge and (n_groups is None or n_groups >= top):
        signs.append(f"The chosen k={top} is at the upper edge of the range")
    if n_groups is not None and n_groups > top:
        signs.append(f"The data shows {n_groups} groups, and ks ends at {top}")
    if signs:
        return f"{'. '.join(signs)}: widen ks"
    if thin_sample:
        return f"The sample of {thin_sample} rows has few in each group: raise sample_size"
    return None


def is_too_thin(rows: PreparedRows, centers: Matrix) -> bool:
    """Return whether the rows look like a sample with too few of each group for valleys.

    Rows then come in twos and threes. In a smooth density, distances grow about as much from the
    1st neighbor to the 5th as from the 5th to the 25th.
    """
    points = rows.unrounded
    if are_a_few_repeated(rows.counts):
        return False
    if np.median(np.bincount(nearest(points, centers)[0])) < _THIN_GROUP:
        return True
    distances = smallest_distances(
        thinned(points, _ROWS_FOR_SPACINGS), points, _NEIGHBOR_RANKS[-1] + 1
    )
    first, then = np.median(np.diff(np.log(distances[:, _NEIGHBOR_RANKS] + NEGLIGIBLE)), axis=0)
    return bool(first > 2 * then)


def dominant_column(rows: ArrayRows) -> int | None:
    """Return the one of several columns that holds over 95% of the spread, or None.

    A column's spread is its squared range without the tails, which a few wild cells leave alone.
    """
    some = rows.take(evenly_spaced(min(rows.n, _ROWS_FOR_A_RANGE), rows.n))[0].T
    some.sort()
    tail = int(_TAIL_SHARE * some.shape[1])
    ranges = some[:, -1 - tail] - some[:, tail]
    if np.count_nonzero(ranges) < 2:
        return None
    is_dominant = _DOMINANT_SHARE * np.square(ranges / ranges.max()).sum() < 1
    return int(ranges.argmax()) if is_dominant else None


def _sign_of_other_units(
    points: Matrix, centers: Matrix, usual_distance: float, fence: Fence | None
) -> str | None:
    """Return a clause on how new rows look as if they were in other units, or None."""
    if fence is None or np.isinf(fence.radii).any():  # no outliers were marked
        is_far = np.median(nearest(points, centers)[1]) > _FARTHER * usual_distance > 0
        return "most of them are far from every center" if is_far else None
    share = fence.outside(points).mean()
    if share > _MOST_OUTSIDE:
        return f"{share:.0%} of them are outliers"
    distinct = np.unique(points, axis=0)
    spread = np.median(row_norms(distinct - np.median(distinct, axis=0)))
    is_tight = len(distinct) >= _FEWEST_ROWS and _TIGHTER * spread < usual_distance
    return "they all lie within a speck of one cluster" if is_tight else None


def warn_if_unlike(
    rows: ArrayRows, centers: Matrix, usual_distance: float, fence: Fence | None
) -> None:
    """Warn if new rows look as if they were in other units than those that gave the centers."""
    points = rows.take(evenly_spaced(min(rows.n, _MOST_COMPARED), rows.n))[0].astype(np.float64)
    points = points[~np.isnan(points).any(axis=1)]
    if len(points) < _FEWEST_ROWS:
        return
    sign = _sign_of_other_units(points, centers, usual_distance, fence)
    if sign:
        warn(
            f"The rows of X do not resemble those that the selection was fitted on: {sign}. The "
            "likely cause is scaling. Scale X just as those rows were, with scaling.transform(X).",
            InputWarning,
        )
