"""The fitted columns of a table that has them in any order, and perhaps others too."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import as_numbers, as_shaped
from .containers import are_positions, column_names, library_of, without_stored_index


def _positions(names: tuple[str, ...], fitted: tuple[str, ...]) -> list[int]:
    if names == fitted:
        return list(range(len(names)))
    places = {name: at for at, name in enumerate(names)}
    if lacking := [name for name in fitted if name not in places]:
        shown = ", ".join(map(repr, lacking[:5])) + ", ..." * (len(lacking) > 5)
        raise ValueError(
            f"X lacks the column {shown}, which the result was fitted on. If its values are "
            "unknown, add it with NaN."
        )
    firsts = {name: at for at, name in reversed([*enumerate(names)])}
    if twice := [name for name in fitted if firsts[name] != places[name]]:
        raise ValueError(f"X has several columns named {twice[0]!r}. Keep one of them.")
    return [places[name] for name in fitted]


def _from_fields(fields: list[tuple[Any, Any]], fitted: tuple[str, ...] | None) -> Any:
    """One row if the fields are single values, or else columns."""
    names = tuple(str(name) for name, _ in fields)
    if fitted and not (are_positions(names) and len(names) == len(fitted)):
        fields = [fields[at] for at in _positions(names, fitted)]
    columns = [
        as_numbers(value if np.ndim(value) else [value], f"Column {name!r} of X")
        for name, value in fields
    ]
    if len({column.shape for column in columns}) != 1:
        raise ValueError("X needs one value for each column, or columns of one length.")
    return np.column_stack(columns)


def _fitted_columns(X: Any, fitted: tuple[str, ...] | None) -> Any:
    names = column_names(X)
    if not (names and fitted) or names == fitted:
        return X
    if not set(fitted) <= set(names) and (are_positions(names) or are_positions(fitted)):
        return X
    places = _positions(names, fitted)
    if library_of(X) == "pyarrow":
        return without_stored_index(X).select(places)
    if library_of(X) == "polars":
        return (X.struct.unnest() if hasattr(X, "struct") else X).select(fitted)
    return getattr(X, "iloc", X)[:, places]


def rows_by_name(X: Any, fitted: tuple[str, ...] | None, d: int) -> tuple[Any, Any]:
    """The unchecked rows with the d fitted columns in their order, and the index of pandas or None.

    What has no names goes by position. A dict, a Series or a vector of d values is one row.
    """
    index, is_pandas = None, library_of(X) == "pandas"
    is_row = is_pandas and X.ndim == 1 and (d > 1 or X.index.isin(fitted or ()).any())
    if isinstance(X, Mapping) or (is_row and not any(map(np.ndim, X.iloc[:1]))):
        index = [X.name] if is_row and X.name is not None else None
        array = _from_fields(list(X.items()), fitted)
    else:
        index = getattr(X, "index", None) if is_pandas else None
        array = as_numbers(_fitted_columns(X, fitted), "X")
    points = as_shaped(array[None] if array.shape == (d,) else array)
    if points.shape[1] != d:
        raise ValueError(f"X has {points.shape[1]} columns, but the result was fitted on {d}.")
    return points, index
