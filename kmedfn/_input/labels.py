"""Labels of any sortable kind, as numbers from 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Labels
from ..exceptions import InputTypeError
from .arrays import is_missing
from .containers import is_lazy, is_tensor, library_of, unwrapped


def _factorized(column: Any) -> tuple[NDArray[Any], Labels]:
    """Categories keep their own order."""
    column = column.to_flat_index() if hasattr(column, "levels") else column
    column = getattr(column, "array", column)
    codes, distinct = column.factorize()
    order = distinct.argsort()
    return np.asarray(distinct[order]), np.append(order.argsort(), -1)[codes]


def _from_values(values: list[Any]) -> tuple[NDArray[Any], Labels]:
    distinct = sorted(value for value in set(values) if not is_missing(value))
    codes = {value: code for code, value in enumerate(distinct)}
    keys = np.fromiter(distinct, object, len(distinct))
    kinds = set(map(type, distinct))
    plain = np.array(distinct) if len(kinds) == 1 and np.isscalar(distinct[0]) else keys
    keys = plain if plain.tolist() == distinct else keys  # huge integers would turn into floats
    return keys, np.array([codes.get(value, -1) for value in values], np.intp)


def _from_array(array: NDArray[Any]) -> tuple[NDArray[Any], Labels]:
    if array.dtype.kind == "i" and int(array.max()) - int(array.min()) <= 4 * len(array):
        offsets = (
            array.astype(np.int64) - array.min()
        )  # counting is several times faster than sorting
        occurs = np.bincount(offsets) > 0
        keys = (np.flatnonzero(occurs) + array.min()).astype(array.dtype)
        return keys, (np.cumsum(occurs, dtype=np.intp) - 1)[offsets]
    present, codes = array == array, np.full(len(array), -1, np.intp)
    keys, codes[present] = np.unique(array[present], return_inverse=True)
    return keys, codes


def keys_and_codes(data: Any, n: int, name: str = "labels") -> tuple[NDArray[Any], Labels]:
    """The distinct labels in order, and each row's position among them, or -1 if it has none."""
    data = unwrapped(data, name) if is_lazy(data) or is_tensor(data) else data
    if isinstance(data, (list, tuple)) or library_of(data) == "pyarrow":
        shape: tuple[int, ...] = getattr(data, "shape", (len(data),))
    else:
        shape = np.shape(data)
    if shape != (n,):
        raise ValueError(f"{name} has shape {shape}, but X has {n} rows.")
    try:
        if library_of(data) == "pandas" and getattr(data.dtype, "char", "O") == "O":
            return _factorized(data)
        if getattr(data, "null_count", 0) and library_of(data) == "pyarrow":
            return _from_values(data.to_pylist())
        if library_of(data) == "polars" and data.null_count():
            return _from_values(data.to_list())
        if isinstance(data, (list, tuple)):
            return _from_values(list(data))
        array = np.asarray(data)
        if np.ma.is_masked(data):
            return _from_values(data.tolist())
        return (
            _from_array(array) if array.dtype.kind in "iubfUSMm" else _from_values(array.tolist())
        )
    except TypeError as error:
        raise InputTypeError(
            f"{name} must be single values of one sortable kind, such as integers or text: {error}."
        ) from error


def refuse_missing(codes: Labels, name: str, remedy: str) -> None:
    if count := int(np.count_nonzero(codes < 0)):
        raise ValueError(
            f"{name} has {count} row{'s' * (count != 1)} with NaN, or a missing (NA) or masked "
            f"entry (first: row {codes.argmin()}). {remedy}"
        )


def as_labels(data: object, n: int) -> Labels:
    codes = keys_and_codes(data, n)[1]
    refuse_missing(codes, "labels", "Drop those rows.")
    return codes
