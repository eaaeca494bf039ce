"""The data as the algorithms see it: something to make passes over, a block at a time.

ArrayRows serves arrays and memory maps. DaskRows, in dask_rows.py, serves dask arrays.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._input.arguments import as_workers, require_memory
from .._input.arrays import as_points_or_missing, as_unscaled_weights, readable, rescaled_weights
from .._input.containers import names_of
from .._input.omitted import warn_of_omitted_rows
from .._kernels import medians_of_runs, nearest, order_by_label
from .._kernels.threads import is_short_pass, map_in_order, row_chunks
from .._kernels.weiszfeld import MedianSums, add_median_sums, solve_medians
from .._types import Candidates, Labels, Mask, Matrix, Points, Vector
from .blocks import (
    Block,
    Partition,
    Tally,
    add_sides,
    add_tallies,
    assign_block,
    block_median_sums,
    block_shortlists,
    block_sides,
    labels_or_missing,
    members_of,
    midpoint_medians,
)
from .ordering import DistinctRows, distinct_rows
from .progress import count_pass
from .weights import row_counts

_Summary = TypeVar("_Summary")

# Clusters of up to this many entries are copied out and solved in the cache, a batch at a time.
_LARGEST_GATHERED = 1 << 20
_BATCH_ENTRIES = 1 << 17
# Small clusters can have many medians (two rows, rows on a line). A cold start picks the usual one.
COLD_START_ROWS = 32
# With fewer centers or columns, a shortlist costs about what it saves.
_LEAST_LISTED_CENTERS = 64
_LEAST_LISTED_COLUMNS = 32


def _is_small(sizes: Labels) -> Mask:
    """Return which clusters have rows, but so few that their medians need a cold start."""
    return (sizes > 0) & (sizes <= COLD_START_ROWS)


class OriginalColumns(NamedTuple):
    """What the coordinates in the span of X do not show of its columns."""

    n_varying: int
    cell: float  # the width of a rounding cell, or 0 if they are not rounded


class Rows(ABC):
    """The n rows of positive weight, with d columns and a total weight of `mass`."""

    n: int
    d: int
    mass: float
    weighted: bool
    workers: int
    names: tuple[str, ...] | None = None  # of the columns
    weight_scale = 1.0  # the power of two by which the user's weights were multiplied
    original: OriginalColumns | None = None  # of X, if these rows are coordinates in its span

    @abstractmethod
    def fold(
        self,
        task: Callable[[Block], _Summary],
        combine: Callable[[_Summary, _Summary], _Summary],
        k: int = 1,
        labels: Any = None,
    ) -> _Summary:
        """Run a task on each block, and return the results combined in the order of the rows.

        The task compares each row with about k centers. Blocks get their part of any `labels`.
        """

    @abstractmethod
    def partition(
        self, centers: Matrix, previous: Partition | None = None, squared: bool = False
    ) -> Partition:
        """Return the partition by nearest center. It may overwrite the `previous` labels."""

    @abstractmethod
    def take(self, indices: Labels) -> tuple[Points, Vector | None]:
        """Return the rows at ascending indices, and their weights."""

    @abstractmethod
    def source_rows(self, indices: Labels) -> Labels:
        """Return the positions of these rows in the user's array, where absent rows count too."""

    @abstractmethod
    def map_source(self, function: Callable[[Points], Any], dtype: type, k: int) -> Any:
        """Return a function's value at every row of the user's array. It may be lazy."""

    @abstractmethod
    def shortlisted(self, centers: Matrix) -> Rows:
        """Return these rows, each to be compared only with the few centers now nearest to it.

        Where that would not pay, it returns this very object.
        """

    @abstractmethod
    def reweighted(self, factor: Callable[[Points], Any], k: int) -> Rows:
        """Return these rows, each weight times factor(rows), from 0 to 1. A mask drops rows."""

    def distinct_among(self, drawn: Labels, draws: Vector | None) -> tuple[DistinctRows, bool]:
        """Return the distinct rows at ascending indices, and whether their weights are copies.

        Rows that were drawn by weight weigh as much as their number of `draws`.
        """
        is_all = isinstance(self, ArrayRows) and len(drawn) == self.n
        taken, weights = self.take(slice(None) if is_all else drawn)  # type: ignore[arg-type]
        points = np.ascontiguousarray(taken, np.float64)
        if weights is None:
            return distinct_rows(points, None, None), False
        counts, are_copies = row_counts(weights, self.weight_scale)
        if draws is None:
            return distinct_rows(points, weights, counts), are_copies
        return distinct_rows(points, draws, np.minimum(counts, draws)), are_copies

    def gains_by_shortlists(self, k: int) -> bool:
        """Return whether shortlists would make a pass over k centers faster."""
        return self.d >= _LEAST_LISTED_COLUMNS and k >= _LEAST_LISTED_CENTERS

    def source_labels(self, partition: Partition, centers: Matrix) -> Any:
        """Return a label for each row of the user's array; -1 for one with NaN."""
        return self.map_source(partial(labels_or_missing, centers), np.intp, len(centers))

    def medians(
        self, partition: Partition | None, starts: Matrix, tol: float, max_iter: int
    ) -> tuple[Matrix, Mask]:
        """Return the geometric median of each cluster, and which were solved to `tol`.

        Without a partition, all rows are one cluster.
        """
        labels = None if partition is None else partition.labels
        masses = np.array([self.mass]) if partition is None else partition.tally.masses

        def sums_at(anchors: Matrix, offsets: Matrix) -> MedianSums:
            task = partial(block_median_sums, anchors, offsets)
            return self.fold(task, add_median_sums, labels=labels)

        medians, converged = solve_medians(sums_at, starts, masses, tol, max_iter)
        if self.d == 1:
            sides = self.fold(partial(block_sides, medians[:, 0]), add_sides, labels=labels)
            medians = midpoint_medians(medians[:, 0], masses, sides)[:, None]
        small = np.zeros(1, bool) if partition is None else _is_small(partition.tally.sizes)
        if small.any():
            members = self.fold(partial(members_of, small), list.__add__, labels=labels)
            points, weights, groups = map(np.concatenate, zip(*members, strict=True))
            gathered = ArrayRows(points, weights)
            found, solved = gathered.sorted_medians(groups, medians, tol, max_iter)
            medians[small] = found[small]
            converged[small] = solved[small]
        return medians, converged


