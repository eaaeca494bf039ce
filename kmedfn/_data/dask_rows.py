"""A dask array as Rows, for kmedfn.distributed."""

from __future__ import annotations

import operator
import uuid
import zlib
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._input.arguments import as_workers, needs_extra
from .._input.arrays import (
    as_numbers,
    check_entries,
    check_weight_entries,
    infinities_as_nan,
    missing_rows,
    nan_remedy_for,
    readable,
    weight_scales,
)
from .._input.omitted import missing_by_column, warn_if_many_omitted
from .._kernels import nearest
from .._types import Candidates, Labels, Mask, Matrix, Points, Vector
from ..exceptions import InputTypeError
from .blocks import Block, Partition, Tally, add_tallies, assign_block, block_shortlists
from .progress import count_pass
from .rows import ArrayRows, Rows
from .thinning import thinned

with needs_extra("dask", "Dask"):
    import dask
    import dask.array as da

_Summary = TypeVar("_Summary")
_RowFunction: TypeAlias = Callable[[Points], Any]
_FAN_IN = 32  # results are combined so many at a time
_FINGERPRINT_ROWS = 2048


def with_known_sizes(X: Any, name: str = "X") -> Any:
    """Check that X is a dask array with entries, and return it with known block sizes."""
    if not isinstance(X, da.Array):
        raise InputTypeError(
            f"{name} must be a dask array, not {type(X).__name__}. For a dask frame, pass "
            "X.to_dask_array(); for a lazy xarray, X.data; for data in memory, use the functions "
            "of kmedfn itself."
        )
    if not hasattr(X, "to_delayed"):
        raise InputTypeError(
            f'{name} was made with Dask\'s "array.query-planning" on, which kmedfn does not '
            "support. Turn it off before dask.array is imported."
        )
    X = X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
    if 0 in X.shape[-2:]:
        raise ValueError(f"{name} is empty: it has shape {X.shape}. It needs rows and columns.")
    return X


def as_row_blocks(X: Any) -> Any:
    """Return X in two dimensions, with known block sizes and whole rows in each block."""
    X = with_known_sizes(X)
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, d) or (n,), not {X.shape}.")
    X = X[:, None] if X.ndim == 1 else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _as_weight_blocks(weights: Any, X: Any) -> Any:
    """Return the weights as a dask array with the blocks of X's rows."""
    lazy = isinstance(weights, da.Array)
    weights = with_known_sizes(weights, "weights") if lazy else as_numbers(weights, "weights")
    if weights.shape != X.shape[:1]:
        raise ValueError(
            f"weights has shape {weights.shape}, but needs one entry for each row of X: "
            f"{X.shape[:1]}."
        )
    if lazy:
        return weights.rechunk(X.chunks[:1])
    # Persisted, or the graph of every pass would carry them to the workers again.
    return da.from_array(weights, chunks=X.chunks[:1], name=False).persist()


def as_declared(raw: Any, shape: tuple[int, ...], name: str) -> NDArray[Any]:
    """Return the numbers of a block, after checking its shape, which Dask does not."""
    block = as_numbers(raw, name)
    if block.shape != shape:
        raise ValueError(
            f"{name} has a block of shape {block.shape} where it declares {shape}. Give "
            "map_blocks or from_delayed the true chunks, or persist it if its blocks vary."
        )
    return block


class _Reader(NamedTuple):
    """How to get the usable rows of one block."""

    shape: tuple[int, int]
    remedy: str | None  # what the error about a NaN advises; None to omit such rows
    first_source_row: int

    def all_rows(self, raw: Any, raw_weights: Any) -> tuple[Points, Vector | None]:
        """Return the block's rows and weights, unusable ones included."""
        points = readable(as_declared(raw, self.shape, "X"))
        if self.remedy is None:
            points = infinities_as_nan(points)
        if raw_weights is None:
            return points, None
        return points, as_declared(raw_weights, self.shape[:1], "weights").astype(np.float64)

    def usable(self, points: Points, weights: Vector | None) -> Mask | None:
        """Return which rows have weight and are not omitted, or None if nothing can drop a row."""
        if self.remedy is not None:
            return None if weights is None else weights > 0
        complete = ~missing_rows(points)
        return complete if weights is None else complete & (weights > 0)

    def block(self, raw: Any, raw_weights: Any, first_row: int, weight_scale: float) -> Block:
        """Return the usable rows, with their weights multiplied by `weight_scale`."""
        points, weights = self.all_rows(raw, raw_weights)
        usable = self.usable(points, weights)
        if usable is not None and not usable.all():
            points = points[usable]
            weights = None if weights is None else weights[usable]
        return Block(points, None if weights is None else weights * weight_scale, None, first_row)


