"""The warning that tells where the placeholders are."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._types import Labels, Vector
from ..exceptions import PlaceholderWarning, warn
from .blocks import Block
from .rows import Rows

_MOST_NAMED = 5


def _first_rows(columns: Labels, values: Vector, n: int, block: Block) -> Labels:
    """Return the first row of a block with each column's value, or n - 1 if there is none."""
    holds = block.points[:, columns] == values
    return np.where(holds.any(axis=0), block.first_row + holds.argmax(axis=0), n - 1)


def _earlier(a: Labels, b: Labels) -> Labels:
    return np.minimum(a, b)


def warn_of_placeholders(
    rows: Rows, columns: Labels, values: Vector, if_real: str = "pass screen=False"
) -> None:
    """Warn of each placeholder value, with its column and first row. `if_real` is the way out."""
    if not len(columns):
        return
    task = partial(_first_rows, columns[:_MOST_NAMED], values[:_MOST_NAMED], rows.n)
    found: Labels = rows.fold(task, _earlier)
    firsts, slots = np.unique(found, return_inverse=True)
    places = []
    for column, value, row in zip(columns, values, rows.source_rows(firsts)[slots], strict=False):
        title = repr(rows.names[column]) if rows.names else column
        places.append(f"{value:.12g} in column {title} (first: row {row})")
    if len(columns) > _MOST_NAMED:
        places.append(f"and {len(columns) - _MOST_NAMED} more")
    warn(
        f"X repeats a far value that looks like a placeholder: {', '.join(places)}. Its rows count "
        'as outliers. If it means "missing", replace it by NaN and pass nan_policy="omit". If it '
        f"is real, {if_real}.",
        PlaceholderWarning,
    )
