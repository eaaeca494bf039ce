"""The medians of a stack that is a dask array, such as the pixels of a satellite composite."""

from __future__ import annotations

import uuid
from functools import partial
from typing import Any

import numpy as np

from ._arguments import needs_extra
from ._arrays import as_numbers
from ._dask_rows import as_declared, with_known_sizes
from ._types import Matrix
from .median import geometric_median

with needs_extra("dask", "Dask"):
    import dask.array as da


def _block_medians(
    options: dict[str, Any], raw: Any, raw_weights: Any = None, block_info: Any = None
) -> Matrix:
    places = block_info[0]["array-location"]
    block = as_declared(raw, tuple(end - start for start, end in places), "X")
    weights = None if raw_weights is None else raw_weights[..., 0]
    try:
        return geometric_median(block, weights=weights, workers=1, **options)
    except ValueError as error:
        corner = tuple(start for start, _ in places[:-2])
        raise type(error)(f"In the block that starts at item {corner}: {error}") from error


def stack_medians(X: Any, weights: Any, **options: Any) -> Any:
    """A lazy array of shape (..., d). Each item's rows are brought into one block."""
    X, last = with_known_sizes(X), X.ndim - 1
    if X.numblocks[-2:] != (1, 1):
        X = X.rechunk({**dict.fromkeys(range(last - 1), "auto"), last - 1: -1, last: -1})
    arrays = [X]
    if weights is not None:
        if not isinstance(weights, da.Array):
            weights = da.from_array(as_numbers(weights, "weights"))
        if weights.shape not in (X.shape[:-1], X.shape[-2:-1]):
            raise ValueError(
                f"weights has shape {weights.shape}, but needs one entry for each row of X: "
                f"{X.shape[:-1]}."
            )
        arrays.append(da.broadcast_to(weights, X.shape[:-1]).rechunk(X.chunks[:-1])[..., None])
    return da.map_blocks(
        partial(_block_medians, options),
        *arrays,
        drop_axis=last - 1,
        chunks=(*X.chunks[:-2], X.chunks[-1]),
        meta=np.empty((0,) * last),
        name=f"kmedfn-{uuid.uuid4().hex}",
    )
