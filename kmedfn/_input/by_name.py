"""The fitted columns of a table or a row that has them in any order, and perhaps others too.

Every container is first brought to one form, `_NamedColumns`. Which columns to take is then
decided on the names alone.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Points
from .arrays import as_numbers, as_shaped, is_missing
from .containers import (
    column_names,
    columns_at,
    field_names,
    go_by_position,
    library_of,
    without_stored_index,
)

_MOST_LACKING_NAMED = 5


class _NamedColumns(NamedTuple):
    """A table or a single row, whose values have not been read yet."""

    names: tuple[str, ...] | None
    take: Callable[[list[int] | None], Any]  # the columns at these positions; None takes all


def _fitted_positions(
    names: tuple[str, ...] | None, fitted: tuple[str, ...] | None
) -> list[int] | None:
    """Return the position of each fitted name among `names`, or None to go by position."""
    if not names or not fitted or names == fitted:
        return None
    last_places = {name: at for at, name in enumerate(names)}
    lacking = [name for name in fitted if name not in last_places]
    if lacking and go_by_position(names, fitted):
        return None
    if lacking:
        shown = ", ".join(map(repr, lacking[:_MOST_LACKING_NAMED]))
        if len(lacking) > _MOST_LACKING_NAMED:
            shown += ", ..."
        raise ValueError(
            f"X lacks the column {shown}, which the result was fitted on. If its values are "
            "unknown, add it with NaN."
        )
    first_places = {name: at for at, name in reversed([*enumerate(names)])}
    repeated = [name for name in fitted if first_places[name] != last_places[name]]
    if repeated:
        raise ValueError(f"X has several columns named {repeated[0]!r}. Keep one of them.")
    return [last_places[name] for name in fitted]


def _fields_at(fields: list[tuple[Any, Any]], positions: list[int] | None) -> NDArray[Any]:
    """Return some (name, value) pairs as columns. Single values give one row."""
    if positions is not None:
        fields = [fields[at] for at in positions]
    columns = [
        as_numbers(value if np.ndim(value) else [value], f"Column {name!r} of X")
        for name, value in fields
    ]
    if len({column.shape for column in columns}) != 1:
        raise ValueError("X needs one value for each column, or columns of one length.")
    return np.column_stack(columns)


def _table_at(table: Any, positions: list[int] | None) -> Any:
    """Return some columns of a frame or an array, or all of it for None."""
    return table if positions is None else columns_at(without_stored_index(table), positions)


def _is_one_row(series: Any, fitted: tuple[str, ...] | None, d: int) -> bool:
    """Whether a Series of pandas is a row, rather than a column of numbers or of vectors."""
    index = series.index
    if fitted and index.nlevels == 1 and index.dtype.kind in "OU" and index.isin(fitted).any():
        return True
    first_present = next((cell for cell in series if np.ndim(cell) or not is_missing(cell)), 0)
    return d > 1 and np.ndim(first_present) == 0


def _fields_of(record: Any, fitted: tuple[str, ...] | None) -> list[tuple[Any, Any]] | None:
    """Return the (name, value) pairs of a dict, a row or a structured array, or else None."""
    if isinstance(record, Mapping):
        return list(record.items())
    if isinstance(record, (np.ndarray, np.void)):
        return [(name, record[name]) for name in record.dtype.names or ()] or None
    names = field_names(record, fitted)
    if names is None:
        return None
    values = record.values if library_of(record) == "xarray" else record
    return list(zip(names, values, strict=True))


def _named_columns(X: Any, fitted: tuple[str, ...] | None, is_column: bool) -> _NamedColumns:
    """Return any container in the one form. `is_column` says that a Series is not a row."""
    fields = None if is_column else _fields_of(X, fitted)
    if fields is None:
        return _NamedColumns(column_names(X), partial(_table_at, X))
    return _NamedColumns(tuple(str(name) for name, _ in fields), partial(_fields_at, fields))


def _in_fitted_order(X: Any, fitted: tuple[str, ...] | None, is_column: bool = False) -> Any:
    """Return the fitted columns of a table or a row in their order, or X if it has no names."""
    columns = _named_columns(X, fitted, is_column)
    return columns.take(_fitted_positions(columns.names, fitted))


def rows_by_name(X: Any, fitted: tuple[str, ...] | None, d: int) -> tuple[Points, Any]:
    """Return the d fitted columns of X in their order, and the index of pandas or None.

    What has no names goes by position. A dict, a named tuple, a Series or a vector of d values is
    one row, and a list of those is several. The values are not checked to be finite.
    """
    index = None
    is_column = False
    if library_of(X) == "pandas" and hasattr(X, "iloc"):
        if X.ndim == 1 and _is_one_row(X, fitted, d):
            index = None if X.name is None else [X.name]
        else:
            index = X.index
            is_column = X.ndim == 1
    if isinstance(X, list) and X and _fields_of(X[0], fitted):
        X = [np.ravel(_in_fitted_order(row, fitted)) for row in X]
    array = as_numbers(_in_fitted_order(X, fitted, is_column), "X")
    points = as_shaped(array[None] if array.shape == (d,) else array)
    if points.shape[1] != d:
        raise ValueError(f"X has {points.shape[1]} columns, but the result was fitted on {d}.")
    return points, index
