"""What frames, tensors and other containers need before NumPy can read them.

No optional library is imported here: a container is known by what it offers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..exceptions import InputTypeError, InputWarning, warn


def library_of(data: object) -> str:
    """Return the name of the package that defines the type of the data, such as "pandas"."""
    return type(data).__module__.split(".")[0]


def is_lazy(data: Any) -> bool:
    """Whether the data is a dask collection, or an xarray object that wraps one."""
    # An xarray object has this method even when it is in memory.
    return hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None


def columns_at(table: Any, positions: list[int]) -> Any:
    """Return the columns of a frame, a struct or a 2-D xarray at these positions."""
    if library_of(table) == "pyarrow":
        return table.select(positions)
    if library_of(table) == "polars":
        frame = table.struct.unnest() if hasattr(table, "struct") else table
        # Its `select` would read a name such as "^a$" or "*" as a pattern.
        return type(frame)([frame.to_series(at) for at in positions])
    return getattr(table, "iloc", table)[:, positions]


def without_stored_index(data: Any) -> Any:
    """Return a table without the columns in which pyarrow has stored an index of pandas.

    Anything but a table of pyarrow or polars is returned as it is.
    """
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        names = data.column_names
        index = (data.schema.pandas_metadata or {}).get("index_columns", [])
    elif library_of(data) == "polars" and hasattr(type(data), "columns"):
        names = data.columns
        index = []
    else:
        return data
    kept = [
        at
        for at, name in enumerate(names)
        if name not in index and not name.startswith("__index_level_")
    ]
    return columns_at(data, kept) if 0 < len(kept) < len(names) else data


def _column_types(data: Any) -> dict[str, Any]:
    """Return the type of each column of pandas, polars or pyarrow by name, or {} for other data."""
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
    """Return the names of the columns of a frame, a struct or a 2-D xarray, or else None."""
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


def field_names(row: Any, fitted: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """Return the names of the entries of a Series, a 1-D xarray or a named tuple, or else None.

    The last two count as plain vectors if they have none of the `fitted` names.
    """
    if library_of(row) == "pandas" and hasattr(row, "iloc") and row.ndim == 1:
        return tuple(map(str, row.index))
    if not fitted:
        return None
    if library_of(row) == "xarray" and getattr(row, "ndim", 0) == 1 and row.dims[0] in row.coords:
        names = tuple(map(str, row[row.dims[0]].values))
    else:
        names = tuple(getattr(row, "_fields", ()))
    if set(names).isdisjoint(fitted):
        return None
    if len(names) != len(fitted):
        return names
    # A field whose name is no identifier, such as "unit price", is renamed after its position.
    return tuple(fitted[j] if name == f"_{j}" else name for j, name in enumerate(names))


def _are_numbered(names: tuple[str, ...], prefix: str) -> bool:
    """Whether the names are the prefix followed by 0, 1, 2 and so on."""
    return all(name == f"{prefix}{j}" for j, name in enumerate(names))


def go_by_position(names: tuple[str, ...], fitted: tuple[str, ...]) -> bool:
    """Whether either set of names is only what a library makes up for unnamed columns."""
    if any(_are_numbered(each, prefix) for each in (names, fitted) for prefix in ("", "column_")):
        return True
    # A transformer of scikit-learn calls its output x0, x1, ... if its input had integer names.
    return _are_numbered(names, "x") and all(name.lstrip("-").isdecimal() for name in fitted)


def _first_difference(data: Any, known: tuple[str, ...] | None) -> tuple[int, str] | None:
    """Return the position and the name of the first column whose name is not the known one.

    It is None if all agree, or if either side has no names and so goes by position.
    """
    names = column_names(data)
    if names is None and known and len(known) > 1:  # a Series is then one row
        names = field_names(data, known)
    if not names or not known or names == known or len(names) != len(known):
        return None
    if sorted(names) != sorted(known) and go_by_position(names, known):
        return None
    return next((j, name) for j, name in enumerate(names) if name != known[j])


def check_columns(data: Any, fitted: tuple[str, ...] | None, owner: str, name: str = "X") -> None:
    """Refuse data whose columns have other names than `owner` was fitted on, or another order."""
    difference = _first_difference(data, fitted) if fitted else None
    if fitted and difference:
        at, column = difference
        remedy = "Put them in the fitted order" if column in fitted else "Pass the fitted columns"
        raise ValueError(
            f"{name} has other columns than {owner} was fitted on: column {at} is {column!r}, and "
            f"was {fitted[at]!r}. {remedy}, or pass a plain array to go by position."
        )


def check_columns_of_centers(centers: Any, names: tuple[str, ...] | None, name: str) -> None:
    """Refuse centers whose columns are not those of X, which has these names."""
    difference = _first_difference(centers, names) if names else None
    if names and difference:
        at, column = difference
        raise ValueError(
            f"{name} has other columns than X: column {at} is {column!r}, and in X it is "
            f"{names[at]!r}. Give both the same columns in the same order, or pass a plain array "
            "to go by position."
        )


def _nested_types(dtype: Any) -> Iterator[Any]:
    """Yield a type of pandas, polars or pyarrow, and every type that is nested in it."""
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    yield dtype
    if library_of(dtype) == "polars":
        parts = [field.dtype for field in getattr(dtype, "fields", ())]
    else:
        parts = [dtype.field(j).type for j in range(getattr(dtype, "num_fields", 0))]
    wrapped = (getattr(dtype, part, None) for part in ("inner", "value_type", "storage_type"))
    for part in parts or [part for part in wrapped if part is not None]:
        yield from _nested_types(part)


def arrow_decoded(data: Any) -> Any:
    """Return a table or an array of pyarrow with each dictionary replaced by its values.

    A dictionary would give NumPy some value in place of each null.
    """
    if hasattr(data, "column_names"):
        return type(data).from_arrays([*map(arrow_decoded, data.columns)], data.column_names)
    is_dictionary = hasattr(getattr(data, "type", None), "index_type")
    return data.cast(data.type.value_type) if is_dictionary else data


def _pandas_values(column: Any) -> Any:
    """Return a column of pandas as an array, with NaN for each missing cell of any type."""
    missing = np.asarray(column.isna())
    if not missing.any():
        return np.asarray(column)
    present = np.asarray(column[~missing])
    values = np.full(len(column), np.nan, float if present.dtype.kind in "fiub" else object)
    values[~missing] = present
    return values


def _from_pandas(data: Any) -> Any:
    """Return a frame or a Series in a form in which NumPy sees each missing cell as NaN.

    pandas would cast a missing category to an integer or to True, to match the other columns.
    """
    dtypes = list(data.dtypes) if getattr(data, "ndim", 0) == 2 else [getattr(data, "dtype", None)]
    if all(dtype is None or isinstance(dtype, np.dtype) for dtype in dtypes):
        return data
    if data.ndim == 1:
        return _pandas_values(data)
    columns = [_pandas_values(column) for _, column in data.items()]
    are_numbers = all(column.dtype.kind in "fiub" for column in columns)
    return np.column_stack(columns if are_numbers else [each.astype(object) for each in columns])


def _from_torch(tensor: Any) -> Any:
    """Return a tensor as a NumPy array. Floats narrower than float32 become float32."""
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    # torch may only note that a view is negated or conjugated, and NumPy cannot read such a note.
    return tensor.resolve_conj().resolve_neg().numpy()


def is_tensor(data: object) -> bool:
    """Whether the data is a tensor of torch."""
    return hasattr(type(data), "is_floating_point") and hasattr(data, "detach")


def _has_dates(dtype: Any) -> bool:
    """Whether a column type holds dates, times or durations at any depth."""
    kinds = [str(part).lower() for part in _nested_types(dtype)]
    if kinds[0] == "category":
        kinds.append(str(dtype.categories.dtype))
    elif kinds[0].startswith("sparse"):
        kinds.append(str(dtype.subtype))
    return any(kind.startswith(("date", "time", "duration", "period")) for kind in kinds)


def _has_numeric_categories(dtype: Any) -> bool:
    """Whether a column type is categorical, with numbers as its categories."""
    kind = str(dtype).lower()
    if kind == "category":
        return dtype.categories.dtype.kind in "iuf"
    return kind.startswith(("dictionary<values=int", "dictionary<values=uint"))


def _check_column_types(data: Any, name: str) -> None:
    """Refuse a frame with a column of dates, and warn of columns of numeric categories."""
    types = _column_types(data)
    for column, dtype in types.items():
        # Beside numeric columns, polars and pyarrow would turn dates into numbers without a word.
        if _has_dates(dtype):
            raise InputTypeError(
                f"{name} has dates or times in column {column!r}. Convert or drop it."
            )
    categorical = [column for column, dtype in types.items() if _has_numeric_categories(dtype)]
    if categorical:
        warn(
            f"{name} has categories in column {', '.join(map(repr, categorical))}. Their numbers "
            "are taken as magnitudes. If they are codes, drop the column or one-hot encode it.",
            InputWarning,
        )


def unwrapped(data: Any, name: str) -> Any:
    """Return the data in a form that numpy.asarray reads rightly, or raise and say what to pass."""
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
        return _from_torch(data)
    if isinstance(data, (list, tuple)) and len(data) and is_tensor(data[0]):
        return [unwrapped(row, name) for row in data]
    data = without_stored_index(data)
    _check_column_types(data, name)
    if library_of(data) == "pandas":
        return _from_pandas(data)
    return arrow_decoded(data) if library_of(data) == "pyarrow" else data


def names_of(data: Any, d: int) -> tuple[str, ...] | None:
    """Return the names of the columns if there are d of them, and else None.

    A single column of vectors has one name for d columns, and so gives None.
    """
    names = column_names(data)
    return names if names and len(names) == d else None
