"""Checks and conversions of the arrays that users pass: rows, centers and weights."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
from collections.abc import Iterator, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Mask, Matrix, Points, Vector
from ..exceptions import InputTypeError
from .arguments import check_option, counted, require_memory
from .containers import check_columns_of_centers, column_names, unwrapped

# Leaves room to add up a million such distances.
LARGEST_ENTRY = 1e302
# A larger array in a layout that the kernels cannot read is converted chunk by chunk instead.
_LARGEST_COPY = 1 << 22
_SCAN_ENTRIES = 1 << 16  # checked at once, so that temporaries stay in the cache
# The dtype.isbuiltin of NumPy's own types, and of those that a library adds, such as bfloat16.
_NATIVE_TYPE = 1
_ADDED_TYPE = 2
# Weights whose largest is further from 1 than this factor could overflow beside extreme distances.
_EXTREME_WEIGHT = 2.0**20
_LARGEST_EXPONENT = 1000  # of a factor for weights, which must not overflow itself
NAN_REMEDY = "Drop or impute them."
OMIT_REMEDY = 'Drop them, or pass nan_policy="omit".'


def as_numbers(data: object, name: str) -> NDArray[Any]:
    """Return any container as an array of real numbers, with NaN for each missing entry.

    Its shape and layout are kept, and its values are not checked. `name` is for the errors.
    """
    if type(data) is np.ndarray and data.dtype.kind == "f":
        return data
    columns = column_names(data)
    data = unwrapped(data, name)
    if isinstance(data, (list, tuple)) and any(map(np.ma.isMaskedArray, data)):
        data = [_unmask(row, name) for row in data]
    try:
        array = np.asarray(_unmask(data, name))
    except ValueError as error:
        raise ValueError(f"{name} is ragged: {_describe_ragged(data)}.") from error
    if array.dtype.kind in "MmO" and _has_array_of_dates(data):
        raise InputTypeError(f"{name} has dates or times. Convert or drop them.")
    if array.dtype.kind in "fiub" and array.dtype.isbuiltin != _ADDED_TYPE:
        return array
    if array.dtype.isbuiltin == _ADDED_TYPE and np.can_cast(array.dtype, np.float32):
        return array if array.size > _LARGEST_COPY else array.astype(np.float32)
    if array.dtype.names:
        raise InputTypeError(
            f"{name} is a structured array. Convert it with "
            "numpy.lib.recfunctions.structured_to_unstructured."
        )
    if array.ndim == 0:
        raise InputTypeError(f"{name} must be an array of numbers, not {type(data).__name__}.")
    if array.dtype.kind == "c" and array.imag.any():  # so that the error points at a true one
        array = np.where(array.imag == 0, array.real.astype(object), array.astype(object))
    elif isinstance(data, (list, tuple)):
        array = np.asarray(data, dtype=object)  # one text entry retypes all the others
    else:
        vectors = _column_of_vectors(array)
        if vectors is not None:
            return as_numbers(vectors, name)
    return _from_objects(array, name, columns)


def _has_array_of_dates(data: Any) -> bool:
    """Whether nested lists hold a NumPy array of dates or durations.

    Turned into objects, its nanoseconds would pass for integers.
    """
    return isinstance(data, (list, tuple)) and any(
        part.dtype.kind in "Mm" if isinstance(part, np.ndarray) else _has_array_of_dates(part)
        for part in data
    )


def _column_of_vectors(array: NDArray[Any]) -> list[Any] | None:
    """Return the cells of a single column of vectors, or None if the array is something else.

    A missing cell becomes a vector of NaN.
    """
    if array.dtype.kind != "O" or array.size != len(array):
        return None
    cells = array.ravel().tolist()
    first = next((cell for cell in cells if isinstance(cell, Sized)), "")
    if isinstance(first, (str, bytes)):
        return None
    blank = np.full(len(first), np.nan, np.float32)
    return [cell if isinstance(cell, Sized) or not is_missing(cell) else blank for cell in cells]


def is_missing(value: Any) -> bool:
    """Whether a single value is None, NaN, NaT, the NA of pandas, or masked."""
    return _describe_type(type(value)) == "missing" or bool(value != value)


def _unmask(data: Any, name: str) -> Any:
    """Return a masked array as a plain one with NaN under its mask, and anything else as it is."""
    if not np.ma.isMaskedArray(data):
        return data
    values = as_numbers(np.ma.getdata(data), name)
    return np.where(np.ma.getmaskarray(data), np.nan, values) if np.ma.is_masked(data) else values


def _describe_ragged(data: Any) -> str:
    """Return the words that name the first row whose length differs from that of row 0."""
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in data]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            return f"row {row} has {length} entries, and row 0 has {lengths[0]}"
    return "its rows do not all have one shape"


def _locate(index: Sequence[Any], columns: Any = None) -> str:
    """Return the words for an entry's place, such as "row 3, column 'age'"."""
    if len(index) < 2:
        return f"row {index[0]}"
    *item, row, column = map(int, index)
    title = column if columns is None or column >= len(columns) else repr(columns[column])
    return (f"item {tuple(item)}, " if item else "") + f"row {row}, column {title}"


