"""A dask array as Rows, for kmedfn.distributed."""

from __future__ import annotations

import operator
import uuid
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._arguments import as_workers, needs_extra
from ._arrays import (
    NAN_REMEDY,
    as_numbers,
    check_entries,
    check_weight_entries,
    missing_rows,
    readable,
    weight_scales,
)
from ._blocks import Block, Partition, Tally, add_tallies, assign_block
from ._rows import Rows
from ._types import Labels, Mask, Matrix, Points, Vector
from .exceptions import InputTypeError

with needs_extra("dask", "Dask"):
    import dask
    import dask.array as da

_Summary = TypeVar("_Summary")
_RowFunction: TypeAlias = Callable[[Points, int], Any]
_FAN_IN = 32


def as_row_blocks(X: Any) -> Any:
    """X in two dimensions, with known block sizes and whole rows in each block."""
    if not isinstance(X, da.Array):
        raise InputTypeError(
            f"X must be a dask array, not {type(X).__name__}. For a dask frame, pass "
            "X.to_dask_array(); for data in memory, use the functions of kmedfn itself."
        )
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, d) or (n,), not {X.shape}.")
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if 0 in X.shape:
        raise ValueError(f"X is empty: it has shape {X.shape}. It needs rows and columns.")
    X = X[:, None] if X.ndim == 1 else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _as_weight_blocks(weights: Any, X: Any) -> Any:
    if not isinstance(weights, da.Array):
        weights = da.from_array(as_numbers(weights, "weights"))
    elif np.isnan(weights.shape).any():
        weights = weights.copy().compute_chunk_sizes()
    if weights.shape != X.shape[:1]:
        raise ValueError(
            f"weights has shape {weights.shape}, but needs one entry for each row of X: "
            f"{X.shape[:1]}."
        )
    return weights.rechunk(X.chunks[:1])


def _points(raw: Any) -> Points:
    return readable(as_numbers(raw, "X"))


def _usable_block(
    raw: Any, raw_weights: Any, scale: float, omit: bool, first_row: int, labels: Any
) -> Block:
    points = _points(raw)
    weights = (
        None if raw_weights is None else as_numbers(raw_weights, "weights") * np.float64(scale)
    )
    usable = _usable(points, weights, omit)
    if usable is not None and not usable.all():
        points, weights = points[usable], None if weights is None else weights[usable]
    return Block(points, weights, labels, first_row)


def _usable(points: Points, weights: Vector | None, omit: bool) -> Mask | None:
    usable = None if weights is None else weights > 0
    if omit:
        return ~missing_rows(points) & (True if usable is None else usable)
    return usable


def _inspect(raw: Any, raw_weights: Any, omit: bool, first_row: int) -> tuple[int, float, float]:
    """Check a block. Returns the count, and the largest and total weight, of its usable rows."""
    check_entries(_points(raw), "X", first_row=first_row, nan_remedy=None if omit else NAN_REMEDY)
    if raw_weights is not None:
        check_weight_entries(as_numbers(raw_weights, "weights").astype(np.float64), first_row)
    masses = _usable_block(raw, raw_weights, 1.0, omit, first_row, None).masses()
    return len(masses), float(masses.max(initial=0)), float(masses.sum())


