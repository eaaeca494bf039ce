"""The rows of a result that a plot or a table looks at."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ._arguments import as_count
from ._arrays import as_numbers, as_shaped, check_entries, readable
from ._containers import column_names, is_lazy
from ._types import Labels, Mask, Matrix
from .clustering.result import Clustering
from .exceptions import InputTypeError
from .selection.result import Selection


class Shown(NamedTuple):
    points: Matrix
    labels: Labels
    outliers: Mask
    names: tuple[str, ...] | None


def _lazy_rows(X: Any) -> Any:
    X = X if hasattr(X, "chunks") and not hasattr(X, "dims") else getattr(X, "data", None)
    if X is None:
        raise InputTypeError("X is a dask frame. Pass the array that was clustered.")
    X = X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
    return X[:, None] if X.ndim == 1 else X


def shown_rows(X: Any, result: Clustering | Selection, max_rows: int) -> Shown:
    """A fixed sample of the labelled rows, in random order. Of a dask array, only it is loaded."""
    if not isinstance(result, (Clustering, Selection)):
        raise InputTypeError(
            f"result must be a Clustering or a Selection, not {type(result).__name__}."
        )
    source = _lazy_rows(X) if is_lazy(X) else as_shaped(X)
    n, d = len(result.labels), result.centers.shape[1]
    if source.shape != (n, d):
        raise ValueError(f"X has shape {source.shape}, but result was fitted on shape {(n, d)}.")
    rng = np.random.default_rng(0)
    rows = np.sort(rng.choice(n, min(as_count("max_rows", max_rows), n), replace=False))
    labels = np.asarray(result.labels[rows])
    marked = np.asarray(result.outliers[rows]) if isinstance(result, Selection) else labels < 0
    order = rng.permutation(np.flatnonzero(labels >= 0))
    points = readable(as_numbers(np.asarray(source[rows]), "X")[order]).astype(np.float64)
    check_entries(points, "A sample of X")
    names = column_names(X) or getattr(result, "columns", None)
    return Shown(points, labels[order], marked[order], names if names and len(names) == d else None)