def _describe_type(kind: type) -> str | None:
    """Return what an error calls the values of this type, or None if they are real numbers."""
    if kind.__name__ in ("NoneType", "NAType", "MaskedConstant"):
        return "missing"
    dates = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
    for types, description in (
        (dates, "dates or times"),
        ((numbers.Real, decimal.Decimal, np.bool_), None),
        ((str, bytes), "text"),
        (numbers.Complex, "complex numbers"),
        ((list, tuple, np.ndarray), "ragged or nested entries"),
    ):
        if issubclass(kind, types):
            return description
    return f"objects of type {kind.__name__}"


def _from_objects(array: NDArray[Any], name: str, columns: Any) -> Matrix:
    """Return an array of objects as float64. Refuse any that is neither real nor missing."""
    kinds = {kind: _describe_type(kind) for kind in set(map(type, array.flat))}
    if any(kinds.values()):
        array = array.copy()
        for position, value in enumerate(array.flat):
            description = kinds[type(value)]
            if description == "missing":
                array.flat[position] = np.nan
            elif description:
                where = _locate(np.unravel_index(position, array.shape), columns)
                raise InputTypeError(
                    f"{name} has {description} (first: {value!r} at {where}). "
                    "Only real numbers are accepted: convert or drop the others."
                )
    try:
        return array.astype(np.float64)
    except OverflowError as error:
        raise ValueError(f"{name} has an integer too large for float64. Rescale it.") from error


def _is_read_as_float32(dtype: np.dtype[Any]) -> bool:
    """Whether a type is float32 in either byte order, or a narrower one from outside NumPy."""
    return (dtype.kind == "f" and dtype.itemsize == 4) or dtype.isbuiltin == _ADDED_TYPE


def readable(block: NDArray[Any]) -> Points:
    """Return the block as kernels take it: native float32 or float64, C-contiguous and aligned."""
    dtype = np.float32 if _is_read_as_float32(block.dtype) else np.float64
    if block.dtype == dtype and block.flags.c_contiguous and block.flags.aligned:
        return block
    return np.array(block, dtype=dtype, order="C")


