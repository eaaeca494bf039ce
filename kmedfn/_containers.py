"""What frames, tensors and other containers need before NumPy can read them.

No library is imported here: a container is known by what it offers.
"""

from __future__ import annotations

from typing import Any

from .exceptions import InputTypeError, InputWarning, warn


def _library(data: object) -> str:
    return type(data).__module__.split(".")[0]


def is_lazy(data: Any) -> bool:
    """An xarray object has the method of a dask collection even when it is in memory."""
    return hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None


def _column_types(data: Any) -> dict[str, Any]:
    """By name, for a frame or a single column of pandas, polars or pyarrow. Otherwise empty."""
    if _library(data) == "pyarrow":
        is_table = hasattr(data, "column_names")
        return dict(zip(data.schema.names, data.schema.types, strict=True)) if is_table else {}
    if hasattr(type(data), "columns") and hasattr(data, "dtypes"):
        return dict(zip(map(str, data.columns), data.dtypes, strict=True))
    if _library(data) in ("pandas", "polars") and hasattr(data, "dtype"):
        return {str(getattr(data, "name", None) or 0): data.dtype}
    return {}


def column_names(data: Any) -> tuple[str, ...] | None:
    """Of a frame, or the labels along the last dimension of a 2-D xarray."""
    if _library(data) == "xarray":
        labelled = getattr(data, "ndim", 0) == 2 and data.dims[1] in getattr(data, "coords", ())
        return tuple(map(str, data[data.dims[1]].values)) if labelled else None
    names = getattr(data, "column_names" if _library(data) == "pyarrow" else "columns", None)
    return None if names is None else tuple(map(str, names))


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    return tensor.float() if tensor.is_floating_point() and tensor.element_size() < 4 else tensor


def _is_tensor(data: object) -> bool:
    return hasattr(type(data), "is_floating_point") and hasattr(data, "detach")


def unwrapped(data: Any, name: str, warn_of_codes: bool = True) -> Any:
    """Something that numpy.asarray reads rightly, or an error that says what to pass."""
    if is_lazy(data):
        raise InputTypeError(
            f"{name} is a dask collection, which this function would load whole. Use the "
            f"functions of kmedfn.distributed, or pass {name}.compute()."
        )
    if hasattr(type(data), "nnz"):
        raise InputTypeError(f"{name} is a sparse matrix. Pass a dense one: {name}.toarray().")
    if _library(data) == "xarray" and hasattr(data, "data_vars"):
        raise InputTypeError(f"{name} is an xarray Dataset. Pass a DataArray, with rows first.")
    if _is_tensor(data):
        if "sparse" in str(getattr(data, "layout", "")):
            raise InputTypeError(f"{name} is a sparse tensor. Pass a dense one: {name}.to_dense().")
        return _from_torch(data).numpy()
    if isinstance(data, (list, tuple)) and len(data) and _is_tensor(data[0]):
        return [unwrapped(row, name) for row in data]
    codes = []
    for column, dtype in _column_types(data).items():
        kind = str(dtype).lower()
        # Beside numeric columns, polars and pyarrow would turn dates into numbers without a word.
        if kind.startswith(("date", "time", "duration", "period")):
            raise InputTypeError(
                f"{name} has dates or times in column {column!r}. Convert or drop it."
            )
        if kind == "category":
            codes += [column] * (dtype.categories.dtype.kind in "iuf")
        elif kind.startswith(("dictionary<values=int", "dictionary<values=uint")):
            codes.append(column)
    if codes and warn_of_codes:
        warn(
            f"{name} has categories in column {', '.join(map(repr, codes))}. Their numbers are "
            "taken as magnitudes. If they are codes, drop the column or one-hot encode it.",
            InputWarning,
        )
    return data
