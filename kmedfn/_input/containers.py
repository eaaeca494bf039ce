"""What frames, tensors and other containers need before NumPy can read them.

No optional library is imported here: a container is known by what it offers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..exceptions import InputTypeError, InputWarning, warn


def library_of(data: object) -> str:
    return type(data).__module__.split(".")[0]


def is_lazy(data: Any) -> bool:
    """An xarray object has the method of a dask collection even when it is in memory."""
    return hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None


def without_stored_index(data: Any) -> Any:
    """A table less the index of pandas, which pyarrow stores as columns, as in a Parquet file."""
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        names, described = data.column_names, data.schema.pandas_metadata or {}
    elif library_of(data) == "polars" and hasattr(type(data), "columns"):
        names, described = data.columns, {}
    else:
        return data
    index = described.get("index_columns", [])
    kept = [name for name in names if name not in index and not name.startswith("__index_level_")]
    return data.select(kept) if 0 < len(kept) < len(names) else data


def _column_types(data: Any) -> dict[str, Any]:
    """By name, for a frame or a single column of pandas, polars or pyarrow. Otherwise empty."""
    if library_of(data) == "pyarrow":
        if hasattr(data, "column_names"):
            return dict(zip(data.schema.names, data.schema.types, strict=True))
        return {"0": data.type} if hasattr(data, "null_count") else {}
    if hasattr(type(data), "columns") and hasattr(data, "dtypes"):
        return dict(zip(map(str, data.columns), data.dtypes, strict=True))
    if library_of(data) in ("pandas", "polars") and hasattr(data, "dtype"):
        return {str(getattr(data, "name", None) or 0): data.dtype}
    return {}


def column_names(data: Any) -> tuple[str, ...] | None:
    """Of a frame, or the labels along the last dimension of a 2-D xarray."""
    if type(data) is np.ndarray:
        return None
    if library_of(data) == "xarray":
        labelled = getattr(data, "ndim", 0) == 2 and data.dims[1] in getattr(data, "coords", ())
        return tuple(map(str, data[data.dims[1]].values)) if labelled else None
    if library_of(data) == "polars" and hasattr(getattr(data, "dtype", None), "fields"):
        return tuple(field.name for field in data.dtype.fields)
    if getattr(data, "ndim", 2) == 1:  # a pandas Series offers its rows as attributes
        return None
    data = without_stored_index(data)
    names = getattr(data, "column_names" if library_of(data) == "pyarrow" else "columns", None)
    return None if names is None else tuple(map(str, names))


def are_positions(names: tuple[str, ...]) -> bool:
    """Whether they are what pandas or polars gives to the columns of a plain array."""
    return all(name in (str(j), f"column_{j}") for j, name in enumerate(names))


def _first_difference(data: Any, known: tuple[str, ...] | None) -> tuple[int, str] | None:
    """The first column whose name is not the known one. A plain array goes by position."""
    names = column_names(data)
    if library_of(data) == "pandas" and getattr(data, "ndim", 0) == 1 and len(known or ()) > 1:
        names = tuple(map(str, data.index))  # a Series is then one row
    if not names or not known or names == known or len(names) != len(known):
        return None
    if sorted(names) != sorted(known) and (are_positions(names) or are_positions(known)):
        return None
    return next((j, name) for j, name in enumerate(names) if name != known[j])


def check_columns(data: Any, fitted: tuple[str, ...] | None, owner: str, name: str = "X") -> None:
    """Refuse other names than the fitted ones, or another order."""
    if fitted and (difference := _first_difference(data, fitted)):
        at, column = difference
        remedy = "Put them in the fitted order" if column in fitted else "Pass the fitted columns"
        raise ValueError(
            f"{name} has other columns than {owner} was fitted on: column {at} is {column!r}, and "
            f"was {fitted[at]!r}. {remedy}, or pass a plain array to go by position."
        )


def check_columns_of_centers(centers: Any, names: tuple[str, ...] | None, name: str) -> None:
    """Refuse centers whose columns are not those of X, which has these names."""
    if names and (difference := _first_difference(centers, names)):
        at, column = difference
        raise ValueError(
            f"{name} has other columns than X: column {at} is {column!r}, and in X it is "
            f"{names[at]!r}. Give both the same columns in the same order, or pass a plain array "
            "to go by position."
        )


def _nested_types(dtype: Any) -> Iterator[Any]:
    """A type of pandas, polars or pyarrow, and those inside its structs, lists and dictionaries."""
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    yield dtype
    if library_of(dtype) == "polars":
        parts = [field.dtype for field in getattr(dtype, "fields", ())]
    else:
        parts = [dtype.field(j).type for j in range(getattr(dtype, "num_fields", 0))]
    wrapped = (getattr(dtype, part, None) for part in ("inner", "value_type", "storage_type"))
    for part in parts or [part for part in wrapped if part is not None]:
        yield from _nested_types(part)


def _decoded(data: Any) -> Any:
    """A pyarrow dictionary would give NumPy some value in place of each null."""
    if hasattr(data, "column_names"):
        return type(data).from_arrays([*map(_decoded, data.columns)], data.column_names)
    is_dictionary = hasattr(getattr(data, "type", None), "index_type")
    return data.cast(data.type.value_type) if is_dictionary else data


def _pandas_values(column: Any) -> Any:
    """With NaN for each missing cell, however its type marks them."""
    missing = np.asarray(column.isna())
    if not missing.any():
        return np.asarray(column)
    present = np.asarray(column[~missing])
    values = np.full(len(column), np.nan, float if present.dtype.kind in "fiub" else object)
    values[~missing] = present
    return values


def _from_pandas(data: Any) -> Any:
    """pandas would cast a missing category to an integer or to True, to match the other columns."""
    dtypes = list(data.dtypes) if getattr(data, "ndim", 0) == 2 else [getattr(data, "dtype", None)]
    if all(dtype is None or isinstance(dtype, np.dtype) for dtype in dtypes):
        return data
    if data.ndim == 1:
        return _pandas_values(data)
    columns = [_pandas_values(column) for _, column in data.items()]
    are_numbers = all(column.dtype.kind in "fiub" for column in columns)
    return np.column_stack(columns if are_numbers else [each.astype(object) for each in columns])


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    return tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor


def is_tensor(data: object) -> bool:
    return hasattr(type(data), "is_floating_point") and hasattr(data, "detach")


def unwrapped(data: Any, name: str) -> Any:
    """Something that numpy.asarray reads rightly, or an error that says what to pass."""
    if is_lazy(data):
        raise InputTypeError(
            f"{name} is a dask collection, which this function would load whole. Use the "
            f"functions of kmedfn.distributed, or pass {name}.compute()."
        )
    if hasattr(type(data), "nnz"):
        raise InputTypeError(f"{name} is a sparse matrix. Pass a dense one: {name}.toarray().")
    if library_of(data) == "xarray" and hasattr(data, "data_vars"):
        raise InputTypeError(f"{name} is an xarray Dataset. Pass a DataArray, with rows first.")
    if is_tensor(data):
        if "sparse" in str(getattr(data, "layout", "")):
            raise InputTypeError(f"{name} is a sparse tensor. Pass a dense one: {name}.to_dense().")
        return _from_torch(data).numpy()
    if isinstance(data, (list, tuple)) and len(data) and is_tensor(data[0]):
        return [unwrapped(row, name) for row in data]
    data, codes = without_stored_index(data), []
    for column, dtype in _column_types(data).items():
        kind, kinds = str(dtype).lower(), [str(part).lower() for part in _nested_types(dtype)]
        kinds += [str(dtype.categories.dtype)] if kind == "category" else []
        kinds += [str(dtype.subtype)] if kind.startswith("sparse") else []
        # Beside numeric columns, polars and pyarrow would turn dates into numbers without a word.
        if any(part.startswith(("date", "time", "duration", "period")) for part in kinds):
            raise InputTypeError(
                f"{name} has dates or times in column {column!r}. Convert or drop it."
            )
        if kind == "category":
            codes += [column] * (dtype.categories.dtype.kind in "iuf")
        elif kind.startswith(("dictionary<values=int", "dictionary<values=uint")):
            codes.append(column)
    if codes:
        warn(
            f"{name} has categories in column {', '.join(map(repr, codes))}. Their numbers are "
            "taken as magnitudes. If they are codes, drop the column or one-hot encode it.",
            InputWarning,
        )
    if library_of(data) == "pandas":
        return _from_pandas(data)
    return _decoded(data) if library_of(data) == "pyarrow" else data


def names_of(data: Any, d: int) -> tuple[str, ...] | None:
    """The names of the d columns. A single column of vectors has one name, and so gives none."""
    names = column_names(data)
    return names if names and len(names) == d else None
