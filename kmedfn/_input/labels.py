"""Labels and group keys of any sortable kind, as numbers from 0.

Every container is first split into columns, and each column is brought to one form, `_KeyColumn`.
What is missing, what is equal and what comes first is then decided on that form alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Labels, Mask
from ..exceptions import InputTypeError
from .arguments import counted
from .arrays import is_missing
from .containers import (
    arrow_decoded,
    is_lazy,
    is_tensor,
    library_of,
    unwrapped,
    without_stored_index,
)

# Integers whose range is within this many times their number are counted, which beats sorting.
_COUNTED_RANGE = 4


class _KeyColumn(NamedTuple):
    """One column of keys. Row i has the key `values[positions[i]]`, or none if that is -1."""

    values: NDArray[Any]  # they may repeat, or be missing themselves
    positions: Labels | None = None  # None if there is one value for each row
    is_ordered: bool = False  # if the values are distinct, and in an order that the user chose


def _object_array(values: Any) -> NDArray[Any]:
    """Return a 1-D array of the values, in which a tuple stays one entry."""
    return np.fromiter(values, object, len(values))


def _column_of_present(values: NDArray[Any], is_present: Mask) -> _KeyColumn:
    """Return the column whose present rows hold these values, in order."""
    if is_present.all():
        return _KeyColumn(values)
    return _KeyColumn(values, np.where(is_present, np.cumsum(is_present, dtype=np.intp) - 1, -1))


def _zoned_column(present: Any, is_present: Mask) -> _KeyColumn:
    """Return a column of times in a zone, from its present values in polars or pyarrow.

    NumPy drops the zone, so the keys are datetimes. They are compared in UTC, since Python takes
    the two passes through an hour as equal when the clocks go back.
    """
    instants = np.asarray(present)
    distinct, firsts, positions = np.unique(instants, return_index=True, return_inverse=True)
    if (distinct != distinct.astype("datetime64[us]")).any():  # a datetime has no nanoseconds
        return _column_of_present(instants, is_present)
    if library_of(present) == "polars":
        keys = present.gather(firsts).to_list()
    else:
        keys = present.take(firsts).to_pylist()
    row_positions = np.full(len(is_present), -1, np.intp)
    row_positions[is_present] = positions
    return _KeyColumn(_object_array(keys), row_positions, True)


def _arrow_column(data: Any) -> _KeyColumn:
    """Return the column of an array of pyarrow that has no fields."""
    data = arrow_decoded(data)
    is_present = np.asarray(data.is_valid())
    if getattr(data.type, "tz", None):
        return _zoned_column(data.drop_null(), is_present)
    return _column_of_present(np.asarray(data.drop_null()), is_present)


def _polars_column(data: Any) -> _KeyColumn:
    """Return the column of a Series of polars that has no fields."""
    present = data.drop_nulls()
    is_present = np.asarray(data.is_not_null())
    if getattr(data.dtype, "time_zone", None):
        return _zoned_column(present, is_present)
    if str(data.dtype) in ("Int128", "UInt128"):  # NumPy has no such type
        return _column_of_present(_object_array(present.to_list()), is_present)
    return _column_of_present(np.asarray(present), is_present)


def _arrow_key_columns(data: Any) -> list[_KeyColumn]:
    """Return the columns of a table or an array of pyarrow. A struct has one for each field."""
    if hasattr(data, "column_names"):
        parts = without_stored_index(data).columns
    elif str(data.type).startswith("struct"):
        parts = data.flatten()
    else:
        return [_arrow_column(data)]
    return [column for part in parts for column in _arrow_key_columns(part)]


def _polars_key_columns(data: Any) -> list[_KeyColumn]:
    """Return the columns of a frame or a Series of polars. A struct has one for each field."""
    if hasattr(data, "get_columns"):
        parts = without_stored_index(data).get_columns()
    elif hasattr(data.dtype, "fields"):
        parts = data.struct.unnest().get_columns()
    else:
        return [_polars_column(data)]
    return [column for part in parts for column in _polars_key_columns(part)]


def _pandas_key_columns(data: Any) -> list[_KeyColumn]:
    """Return the columns of a frame, a Series, an index or an array of pandas."""
    if data.ndim == 2:
        return [column for _, part in data.items() for column in _pandas_key_columns(part)]
    if hasattr(type(data), "levels"):  # a MultiIndex
        return _pandas_key_columns(data.to_frame(index=False, allow_duplicates=True))
    if isinstance(data.dtype, np.dtype) and data.dtype.kind != "O":
        return [_KeyColumn(np.asarray(data))]
    array = getattr(data, "array", data)
    if hasattr(array.dtype, "pyarrow_dtype") and not getattr(array.dtype.pyarrow_dtype, "tz", None):
        return _arrow_key_columns(array.__arrow_array__())
    positions, distinct = array.factorize()
    if str(array.dtype) != "category":
        return [_KeyColumn(np.asarray(distinct), positions)]
    order = distinct.argsort()
    return [_KeyColumn(np.asarray(distinct[order]), _looked_up(order.argsort(), positions), True)]


def _key_columns(data: Any, name: str) -> list[_KeyColumn]:
    """Return the columns of keys in any container. There are several for a frame or a struct."""
    library = library_of(data)
    if is_lazy(data) or is_tensor(data):
        data = unwrapped(data, name)
    elif library == "pandas" and hasattr(data, "__len__"):
        return _pandas_key_columns(data)
    elif library == "polars" and hasattr(data, "shape"):
        return _polars_key_columns(data)
    elif library == "pyarrow" and hasattr(data, "drop_null"):
        return _arrow_key_columns(data)
    elif library == "xarray" and library_of(getattr(data, "dtype", None)) == "pandas":
        return _pandas_key_columns(data.to_index())  # such as times in a zone
    if isinstance(data, (list, tuple)):
        return [_KeyColumn(_object_array(data))]
    array = np.asanyarray(data)
    if array.dtype.names:
        fields = array.dtype.names
        return [column for field in fields for column in _key_columns(array[field], name)]
    if np.ma.is_masked(array) and array.ndim == 1:
        is_present = ~np.ma.getmaskarray(array)
        return [_column_of_present(np.asarray(array)[is_present], is_present)]
    return [_KeyColumn(np.asarray(array))]


def _looked_up(codes: Labels, positions: Labels) -> Labels:
    """Return `codes[positions]`, with -1 wherever the position is -1."""
    return np.append(codes, -1)[positions]


def _plain_key(value: Any) -> Any:
    """Return a key as a value that hashes by its content, or None if any part of it is missing."""
    if isinstance(value, tuple):
        parts = tuple(map(_plain_key, value))
        return None if any(part is None for part in parts) else parts
    if hasattr(value, "as_py"):  # a scalar of pyarrow
        value = value.as_py()
    elif getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic):
        # A tensor hashes by its identity, and an array not at all.
        value = np.asanyarray(unwrapped(value, "A label"))[()]
    elif hasattr(value, "__len__") and not isinstance(value, (str, bytes, frozenset)):
        raise TypeError(f"one is a whole {type(value).__name__}")
    return None if is_missing(value) else value


def _encode_objects(values: list[Any]) -> tuple[NDArray[Any], Labels]:
    """Return the sorted distinct keys of a list, and each value's position among them or -1."""
    try:
        plain = {value: _plain_key(value) for value in set(values)}
    except TypeError:  # some cannot be hashed before they are made plain
        values = [_plain_key(value) for value in values]
        plain = {value: value for value in values}
    distinct = sorted(set(plain.values()) - {None})
    code_of_key = {key: code for code, key in enumerate(distinct)}
    code_of_value = {value: code_of_key.get(key, -1) for value, key in plain.items()}
    codes = np.array([code_of_value[value] for value in values], np.intp)
    if len(set(map(type, distinct))) == 1 and np.isscalar(distinct[0]):
        typed = np.array(distinct)
        # Huge integers would have turned into floats.
        if typed.dtype.kind in "Mm" or typed.tolist() == distinct:
            return typed, codes
    return _object_array(distinct), codes