class _LazyBlock(NamedTuple):
    """One block of X and of the weights, as delayed objects."""

    reader: _Reader
    raw: Any
    raw_weights: Any

    def call(self, function: Callable[..., Any], *lazy_arguments: Any) -> Any:
        """Return function(reader, raw, raw_weights, *lazy_arguments), delayed."""
        return _lazily(partial(function, self.reader), self.raw, self.raw_weights, *lazy_arguments)


class _BlockCounts(NamedTuple):
    """What the check of one block finds."""

    n_usable: int
    largest_weight: float
    total_weight: float
    n_omitted: int
    gaps: Any  # the number of NaN in each column, or 0 if there are none


class _Assigned(NamedTuple):
    """What a worker keeps of an assignment."""

    labels: NDArray[Any]
    tally: Tally
    centers: Matrix
    fingerprint: int

    def labels_for(self, points: Points) -> Labels:
        """Return the kept labels, or new ones if a shuffle has reordered the block's rows."""
        if _fingerprint(points) == self.fingerprint:
            return self.labels.astype(np.intp)
        return nearest(points, self.centers)[0]


class _Shortlists(NamedTuple):
    """What a worker keeps of the centers that are nearest to each row."""

    candidates: Candidates
    centers: Matrix
    fingerprint: int

    def candidates_for(self, block: Block) -> Candidates:
        """Return the kept shortlists, or new ones if a shuffle has reordered the block's rows."""
        if _fingerprint(block.points) == self.fingerprint:
            return self.candidates
        return block_shortlists(self.centers, block)


def _shortlists_of(centers: Matrix, block: Block) -> _Shortlists:
    """Return the shortlists of a block's rows, for its worker to keep."""
    return _Shortlists(block_shortlists(centers, block), centers, _fingerprint(block.points))


def _fingerprint(points: Points) -> int:
    """Return a checksum of some of the rows, which changes with their order."""
    return zlib.crc32(thinned(points, _FINGERPRINT_ROWS).tobytes(), len(points))


def _check_block(reader: _Reader, raw: Any, raw_weights: Any) -> _BlockCounts:
    """Raise if a block has a bad entry or weight, and else count its rows."""
    points, weights = reader.all_rows(raw, raw_weights)
    check_entries(points, "X", first_row=reader.first_source_row, nan_remedy=reader.remedy)
    if weights is not None:
        check_weight_entries(weights, reader.first_source_row)
    masses = reader.block(raw, raw_weights, 0, 1.0).masses()
    n_omitted = 0 if reader.remedy else int(missing_rows(points).sum())
    return _BlockCounts(
        n_usable=len(masses),
        largest_weight=float(masses.max(initial=0)),
        total_weight=float(masses.sum()),
        n_omitted=n_omitted,
        gaps=missing_by_column(points) if n_omitted else 0,
    )


class _Sealed:
    """A function whose bound arguments, such as tuples of arrays, Dask does not take for tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _run_on_block(
    task: Callable[[Block], _Summary],
    first_row: int,
    weight_scale: float,
    reader: _Reader,
    raw: Any,
    raw_weights: Any,
    assigned: _Assigned | None,
    shortlists: _Shortlists | None,
) -> _Summary:
    """Read one block on its worker, add any labels and shortlists, and run the task on it."""
    block = reader.block(raw, raw_weights, first_row, weight_scale)
    labels = None if assigned is None else assigned.labels_for(block.points)
    candidates = None if shortlists is None else shortlists.candidates_for(block)
    return task(block._replace(labels=labels, candidates=candidates))


def _assign_compactly(centers: Matrix, mass: float, squared: bool, block: Block) -> _Assigned:
    """Assign a block's rows, and return their labels in the smallest integer type that fits."""
    labels, tally = assign_block(centers, mass, squared, block)
    narrow = labels.astype(np.min_scalar_type(len(centers)))
    return _Assigned(narrow, tally, centers, _fingerprint(block.points))