class ArrayRows(Rows):
    """Rows of a checked array. Those outside `kept`, or of weight 0, are as good as absent."""

    candidates: Candidates | None = None  # see `shortlisted`

    def __init__(
        self,
        points: Points,
        weights: Vector | None = None,
        workers: int = 1,
        kept: Mask | None = None,
    ) -> None:
        if weights is not None:
            kept = weights > 0 if kept is None else kept & (weights > 0)
        self.source = points
        self.workers = workers
        are_all_kept = kept is None or np.count_nonzero(kept) == len(kept)
        self.index = None if kept is None or are_all_kept else kept.nonzero()[0]
        self.weights = weights if weights is None or self.index is None else weights[self.index]
        self.n = len(points if self.index is None else self.index)
        self.d = points.shape[1]
        self.mass = float(self.n if self.weights is None else self.weights.sum())
        self.weighted = weights is not None
        self._is_readable = points.dtype == np.float64 and points.flags.carray

    def take(self, indices: Labels | slice) -> tuple[Points, Vector | None]:
        if self._is_readable and self.index is None and isinstance(indices, slice):
            return self.source[indices], None if self.weights is None else self.weights[indices]
        rows = indices if self.index is None else self.index[indices]
        flags = self.source.flags
        is_plain = flags.c_contiguous and flags.aligned  # otherwise `take` would copy all rows
        if isinstance(rows, slice) or not is_plain:
            points = self.source[rows]
        else:
            points = self.source.take(rows, axis=0)
        return readable(points), None if self.weights is None else self.weights[indices]

    @cached_property
    def distinct(self) -> tuple[DistinctRows, bool]:
        """The `distinct_among` all rows. A start and the fit that follows both need them."""
        return self.distinct_among(np.arange(self.n), None)

    def shortlisted(self, centers: Matrix) -> ArrayRows:
        if not self.gains_by_shortlists(len(centers)):
            return self
        listed = copy(self)
        listed.candidates = self.collect(partial(block_shortlists, centers), len(centers))
        return listed

    def reweighted(self, factor: Callable[[Points], Any], k: int) -> ArrayRows:
        return self.with_factors(self.collect(lambda block: factor(block.points), k))

    def with_factors(self, factors: Vector | Mask) -> ArrayRows:
        """Return these rows with each weight times its factor. A mask drops rows."""
        if factors.dtype == bool:
            return self.subset(np.flatnonzero(factors))
        return self.with_weights(
            np.multiply(factors, 1.0 if self.weights is None else self.weights)
        )

    def with_weights(self, weights: Vector) -> ArrayRows:
        """Return these rows with other weights, and without those of weight 0."""
        part = self.subset(np.flatnonzero(weights))
        part.weights = weights[weights > 0]
        part.mass = float(part.weights.sum())
        part.weighted = True
        return part

    def subset(self, indices: Labels) -> ArrayRows:
        """Return the rows at ascending indices, without a copy of their entries."""
        part = copy(self)
        part.index = self.source_rows(indices)
        part.n = len(indices)
        vars(part).pop("distinct", None)
        part.weights = None if self.weights is None else self.weights[indices]
        part.candidates = None if self.candidates is None else self.candidates[indices]
        part.mass = float(part.n if part.weights is None else part.weights.sum())
        return part

    def map(
        self, task: Callable[[Block], _Summary], k: int = 1, labels: Labels | None = None
    ) -> Iterator[_Summary]:
        """Yield a task's result on each block, in order. The arguments are those of `fold`."""

        def run(rows: slice) -> _Summary:
            own = None if labels is None else labels[rows]
            candidates = None if self.candidates is None else self.candidates[rows]
            return task(Block(*self.take(rows), own, rows.start, candidates))

        count_pass()
        compared = k if self.candidates is None else self.candidates.shape[1]
        chunks = row_chunks(self.n, self.d, compared, k)
        return map_in_order(run, chunks, self.workers, 8 * k * self.d)

    def fold(
        self,
        task: Callable[[Block], _Summary],
        combine: Callable[[_Summary, _Summary], _Summary],
        k: int = 1,
        labels: Any = None,
    ) -> _Summary:
        if self.candidates is None and self.is_one_block(k):
            count_pass()
            return task(Block(*self.take(slice(None)), labels, 0))
        return reduce(combine, self.map(task, k, labels))

    def collect(self, task: Callable[[Block], NDArray[Any]], k: int = 1) -> NDArray[Any]:
        """Return the arrays that a task gives on each block, joined."""
        if self.is_one_block(k) and self.candidates is None:
            count_pass()
            return task(Block(*self.take(slice(None)), None, 0))
        return np.concatenate(list(self.map(task, k)))

    def new_labels(self) -> Labels:
        """Return a label of -1 for each row, after checking that there is memory for them."""
        require_memory(8.0 * self.n, f"Labels for the {self.n} rows of X", "Use online_update.")
        return np.full(self.n, -1, np.intp)

    def is_one_block(self, k: int) -> bool:
        """Return whether a pass over k centers is too short to share among threads."""
        return len(row_chunks(self.n, self.d, k)) == 1

    def nearest(self, centers: Matrix) -> tuple[Labels, Vector]:
        """Return each row's nearest center, and the distance to it."""
        if is_short_pass(self.n, self.d, len(centers)):
            return nearest(self.take(slice(None))[0], centers, self.candidates)
        require_memory(16.0 * self.n, f"Assigning the {self.n} rows of X", "Assign it in parts.")
        labels = np.empty(self.n, np.intp)
        distances = np.empty(self.n)

        def fill(block: Block) -> None:
            rows = slice(block.first_row, block.first_row + len(block.points))
            labels[rows], distances[rows] = nearest(block.points, centers, block.candidates)

        list(self.map(fill, len(centers)))
        return labels, distances

    def partition(
        self, centers: Matrix, previous: Partition | None = None, squared: bool = False
    ) -> Partition:
        if self.candidates is None and self.is_one_block(len(centers)):
            count_pass()
            block = Block(*self.take(slice(None)), previous.labels if previous else None, 0)
            return Partition(*assign_block(centers, self.mass, squared, block))
        labels = self.new_labels() if previous is None else previous.labels

        def relabel(block: Block) -> Tally:
            rows = slice(block.first_row, block.first_row + len(block.points))
            labels[rows], tally = assign_block(centers, self.mass, squared, block)
            return tally

        return Partition(labels, self.fold(relabel, add_tallies, len(centers), labels))

    def medians(
        self, partition: Partition | None, starts: Matrix, tol: float, max_iter: int
    ) -> tuple[Matrix, Mask]:
        if partition is None or partition.tally.sizes.max() * self.d > _LARGEST_GATHERED:
            return super().medians(partition, starts, tol, max_iter)
        return self.sorted_medians(partition.labels, starts, tol, max_iter)

    def sorted_medians(
        self, labels: Labels, starts: Matrix, tol: float, max_iter: int
    ) -> tuple[Matrix, Mask]:
        """Return what `medians` does, by sorting the rows by label and solving in a kernel."""
        order, borders = order_by_label(labels, len(starts))
        sizes = borders[1:] - borders[:-1]
        cold = sizes > 0 if self.d == 1 else _is_small(sizes)
        starts = np.where(cold[:, None], np.nan, starts)
        if self.n * self.d < _BATCH_ENTRIES:
            return medians_of_runs(*self.take(order), borders, starts, tol, max_iter)
        firsts = np.flatnonzero(np.diff(borders[:-1] * self.d // _BATCH_ENTRIES, prepend=-1))

        def solve(batch: tuple[int, int]) -> tuple[Matrix, Mask]:
            ends = borders[batch[0] : batch[1] + 1]
            rows = self.take(order[ends[0] : ends[-1]])
            return medians_of_runs(*rows, ends - ends[0], starts[slice(*batch)], tol, max_iter)

        batches = list(pairwise([*firsts.tolist(), len(starts)]))
        medians, converged = zip(*map_in_order(solve, batches, self.workers), strict=True)
        return np.concatenate(medians), np.concatenate(converged)

    def source_rows(self, indices: Labels) -> Labels:
        return indices if self.index is None else self.index[indices]

    def map_source(self, function: Callable[[Points], Any], dtype: type, k: int) -> Any:
        every_row = ArrayRows(self.source, workers=self.workers)
        return every_row.collect(lambda block: function(block.points), k)

    def source_labels(self, partition: Partition, centers: Matrix) -> Any:
        if self.index is None:
            return partition.labels
        return super().source_labels(partition, centers)


def as_rows(
    X: object, weights: object, workers: object, nan_policy: str | None = None
) -> ArrayRows:
    """Check the user's X, weights and workers, and return them as rows.

    `nan_policy` is None for a function that has no such argument.
    """
    points, missing = as_points_or_missing(X, nan_policy)
    masses = None
    scales = np.ones(1)
    if weights is not None:
        masses, scales = rescaled_weights(as_unscaled_weights(weights, points.shape[:1]))
    rows = ArrayRows(points, masses, as_workers(workers), None if missing is None else ~missing)
    if not rows.n:
        raise ValueError("X has no rows left once those with NaN are omitted.")
    rows.names = names_of(X, rows.d)
    rows.weight_scale = float(scales[0])
    if missing is not None:
        warn_of_omitted_rows(points, missing, rows.names)
    return rows