def _encode(values: NDArray[Any]) -> tuple[NDArray[Any], Labels]:
    """Return the sorted distinct keys of an array, and each value's position among them or -1."""
    if values.dtype.kind not in "iubfUSMm" or not len(values):
        return _encode_objects(values.tolist())
    if values.dtype.kind == "i":
        least = values.min()
        if int(values.max()) - int(least) <= _COUNTED_RANGE * len(values):
            offsets = values.astype(np.int64) - least
            occurs = np.bincount(offsets) > 0
            keys = (np.flatnonzero(occurs) + least).astype(values.dtype)
            return keys, (np.cumsum(occurs, dtype=np.intp) - 1)[offsets]
    is_present = values == values
    codes = np.full(len(values), -1, np.intp)
    keys, codes[is_present] = np.unique(values[is_present], return_inverse=True)
    return keys, codes


def _encode_column(column: _KeyColumn) -> tuple[NDArray[Any], Labels]:
    """Return the distinct keys of a column in order, and each row's position among them or -1."""
    if column.is_ordered:
        keys = column.values
        codes = np.arange(len(keys), dtype=np.intp)
    else:
        keys, codes = _encode(column.values)
    return keys, codes if column.positions is None else _looked_up(codes, column.positions)


def _compound_keys(columns: list[tuple[NDArray[Any], Labels]]) -> tuple[NDArray[Any], Labels]:
    """Join encoded columns: return the tuples that occur, in order, and each row's position.

    A row that lacks a key in any column gets -1.
    """
    whole_rows = np.flatnonzero(np.all([codes >= 0 for _, codes in columns], axis=0))
    joint = np.zeros(len(whole_rows), np.intp)
    for keys, codes in columns:  # renumbered each time, so that the products cannot overflow
        joint = _encode(joint * len(keys) + codes[whole_rows])[1]
    examples = np.empty(joint.max(initial=-1) + 1, np.intp)
    examples[joint] = whole_rows
    parts = [keys[codes[examples]] for keys, codes in columns]
    # `tolist` would turn nanoseconds into integers.
    lists = [list(part) if part.dtype.kind in "Mm" else part.tolist() for part in parts]
    row_codes = np.full(len(columns[0][1]), -1, np.intp)
    row_codes[whole_rows] = joint
    return _object_array(list(zip(*lists, strict=True))), row_codes