def _combine_all(combine: Callable[[_Summary, _Summary], _Summary], *parts: _Summary) -> _Summary:
    return reduce(combine, parts)


def _take_from_block(rows: Labels, block: Block) -> list[tuple[Points, Vector]]:
    """Return these rows of a block and their weights, as a list of one pair."""
    return [(block.points[rows], block.masses()[rows])]


def _positions_in_source(rows: Labels, reader: _Reader, raw: Any, raw_weights: Any) -> Labels:
    """Return where these usable rows of a block are in the user's array."""
    usable = reader.usable(*reader.all_rows(raw, raw_weights))
    return reader.first_source_row + (rows if usable is None else np.flatnonzero(usable)[rows])


def _lazily(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the call of a function as a delayed object with a key of its own."""
    return dask.delayed(_Sealed(function), pure=False)(*arguments)


def _lazy_blocks(X: Any, weights: Any, remedy: str | None) -> list[_LazyBlock]:
    """Return the blocks of X that have rows, each with its weights."""
    raws = X.to_delayed(optimize_graph=False).ravel()
    raw_weights = [None] * len(raws) if weights is None else weights.to_delayed(False)
    blocks = []
    first_row = 0
    for size, raw, masses in zip(X.chunks[0], raws, raw_weights, strict=True):
        if size:
            blocks.append(_LazyBlock(_Reader((size, X.shape[1]), remedy, first_row), raw, masses))
        first_row += size
    return blocks


class DaskRows(Rows):
    """The rows of a dask array. Labels stay on the workers, which recompute any that are lost."""

    shortlists: Any = None  # for each block, on its worker

    def __init__(self, X: Any, weights: Any, nan_policy: str) -> None:
        self.remedy = nan_remedy_for(nan_policy)
        self.source = as_row_blocks(X)
        self.d = self.source.shape[1]
        self.workers = as_workers(None)
        # The graphs are optimized once, and together. Otherwise a task that X and the weights
        # share would be fused in several ways under one key, which the scheduler cannot tell apart.
        if weights is None:
            (self.optimized,) = dask.optimize(self.source)
        else:
            weights = _as_weight_blocks(weights, self.source)
            self.held_weights = weights  # persisted weights last only while they are held
            self.optimized, weights = dask.optimize(self.source, weights)
        counts = self._count_rows(weights)
        gaps = np.asarray(sum(each.gaps for each in counts))
        warn_if_many_omitted(sum(each.n_omitted for each in counts), len(self.source), gaps, None)

    def _count_rows(self, weights: Any) -> tuple[_BlockCounts, ...]:
        """Take these weights, check every block, and set the sizes. Return each block's counts."""
        self.weights = weights
        self.weighted = weights is not None
        blocks = _lazy_blocks(self.optimized, weights, self.remedy)
        checks = [block.call(_check_block) for block in blocks]
        counts: tuple[_BlockCounts, ...] = dask.compute(*checks, optimize_graph=False)
        sizes = [each.n_usable for each in counts]
        if not any(sizes):
            cause = "X has no rows without NaN" if weights is None else "weights are all zero"
            raise ValueError(f"{cause}. At least one usable row is needed.")
        self.blocks = [block for block, size in zip(blocks, sizes, strict=True) if size]
        self.borders = np.cumsum([0, *filter(None, sizes)], dtype=np.int64)
        self.n = sum(sizes)
        largest_weight = max(each.largest_weight for each in counts)
        self.weight_scale = float(weight_scales(np.array(largest_weight)))
        self.mass = sum(each.total_weight for each in counts) * self.weight_scale
        return counts

    def _on_block(self, index: int, task: Callable[[Block], Any], labels: Any = None) -> Any:
        """Return the result of a task on one block, delayed."""
        run = partial(_run_on_block, task, int(self.borders[index]), self.weight_scale)
        assigned = None if labels is None else labels[index]
        shortlists = None if self.shortlists is None else self.shortlists[index]
        return self.blocks[index].call(run, assigned, shortlists)

    def _persisted(self, task: Callable[[Block], Any], labels: Any = None) -> Any:
        """Start a task on every block, and return the results as delayed objects that persist."""
        parts = (self._on_block(index, task, labels) for index in range(len(self.blocks)))
        return dask.persist(*parts, optimize_graph=False)

    def shortlisted(self, centers: Matrix) -> DaskRows:
        if not self.gains_by_shortlists(len(centers)):
            return self
        listed = copy(self)
        listed.shortlists = self._persisted(partial(_shortlists_of, centers))
        return listed

    def reweighted(self, factor: _RowFunction, k: int) -> DaskRows:
        weights = map_rows(self.optimized, factor, np.float64, self.remedy)
        if self.weighted:
            weights = weights * self.weights
        rows = copy(self)
        rows.shortlists = None
        rows._count_rows(weights.persist(optimize_graph=False))
        return rows

    @staticmethod
    def _combined(
        parts: Sequence[Any], combine: Callable[[_Summary, _Summary], _Summary]
    ) -> _Summary:
        """Combine delayed results in a fixed tree on the workers, and fetch the total."""
        count_pass()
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
        assigned = self._persisted(task, old)
        tallies = [_lazily(operator.attrgetter("tally"), each) for each in assigned]
        return Partition(assigned, self._combined(tallies, add_tallies))

    def _by_block(self, indices: Labels) -> list[tuple[int, Labels]]:
        """Split ascending row indices into pairs of a block and the indices inside it."""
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
            self.blocks[index].call(partial(_positions_in_source, rows))
            for index, rows in self._by_block(indices)
        ]
        return np.concatenate(dask.compute(*parts, optimize_graph=False))

    def gathered(self) -> ArrayRows:
        """Return the same rows in the client's memory."""
        blocks = _lazy_blocks(self.optimized, self.weights, self.remedy)
        reads = [block.call(_Reader.all_rows) for block in blocks]
        point_blocks, weight_blocks = zip(*dask.compute(*reads, optimize_graph=False), strict=True)
        points = np.concatenate(point_blocks)
        weights = np.concatenate(weight_blocks) * self.weight_scale if self.weighted else None
        rows = ArrayRows(points, weights, self.workers, blocks[0].reader.usable(points, weights))
        rows.weight_scale = self.weight_scale
        return rows

    def map_source(self, function: _RowFunction, dtype: type, k: int) -> Any:
        return map_rows(self.source, function, dtype, self.remedy)


def _run_on_rows(
    function: _RowFunction,
    chunks: tuple[tuple[int, ...], ...],
    remedy: str | None,
    dtype: Any,
    raw: Any,
    block_id: tuple[int, ...],
) -> Any:
    """Check one block of the user's array, and return the function's value for each of its rows."""
    points = readable(as_declared(raw, (chunks[0][block_id[0]], chunks[1][0]), "X"))
    if remedy is None:
        points = infinities_as_nan(points)
    check_entries(points, "X", first_row=sum(chunks[0][: block_id[0]]), nan_remedy=remedy)
    return function(points) if len(points) else np.empty(0, dtype)


def map_rows(X: Any, function: _RowFunction, dtype: Any, remedy: str | None) -> Any:
    """Return a lazy array of a function's value at each row. Without a `remedy`, NaN may occur."""
    function = deepcopy(function)  # the user may edit a result's centers before this is computed
    run = partial(_run_on_rows, function, X.chunks, remedy, dtype)
    return X.map_blocks(
        run, drop_axis=1, meta=np.empty(0, dtype), name=f"kmedfn-{uuid.uuid4().hex}"
    )
