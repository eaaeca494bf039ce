"""A dask array as Rows, for kmedfn.distributed."""

from __future__ import annotations

import operator
import uuid
import warnings
import zlib
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._input.arguments import as_workers, needs_extra
from .._input.arrays import (
    as_numbers,
    check_entries,
    check_weight_entries,
    missing_rows,
    nan_remedy_for,
    readable,
    weight_scales,
)
from .._input.omitted import missing_by_column, warn_if_many_omitted
from .._kernels import nearest
from .._types import Candidates, Labels, Mask, Matrix, Points, Vector
from ..exceptions import InputTypeError, InputWarning
from .blocks import Block, Partition, Tally, add_tallies, assign_block, block_shortlists
from .progress import count_pass
from .rows import Rows
from .thinning import thinned

with needs_extra("dask", "Dask"):
    import dask
    import dask.array as da

_Summary = TypeVar("_Summary")
_RowFunction: TypeAlias = Callable[[Points], Any]
_FAN_IN = 32
_FINGERPRINT_ROWS = 2048


def with_known_sizes(X: Any, name: str = "X") -> Any:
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
    """X in two dimensions, with known block sizes and whole rows in each block."""
    X = with_known_sizes(X)
    if X.ndim not in (1, 2):
        raise ValueError(f"X must have shape (n, d) or (n,), not {X.shape}.")
    X = X[:, None] if X.ndim == 1 else X
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _as_weight_blocks(weights: Any, X: Any) -> Any:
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
    """The numbers of a block. Dask does not check that it has the shape that its array claims."""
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
    remedy: str | None  # for NaN; None to omit such rows
    scale: float = 1.0  # of the weights

    def whole(self, raw: Any, raw_weights: Any) -> tuple[Points, Vector | None]:
        points = readable(as_declared(raw, self.shape, "X"))
        if raw_weights is None:
            return points, None
        return points, as_declared(raw_weights, self.shape[:1], "weights").astype(np.float64)

    def block(self, raw: Any, raw_weights: Any, first_row: int) -> Block:
        points, weights = self.whole(raw, raw_weights)
        usable = _usable(points, weights, self.remedy is None)
        if usable is not None and not usable.all():
            points, weights = points[usable], None if weights is None else weights[usable]
        return Block(points, None if weights is None else weights * self.scale, None, first_row)


class _Assigned(NamedTuple):
    """What a worker keeps of an assignment."""

    labels: NDArray[Any]
    tally: Tally
    centers: Matrix
    fingerprint: int

    def labels_for(self, points: Points) -> Labels:
        """A block that is computed anew, as after a shuffle, may have its rows in another order."""
        if _fingerprint(points) == self.fingerprint:
            return self.labels.astype(np.intp)
        return nearest(points, self.centers)[0]


class _Shortlists(NamedTuple):
    """What a worker keeps of the centers that are nearest to each row."""

    candidates: Candidates
    centers: Matrix
    fingerprint: int

    def candidates_for(self, block: Block) -> Candidates:
        if _fingerprint(block.points) == self.fingerprint:
            return self.candidates
        return block_shortlists(self.centers, block)


def _shortlists_of(centers: Matrix, block: Block) -> _Shortlists:
    return _Shortlists(block_shortlists(centers, block), centers, _fingerprint(block.points))


def _fingerprint(points: Points) -> int:
    return zlib.crc32(thinned(points, _FINGERPRINT_ROWS).tobytes(), len(points))


def _usable(points: Points, weights: Vector | None, omit: bool) -> Mask | None:
    usable = None if weights is None else weights > 0
    if omit:
        return ~missing_rows(points) & (True if usable is None else usable)
    return usable


def _inspect(
    reader: _Reader, first_row: int, raw: Any, raw_weights: Any
) -> tuple[int, float, float, int, Any]:
    """Check a block. Returns the count, and the largest and total weight, of its usable rows; the
    number of rows with NaN; and that of NaN in each column.
    """
    points, weights = reader.whole(raw, raw_weights)
    check_entries(points, "X", first_row=first_row, nan_remedy=reader.remedy)
    if weights is not None:
        check_weight_entries(weights, first_row)
    masses = reader.block(raw, raw_weights, first_row).masses()
    omitted = 0 if reader.remedy else int(missing_rows(points).sum())
    gaps = missing_by_column(points) if omitted else 0
    return len(masses), float(masses.max(initial=0)), float(masses.sum()), omitted, gaps


