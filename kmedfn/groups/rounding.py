"""The grid that rounded columns lie on, and how to undo the rounding at random."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._data.thinning import evenly_by_weight, in_parts, thinned
from .._kernels import smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from .copies import LEAST_CLUSTER, are_a_few_repeated

_REGULAR_SHARE = 0.8  # of the gaps between repeated values, on an even grid
_LARGEST_MULTIPLE = 1e100  # of a step, so that a huge gap does not overflow
_LEAST_UNEVEN_VALUES = 5
_SMOOTH_SHARE = 0.4  # of the runs of three gaps. Missing values break the others
_STEP_GROWTH = 1.75  # the most from one gap to the next: that of log 1, log 2 and log 3
_HEAP = 2.5  # times the count of either neighboring value
_FEWEST_STEPS = 4  # of the fine grid in one step of the coarse grid, as 1 in 5
_MOST_STEPS = 25
_LONGEST_GAP = 4.5  # in steps of the fine grid, since some of its values do not occur
_TIED_SHARE = 0.1  # of a column's rows. With fewer, rounding leaves no gaps that matter
_MOST_EVEN_VALUES = 10  # up to so many about equally frequent values are categories, not a grid
_GRID_ROWS = 500
_LEAST_TIE_CHANCE = 0.01  # that a row equals any other, if the columns are independent
_STEP_ERROR = 0.01  # of a step. Scaling a column leaves no larger error in a gap
_LEAST_BINARY_COLUMNS = 3
_LEAST_REPEATED_SHARE = 1 / 3  # of a column's rows, on an uneven grid
# Let c and c' be successive changes in log(gap). After a log of whole numbers, |c' - c| is about
# |c c'|. The test caps that product at the first number, and allows the second times it.
_MOST_SQUARED_CHANGE = 0.2
_SQUARE_ROOM = 1.2
_CENTRAL_RADIUS = 0.24  # of a coarse cell: just under its middle half
_LEAST_CENTRAL_SHARE = 0.2  # of the rows between two heaps. Evenly spread rows have a half there
_LEAST_FILLED_SHARE = 0.25  # of the spans between heaps. Fewer can be chance
_USUAL_WIDTH = 0.75  # the quantile of the widths of uneven cells that stands for them all
_SPACING_ROWS = 100
_ADJACENT_STEPS = 1.2  # a row within so many steps lies in the next cell
_MOST_EVEN_RATIO = 3  # of the counts of a few values that repeat about equally often
GRID_CHANGE = 4  # a step that is so many times wider or narrower belongs to another grid


class Cells(NamedTuple):
    """The rounding cells of a column in which their width varies."""

    values: Vector  # ascending
    widths: Vector
    shifts: Vector  # from each value to the middle of its cell


def _stretches(twins: Labels) -> Vector:
    """Return sqrt(m) for each of m equal columns: one step in all of them is that much longer."""
    return np.asarray(np.sqrt(np.bincount(twins)[twins]))


class Grid(NamedTuple):
    """How the columns were rounded. A cell is the interval that is rounded to one value."""

    steps: Vector  # the usual width of a cell in each column, or 0 if it is not rounded
    uneven: dict[int, Cells]  # by column, where the width varies
    cell: float  # the largest step that is also the usual gap to a column's next value
    twins: Labels  # for each column, the first one that equals it. Such columns move together

    @property
    def longest_step(self) -> float:
        """The longest distance between two rows in adjacent cells of one column and its twins."""
        return float((self.steps * _stretches(self.twins)).max())

    def _widths_at(self, points: Matrix) -> Matrix:
        """Return the width of the cell of each entry, or 0 in a column that is not rounded."""
        widths = np.tile(self.steps, (len(points), 1))
        for column, cells in self.uneven.items():
            widths[:, column] = np.interp(points[:, column], cells.values, cells.widths)
        return widths

    def is_too_coarse_for(self, points: Matrix) -> bool:
        """Return whether the values of some column lie far closer together than its cells."""
        if not self.steps.any():
            return False
        ordered = np.sort(thinned(points, _GRID_ROWS), axis=0)
        gaps = np.diff(ordered, axis=0)
        n_close = ((gaps > 0) & (GRID_CHANGE * gaps < self._widths_at(ordered[1:]))).sum(axis=0)
        return bool((2 * n_close > (gaps > 0).sum(axis=0)).any())

    def unrounded(self, points: Matrix, sources: Labels) -> Matrix:
        """Return points[sources], with each rounded value moved to a random place in its cell."""
        rounded = np.flatnonzero(self.steps)
        noise_columns = rounded.searchsorted(self.twins[rounded])
        moved = points[sources]
        rng = np.random.default_rng(0)
        for rows in in_parts(moved, points.shape[1]):
            widths = self._widths_at(rows)
            for column, cells in self.uneven.items():
                rows[:, column] += np.interp(rows[:, column], cells.values, cells.shifts)
            noise = rng.random((len(rows), len(rounded)), np.float32) - 0.5
            rows[:, rounded] += widths[:, rounded] * noise.take(noise_columns, axis=1)
        return moved


def even_grid(d: int, step: float) -> Grid:
    """Return the grid of d columns that are all rounded to one step, or not at all if it is 0."""
    return Grid(np.full(d, step), {}, step, np.arange(d))


def _even_steps(ordered: Matrix, is_binary: Mask) -> Vector:
    """Return the step of which the gaps between a column's repeated values are multiples, or 0.

    Each row of `ordered` is one column, sorted. The step must occur twice, unless `is_binary`.
    """
    repeated = np.where(ordered[:, 1:] == ordered[:, :-1], ordered[:, 1:], np.nan)
    gaps = np.diff(np.sort(repeated, axis=1), axis=1)
    is_gap = gaps > 0
    n_gaps = is_gap.sum(axis=1)
    steps = gaps.min(axis=1, where=is_gap, initial=np.inf)
    multiples = gaps / np.maximum(steps[:, None], gaps / _LARGEST_MULTIPLE)
    n_regular = (is_gap & (np.abs(multiples - multiples.round()) < _STEP_ERROR)).sum(axis=1)
    is_one_step = np.abs(np.diff(ordered, axis=1) - steps[:, None]) < _STEP_ERROR * steps[:, None]
    is_least_gap = is_gap & (multiples < 1 + _STEP_ERROR)
    recurs = (is_one_step.sum(axis=1) >= 2) | (is_least_gap.sum(axis=1) >= 2)
    is_rounded = (recurs & (n_regular >= _REGULAR_SHARE * n_gaps)) | is_binary
    return np.where(is_rounded & (n_gaps > 0), steps, 0.0)


def _narrower_gaps(gaps: Vector) -> Vector:
    """Given the m gaps between m + 1 sorted values, return the narrower gap beside each value."""
    return np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))


def _uneven_cells(values: Vector, counts: Labels) -> Cells | None:
    """Return the cells of a grid whose step changes smoothly, as after a log; or None."""
    repeated = counts > 1
    repeated_share = counts[repeated].sum() / counts.sum()
    if repeated.sum() < _LEAST_UNEVEN_VALUES or repeated_share < _LEAST_REPEATED_SHARE:
        return None
    gaps = np.diff(values[repeated])
    changes = np.diff(np.log(gaps))
    squares = np.minimum(np.abs(changes[1:] * changes[:-1]), _MOST_SQUARED_CHANGE)
    smooth = np.abs(np.diff(changes)) <= _STEP_ERROR + _SQUARE_ROOM * squares
    is_a_grid = smooth.sum() - 1 >= _SMOOTH_SHARE * len(smooth)  # one is often smooth by chance
    if not is_a_grid:
        return None
    # Cells meet halfway between values, unless the gap is so wide that values are missing in it.
    widest = _STEP_GROWTH * _narrower_gaps(gaps)
    below = np.minimum(np.append(gaps[0], gaps), widest) / 2
    above = np.minimum(np.append(gaps, gaps[-1]), widest) / 2
    return Cells(values[repeated], below + above, (above - below) / 2)


def _fills_a_cell(values: Vector, counts: Labels) -> bool:
    """Return whether the rows between two round numbers look like the same rows, less rounded.

    `values` are the sorted distinct values from one round number to the next, and `counts` their
    rows. They must lie on a fine grid, and must not thin out in the middle as between two groups.
    """
    gaps = np.diff(values)
    if not _FEWEST_STEPS <= len(gaps) <= _MOST_STEPS:
        return False
    width = values[-1] - values[0]
    is_a_grid = gaps.max() <= min(width / 2, _LONGEST_GAP * gaps.min())
    central = np.abs(values - values[0] - width / 2) < _CENTRAL_RADIUS * width
    return bool(is_a_grid and counts[central].sum() >= _LEAST_CENTRAL_SHARE * counts[1:-1].sum())


def _coarser_cells(values: Vector, counts: Labels) -> Cells | None:
    """Return the cells of a second grid that only some rows were rounded to; or None.

    Those rows form heaps: values that are much more frequent than both of their neighbors.
    """
    heaps = 1 + np.flatnonzero(counts[1:-1] > _HEAP * np.maximum(counts[:-2], counts[2:]) + 1)
    spans = [slice(low, high + 1) for low, high in pairwise(heaps)]
    cells = [values[span] for span in spans if _fills_a_cell(values[span], counts[span])]
    if len(cells) <= _LEAST_FILLED_SHARE * len(spans):
        return None
    ends = np.array([cell[[0, -1]] for cell in cells])
    return Cells(ends.mean(axis=1), ends[:, 1] - ends[:, 0], np.zeros(len(ends)))


def _typical_rows(points: Matrix, counts: Vector) -> Matrix:
    """Return at most 500 rows, in which each distinct row occurs in proportion to its count."""
    return points[evenly_by_weight(counts, int(min(_GRID_ROWS, counts.sum())))]


def _widest_cell(ordered: Matrix, steps: Vector, twins: Labels) -> float:
    """Return the largest step of a column, with its twins, that is also its usual gap."""
    cell = 0.0
    stretches = _stretches(twins)
    for column in np.flatnonzero(steps > 0).tolist():
        if stretches[column] * steps[column] <= cell:
            continue
        values, repeats = np.unique(ordered[column], return_counts=True)
        if len(values) > 1:
            usual_gap = np.median(_narrower_gaps(np.diff(values)).repeat(repeats))
            cell = max(cell, stretches[column] * min(usual_gap, steps[column]))
    return cell


def _sorted_columns(points: Matrix, counts: Vector) -> Matrix:
    """Return each column of some `_typical_rows` as one sorted row."""
    ordered = _typical_rows(points, counts).T
    ordered.sort()
    return ordered


def _can_tie_by_chance(ordered: Matrix, n_rows: float) -> bool:
    """Return whether rows with these sorted columns can be equal just because they are rounded."""
    n = ordered.shape[1]
    positions = np.arange(n)
    starts_a_run = np.diff(ordered, axis=1, prepend=-np.inf) > 0
    n_equal_before = positions - np.maximum.accumulate(positions * starts_a_run, axis=1)
    # Columns with just as many ties are taken for functions of each other, and count once.
    tie_chances = (2 * np.unique(n_equal_before.sum(axis=1)) + n) / n**2
    return bool(np.log(tie_chances).sum() + np.log(n_rows) >= np.log(_LEAST_TIE_CHANCE))


def _twins_of(points: Matrix, is_compared: Mask) -> Labels:
    """Return for each compared column the first one that equals it, and for any other itself."""
    twins = np.arange(points.shape[1])
    some = thinned(points, _GRID_ROWS)
    firsts: dict[bytes, int] = {}
    for column in np.flatnonzero(is_compared).tolist():
        twins[column] = firsts.setdefault(some[:, column].tobytes(), column)
    return twins


def grid_of(points: Matrix, counts: Vector) -> Grid:
    """Return the grid of distinct rows that occur `counts` times each.

    Copies that rounding cannot explain count once, or their values would look like round numbers.
    """
    ordered = _sorted_columns(points, counts)
    if counts.max() >= LEAST_CLUSTER and not _can_tie_by_chance(ordered, counts.sum()):
        ordered = _sorted_columns(points, np.ones(len(points)))
    d, n = ordered.shape
    changes = np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    # One or two columns with only two values may be what separates the groups, so they stay as they
    # are. Three or more are taken for binary digits, which are rounded to a step of their range.
    is_binary = (changes == 1) & (np.sum(changes == 1) >= _LEAST_BINARY_COLUMNS)
    steps = np.zeros(d)
    for part in in_parts(np.flatnonzero(changes < n - 1), n):
        steps[part] = _even_steps(ordered[part], is_binary[part])
    uneven = {}
    for column in np.flatnonzero(n - 1 - changes > _TIED_SHARE * n).tolist():
        values, repeats = np.unique(ordered[column], return_counts=True)
        cells = _coarser_cells(values, repeats)
        if cells is None and not steps[column]:
            cells = _uneven_cells(values, repeats)
        if cells is not None:
            uneven[column] = cells
            widths = np.interp(ordered[column], cells.values, cells.widths)
            steps[column] = np.quantile(widths, _USUAL_WIDTH)
    twins = _twins_of(points, (steps > 0) & (changes > 1))
    return Grid(steps, uneven, _widest_cell(ordered, steps, twins), twins)


def neighbors_on_grid(points: Matrix, counts: Vector, grid: Grid) -> int:
    """Return how many other rows, up to 2, the usual row has within one rounding step."""
    if not grid.cell:
        return 0
    some = thinned(_typical_rows(points, counts), _SPACING_ROWS)
    spacings = np.median(smallest_distances(some, points, 3)[:, 1:], axis=0)
    return int(np.count_nonzero(spacings <= _ADJACENT_STEPS * grid.longest_step))


def is_a_few_values(points: Matrix, counts: Vector, grid: Grid | None = None) -> bool:
    """Return whether the data repeats a few rows, which are not the cells of a rounded group.

    The `grid` is measured on the points, unless it is given.
    """
    if not are_a_few_repeated(counts):
        return False
    if counts.max() <= _MOST_EVEN_RATIO * counts.min() and len(points) <= _MOST_EVEN_VALUES:
        return True
    return neighbors_on_grid(points, counts, grid or grid_of(points, counts)) < 2