def as_shaped(data: object, name: str = "X", *, stacks: bool = False) -> Points:
    """Return the data with shape (n, d), or (..., n, d) if `stacks`. Its values are not checked.

    A small array is made `readable`. A large one keeps its layout and type.
    """
    array = as_numbers(data, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim == 0 or (array.ndim > 2 and not stacks):
        raise ValueError(f"{name} must have shape (n, d) or (n,), not {array.shape}.")
    if 0 in array.shape[-2:]:
        raise ValueError(f"{name} is empty: it has shape {array.shape}. It needs rows and columns.")
    if array.size <= _LARGEST_COPY:
        return readable(array)
    if 0 in array.strides:
        require_memory(8.0 * array.size, f"{name}, of shape {array.shape},", "Use fewer rows.")
    return array


def as_points(data: object, name: str = "X") -> Points:
    """Return the data as rows of shape (n, d), checked to be finite."""
    points = as_shaped(data, name)
    check_entries(points, name, column_names(data))
    return points


def nan_remedy_for(nan_policy: str | None) -> str | None:
    """Return the advice that an error about NaN ends with, or None if the policy allows NaN.

    `nan_policy` is None for a function that has no such argument.
    """
    if nan_policy is None:
        return NAN_REMEDY
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    return None if nan_policy == "omit" else OMIT_REMEDY


def as_points_or_missing(
    data: object, nan_policy: str | None, columns: Any = None
) -> tuple[Points, Mask | None]:
    """Return the checked rows, and under "omit" a mask of those to leave out, or else None.

    Each row to leave out has a NaN, since infinities are turned into NaN.
    """
    remedy = nan_remedy_for(nan_policy)
    points = as_shaped(data)
    columns = columns or column_names(data)
    if remedy:
        check_entries(points, "X", columns, nan_remedy=remedy)
        return points, None
    points = infinities_as_nan(points)
    check_entries(points, "X", columns, nan_remedy=None)
    return points, missing_rows(points)


def _row_blocks(array: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """Yield the array in blocks of rows, each after the index of its first row."""
    row_size = max(1, math.prod(array.shape[1:]))
    step = max(1, _SCAN_ENTRIES // row_size)
    for start in range(0, len(array), step):
        block = array[start : start + step]
        yield start, block.astype(np.float32) if block.dtype.isbuiltin == _ADDED_TYPE else block


def _within_range(block: NDArray[Any]) -> bool:
    """Whether no entry is NaN or larger in size than `LARGEST_ENTRY`."""
    return float(block.min()) >= -LARGEST_ENTRY and float(block.max()) <= LARGEST_ENTRY


def missing_rows(points: NDArray[Any]) -> Mask:
    """Return a mask of the rows that have a NaN."""
    return np.concatenate([np.isnan(block).any(axis=-1) for _, block in _row_blocks(points)])


def infinities_as_nan(points: NDArray[Any]) -> NDArray[Any]:
    """Return a copy with NaN in place of each infinity, or the array itself if it has none.

    Under nan_policy="omit", every later step then has to know only one mark of a missing entry.
    """
    if points.ndim == 0 or not any(np.isinf(block).any() for _, block in _row_blocks(points)):
        return points
    require_memory(points.nbytes, "A copy of X without its infinities", "Replace them by NaN.")
    copy = np.array(points, order="C")
    for start, block in _row_blocks(copy):
        copy[start : start + len(block)][np.isinf(block)] = np.nan
    return copy


def check_entries(
    array: NDArray[Any],
    name: str,
    columns: Any = None,
    *,
    first_row: int = 0,
    nan_remedy: str | None = NAN_REMEDY,
) -> None:
    """Refuse infinite and huge entries, and NaN too unless `nan_remedy` is None.

    The error names the column from `columns`, and counts the rows from `first_row`.
    """
    if array.dtype.kind in "iub" or array.size == 0:
        return
    is_small = array.size <= _SCAN_ENTRIES and array.dtype.isbuiltin == _NATIVE_TYPE
    if is_small and _within_range(array):
        return
    for start, block in _row_blocks(array):
        if _within_range(block):
            continue
        sizes = np.abs(block, dtype=np.promote_types(block.dtype, np.float64))
        bad = sizes > LARGEST_ENTRY if nan_remedy is None else ~(sizes <= LARGEST_ENTRY)
        if not bad.any():
            continue
        index = tuple(np.argwhere(bad)[0])
        where = _locate((index[0] + start + first_row, *index[1:]), columns)
        if np.isnan(block[index]):
            count = int(missing_rows(array if array.ndim > 1 else array[:, None]).sum())
            raise ValueError(
                f"{name} has {counted(count, 'row')} with NaN, or a missing (NA) or "
                f"masked entry (first: {where}). {nan_remedy}"
            )
        if np.isinf(block[index]):
            remedy = OMIT_REMEDY if nan_remedy == OMIT_REMEDY else "Drop or replace it."
            raise ValueError(f"{name} has infinity (first: {where}). {remedy}")
        raise ValueError(
            f"{name} has {block[index]} at {where}, beyond the limit of {LARGEST_ENTRY:g}. "
            "Rescale the data, or drop the row."
        )


def as_centers(
    data: object, d: int, name: str = "centers", columns: tuple[str, ...] | None = None
) -> Matrix:
    """Return checked centers as a float64 copy of shape (k, d). `columns` are the names of X.

    A 1-D array is k centers if d is 1, and else one center.
    """
    array = as_numbers(data, name)
    centers = as_points(array[None] if array.shape == (d,) else array, name)
    if centers.shape[1] != d:
        raise ValueError(
            f"{name} has shape {array.shape}, but X has {d} columns. It needs shape (k, {d})."
        )
    check_columns_of_centers(data, columns, name)
    return np.array(centers, dtype=np.float64, order="C")


def as_unscaled_weights(data: object, shape: tuple[int, ...]) -> Vector:
    """Return the checked weights as float64. `shape` is that of X without its last axis."""
    array = as_numbers(data, "weights")
    if array.shape not in (shape, shape[-1:]):
        raise ValueError(
            f"weights has shape {array.shape}, but needs one entry for each row of X: {shape}."
        )
    weights: Vector = np.require(array, np.float64, ["C", "A"])
    check_weight_entries(weights)
    return weights


def as_weights(data: object, shape: tuple[int, ...]) -> Vector | None:
    """Return the checked weights, rescaled if they are extreme, or None if there are none."""
    return None if data is None else rescaled_weights(as_unscaled_weights(data, shape))[0]


def refuse_all_zero(weights: Vector) -> None:
    """Refuse weights that are all zero, or that are so for some item of a stack."""
    if not weights.any(axis=-1).all():
        raise ValueError("weights are all zero. At least one row needs a positive weight.")


def rescaled_weights(weights: Vector) -> tuple[Vector, Vector]:
    """Return the weights times their `weight_scales`, and those scales. Refuse all zeros."""
    refuse_all_zero(weights)
    scales = weight_scales(weights.max(axis=-1, keepdims=True))
    return weights if (scales == 1).all() else weights * scales, scales


def weight_scales(largest: Vector) -> Vector:
    """Return, for each largest weight, a power of two that brings it near 1 if it is extreme."""
    is_extreme = (largest < 1 / _EXTREME_WEIGHT) | (largest > _EXTREME_WEIGHT)
    exponents = np.minimum(-np.frexp(largest)[1], _LARGEST_EXPONENT)
    return np.asarray(np.ldexp(1.0, np.where(is_extreme, exponents, 0)))


def check_weight_entries(weights: Vector, first_row: int = 0) -> None:
    """Refuse weights that are negative, missing, infinite or huge."""
    check_entries(weights, "weights", first_row=first_row)
    if weights.size and weights.min() < 0:
        index = np.argwhere(weights < 0)[0]
        raise ValueError(
            f"weights has a negative entry (first: {weights[tuple(index)]:g} at row "
            f"{index[-1] + first_row}). Weights must be 0 or more."
        )