class _Sealed:
    """Keeps dask from searching a function's arguments, such as a tuple of arrays, for tasks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _run_on_block(
    task: Callable[[Block], _Summary],
    reader: _Reader,
    first_row: int,
    raw: Any,
    raw_weights: Any,
    assigned: _Assigned | None,
    shortlists: _Shortlists | None,
) -> _Summary:
    block = reader.block(raw, raw_weights, first_row)
    labels = None if assigned is None else assigned.labels_for(block.points)
    candidates = None if shortlists is None else shortlists.candidates_for(block)
    return task(block._replace(labels=labels, candidates=candidates))


def _assign_compactly(centers: Matrix, mass: float, squared: bool, block: Block) -> _Assigned:
    labels, tally = assign_block(centers, mass, squared, block)
    narrow = labels.astype(np.min_scalar_type(len(centers)))
    return _Assigned(narrow, tally, centers, _fingerprint(block.points))


def _combine_all(combine: Callable[[_Summary, _Summary], _Summary], *parts: _Summary) -> _Summary:
    return reduce(combine, parts)


def _take_from_block(rows: Labels, block: Block) -> list[tuple[Points, Vector]]:
    return [(block.points[rows], block.masses()[rows])]


def _source_rows(
    rows: Labels, reader: _Reader, first_row: int, raw: Any, raw_weights: Any
) -> Labels:
    usable = _usable(*reader.whole(raw, raw_weights), reader.remedy is None)
    return first_row + (rows if usable is None else np.flatnonzero(usable)[rows])


def _lazily(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(_Sealed(function), pure=False)(*arguments)


class DaskRows(Rows):
    """The rows of a dask array. Labels stay on the workers, which recompute any that are lost."""

    shortlists: Any = None  # for each block, on its worker

    def __init__(self, X: Any, weights: Any, nan_policy: str) -> None:
        self.remedy, self.source = nan_remedy_for(nan_policy), as_row_blocks(X)
        self.d, self.weighted = self.source.shape[1], weights is not None
        self.workers, sizes = as_workers(None), self.source.chunks[0]
        raw_weights = [None] * len(sizes)
        if weights is not None:
            self.weights = _as_weight_blocks(weights, self.source)  # held, so that they persist
            raw_weights = self.weights.to_delayed()
        offsets = np.cumsum([0, *sizes]).tolist()
        blocks = zip(sizes, offsets, self.source.to_delayed().ravel(), raw_weights, strict=False)
        filled: list[tuple[_Reader, int, Any, Any]] = [
            (_Reader((size, self.d), self.remedy), offset, raw, masses)
            for size, offset, raw, masses in blocks
            if size
        ]
        facts = dask.compute(
            *(_lazily(partial(_inspect, *block[:2]), *block[2:]) for block in filled)
        )
        counts, largest, totals, omitted, gaps = zip(*facts, strict=True)
        if not any(counts):
            cause = "X has no rows without NaN" if weights is None else "weights are all zero"
            raise ValueError(f"{cause}. At least one usable row is needed.")
        warn_if_many_omitted(sum(omitted), offsets[-1], np.asarray(sum(gaps)), None)
        self.blocks = [block for block, count in zip(filled, counts, strict=True) if count]
        self.borders = np.cumsum([0, *filter(None, counts)])
        self.weight_scale = float(weight_scales(np.array(max(largest))))
        self.n, self.mass = sum(counts), sum(totals) * self.weight_scale

    def _on_block(self, index: int, task: Callable[[Block], Any], labels: Any = None) -> Any:
        reader, _, *raw = self.blocks[index]
        run = partial(
            _run_on_block, task, reader._replace(scale=self.weight_scale), int(self.borders[index])
        )
        kept = (None if each is None else each[index] for each in (labels, self.shortlists))
        return _lazily(run, *raw, *kept)

    def _persisted(self, task: Callable[[Block], Any], labels: Any = None) -> Any:
        parts = (self._on_block(index, task, labels) for index in range(len(self.blocks)))
        return dask.persist(*parts, optimize_graph=False)

    def shortlisted(self, centers: Matrix) -> DaskRows:
        if not self.gains_by_shortlists(len(centers)):
            return self
        listed = copy(self)
        listed.shortlists = self._persisted(partial(_shortlists_of, centers))
        return listed

    def reweighted(self, factor: _RowFunction, k: int) -> DaskRows:
        weights = map_rows(self.source, factor, np.float64, self.remedy)
        weights = weights * self.weights if self.weighted else weights
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # these rows have warned of their gaps
            return DaskRows(self.source, weights.persist(), "raise" if self.remedy else "omit")

    @staticmethod
    def _combined(
        parts: Sequence[Any], combine: Callable[[_Summary, _Summary], _Summary]
    ) -> _Summary:
        """Add up in a fixed tree on the workers, so that one result reaches the client."""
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
            _lazily(partial(_source_rows, rows, *self.blocks[index][:2]), *self.blocks[index][2:])
            for index, rows in self._by_block(indices)
        ]
        return np.concatenate(dask.compute(*parts))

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
    points = readable(as_declared(raw, (chunks[0][block_id[0]], chunks[1][0]), "X"))
    check_entries(points, "X", first_row=sum(chunks[0][: block_id[0]]), nan_remedy=remedy)
    return function(points) if len(points) else np.empty(0, dtype)


def map_rows(X: Any, function: _RowFunction, dtype: Any, remedy: str | None) -> Any:
    """A lazy array with one entry for each row. A `remedy` of None lets rows with NaN through."""
    run = partial(_run_on_rows, function, X.chunks, remedy, dtype)
    return X.map_blocks(
        run, drop_axis=1, meta=np.empty(0, dtype), name=f"kmedfn-{uuid.uuid4().hex}"
    )
