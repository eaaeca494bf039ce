"""The warning that nan_policy="omit" has dropped much of the data."""

from __future__ import annotations

import numpy as np

from .._types import Labels, Mask, Points
from ..exceptions import InputWarning, warn

_MUCH_OMITTED = 0.2  # of the rows. Beyond it, dropping a column is likely the better cure
_MOST_BLAMED = 5  # columns that the warning names
_COUNTED_AT_ONCE = 1 << 18  # entries


def missing_by_column(points: Points) -> Labels:
    """Return the number of NaN in each column."""
    step = 1 + _COUNTED_AT_ONCE // points.shape[1]
    nan_counts = np.zeros(points.shape[1], np.intp)
    for start in range(0, len(points), step):
        nan_counts += np.isnan(points[start : start + step]).sum(axis=0)
    return nan_counts


def warn_if_many_omitted(
    omitted: int, n: int, nan_counts: Labels, names: tuple[str, ...] | None
) -> None:
    """Warn if many of the n rows are omitted, and name the columns with the most NaN."""
    if omitted <= _MUCH_OMITTED * n:
        return
    worst = np.argsort(-nan_counts, kind="stable")[: np.count_nonzero(nan_counts)].tolist()
    places = [f"{repr(names[j]) if names else j} ({nan_counts[j]:,})" for j in worst[:_MOST_BLAMED]]
    if len(worst) > _MOST_BLAMED:
        places.append(f"and {len(worst) - _MOST_BLAMED} more")
    warn(
        f'nan_policy="omit" drops {omitted:,} of the {n:,} rows of X. The missing entries are in '
        f"column {', '.join(places)}. Drop those columns, or impute the entries.",
        InputWarning,
    )


def warn_of_omitted_rows(points: Points, missing: Mask, names: tuple[str, ...] | None) -> None:
    """Warn as `warn_if_many_omitted` does, for rows in memory. `missing` marks the omitted."""
    omitted = int(missing.sum())
    if omitted > _MUCH_OMITTED * len(points):
        warn_if_many_omitted(omitted, len(points), missing_by_column(points), names)