def _check_one_key_a_row(column: _KeyColumn, n: int, name: str) -> None:
    """Refuse a column that does not have the shape (n,)."""
    shape = column.values.shape
    if column.positions is not None:
        shape = (len(column.positions), *shape[1:])
    if shape != (n,):
        remedy = " Pass several keys as a frame, or as a list of tuples." if shape[1:] else ""
        raise ValueError(f"{name} has shape {shape}, but X has {n} rows.{remedy}")


def keys_and_codes(data: Any, n: int, name: str = "labels") -> tuple[NDArray[Any], Labels]:
    """Return the distinct labels in order, and each of the n rows' position among them.

    A row without a label has -1. The labels of a frame or a struct are tuples.
    """
    columns = _key_columns_of_rows(data, n, name)
    try:
        encoded = [_encode_column(column) for column in columns]
    except TypeError as error:
        raise _unsortable_labels(name, error) from error
    return encoded[0] if len(encoded) == 1 else _compound_keys(encoded)


def _key_columns_of_rows(data: Any, n: int, name: str) -> list[_KeyColumn]:
    """Return one or more columns of keys, each checked to have n rows."""
    try:
        columns = _key_columns(data, name)
    except InputTypeError:
        raise
    except TypeError as error:  # pandas hashes the values as it reads them
        raise _unsortable_labels(name, error) from error
    if not columns:
        raise ValueError(f"{name} has no columns. It needs a label for each row of X.")
    for column in columns:
        _check_one_key_a_row(column, n, name)
    return columns


def _unsortable_labels(name: str, cause: TypeError) -> InputTypeError:
    """Return the error for labels that cannot be hashed or compared."""
    return InputTypeError(
        f"{name} must be single values of one sortable kind, such as integers or text: {cause}."
    )


def refuse_missing(codes: Labels, name: str, remedy: str) -> None:
    """Raise ValueError if any row has the code -1, which means that it has no label."""
    count = int(np.count_nonzero(codes < 0))
    if count:
        raise ValueError(
            f"{name} has {counted(count, 'row')} with NaN, or a missing (NA) or masked "
            f"entry (first: row {codes.argmin()}). {remedy}"
        )


def as_labels(data: object, n: int) -> Labels:
    """Return the labels of n rows as numbers from 0, in sorted order. Refuse a missing label."""
    codes = keys_and_codes(data, n)[1]
    refuse_missing(codes, "labels", "Drop those rows.")
    return codes