class _Sealed:
    """Keeps dask from searching a function's arguments, such as a tuple of arrays, for tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _run_on_block(
    task: Callable[[Block], _Summary],
    scale: float,
    omit: bool,
    first_row: int,
    raw: Any,
    raw_weights: Any,
    assigned: Any,
) -> _Summary:
    labels = None if assigned is None else assigned[0].astype(np.intp)
    return task(_usable_block(raw, raw_weights, scale, omit, first_row, labels))


def _assign_compactly(
    centers: Matrix, mass: float, squared: bool, block: Block
) -> tuple[Any, Tally]:
    labels, tally = assign_block(centers, mass, squared, block)
    return labels.astype(np.min_scalar_type(len(centers))), tally


def _combine_all(combine: Callable[[_Summary, _Summary], _Summary], *parts: _Summary) -> _Summary:
    return reduce(combine, parts)


def _take_from_block(rows: Labels, block: Block) -> list[tuple[Points, Vector]]:
    return [(block.points[rows], block.masses()[rows])]


def _source_rows(rows: Labels, first_row: int, raw_weights: Any) -> Labels:
    return first_row + np.flatnonzero(as_numbers(raw_weights, "weights") > 0)[rows]


def _lazily(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(_Sealed(function), pure=False)(*arguments)


class DaskRows(Rows):
    """The rows of a dask array. Labels stay on the workers, which recompute any that are lost."""

    def __init__(self, X: Any, weights: Any = None, omit: bool = False) -> None:
        self.source = as_row_blocks(X)
        self.d, self.weighted, self.omit = self.source.shape[1], weights is not None, omit
        self.workers = as_workers(None)
        sizes = self.source.chunks[0]
        raw_weights = [None] * len(sizes)
        if weights is not None:
            raw_weights = _as_weight_blocks(weights, self.source).to_delayed()
        offsets = np.cumsum([0, *sizes]).tolist()
        blocks = zip(self.source.to_delayed().ravel(), raw_weights, offsets, sizes, strict=False)
        filled = [(raw, masses, offset) for raw, masses, offset, size in blocks if size]
        facts = dask.compute(
            *(_lazily(_inspect, raw, masses, omit, offset) for raw, masses, offset in filled)
        )
        counts, largest, totals = zip(*facts, strict=True)
        if not any(counts):
            cause = "X has no rows without NaN" if weights is None else "weights are all zero"
            raise ValueError(f"{cause}. At least one usable row is needed.")
        self.blocks = [block for block, count in zip(filled, counts, strict=True) if count]
        self.borders = np.cumsum([0, *filter(None, counts)])
        self.scale = float(weight_scales(np.array(max(largest))))
        self.n, self.mass = sum(counts), sum(totals) * self.scale

    def _on_block(self, index: int, task: Callable[[Block], Any], labels: Any = None) -> Any:
        run = partial(_run_on_block, task, self.scale, self.omit, int(self.borders[index]))
        return _lazily(run, *self.blocks[index][:2], None if labels is None else labels[index])

    @staticmethod
    def _combined(
        parts: Sequence[Any], combine: Callable[[_Summary, _Summary], _Summary]
    ) -> _Summary:
        """Add up in a fixed tree on the workers, so that one result reaches the client."""
        while len(parts) > 1:
            groups = (parts[start : start + _FAN_IN] for start in range(0, len(parts), _FAN_IN))
            parts = [_lazily(partial(_combine_all, combine), *group) for group in groups]
        total: _Summary = parts[0].compute(optimize_graph=False)
        return total

    def fold(
        self,
        task: Callable[[Block], _Summary],
        combine: Callable[[_Summary, _Summary], _Summary],
        k: int = 1,
        labels: Any = None,
    ) -> _Summary:
        return self._combined(
            [self._on_block(index, task, labels) for index in range(len(self.blocks))], combine
        )

    def partition(
        self, centers: Matrix, previous: Partition | None = None, squared: bool = False
    ) -> Partition:
        task = partial(_assign_compactly, centers, self.mass, squared)
        old = None if previous is None else previous.labels
        assigned = dask.persist(
            *(self._on_block(index, task, old) for index in range(len(self.blocks))),
            optimize_graph=False,
        )
        tallies = [_lazily(operator.itemgetter(1), pair) for pair in assigned]
        return Partition(assigned, self._combined(tallies, add_tallies))

    def _by_block(self, indices: Labels) -> list[tuple[int, Labels]]:
        parts = np.split(indices, indices.searchsorted(self.borders[1:-1]))
        return [
            (index, part - self.borders[index]) for index, part in enumerate(parts) if len(part)
        ]

    def take(self, indices: Labels) -> tuple[Points, Vector | None]:
        parts = [
            self._on_block(index, partial(_take_from_block, rows))
            for index, rows in self._by_block(indices)
        ]
        points, weights = zip(*self._combined(parts, list.__add__), strict=True)
        return np.concatenate(points), np.concatenate(weights) if self.weighted else None

    def source_rows(self, indices: Labels) -> Labels:
        if self.n == len(self.source):
            return indices
        parts = [
            _lazily(partial(_source_rows, rows, self.blocks[index][2]), self.blocks[index][1])
            for index, rows in self._by_block(indices)
        ]
        return np.concatenate(dask.compute(*parts))


def _run_on_rows(
    function: _RowFunction, offsets: list[int], dtype: Any, raw: Any, block_id: tuple[int, ...]
) -> Any:
    if not len(raw):
        return np.empty(0, dtype)
    points, first_row = _points(raw), offsets[block_id[0]]
    check_entries(points, "X", first_row=first_row)
    return function(points, first_row)


def map_rows(X: Any, function: _RowFunction, dtype: Any) -> Any:
    """A lazy array with one entry for each row, from function(points, first_row)."""
    run = partial(_run_on_rows, function, np.cumsum([0, *X.chunks[0]]).tolist(), dtype)
    return X.map_blocks(
        run, drop_axis=1, meta=np.empty(0, dtype), name=f"kmedfn-{uuid.uuid4().hex}"
    )
