"""The grid that rounded columns lie on, and how to undo the rounding at random."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.thinning import evenly_by_weight, in_parts, thinned
from .._kernels import smallest_distances
from .._types import Labels, Mask, Matrix, Vector
from .copies import are_a_few_repeated

Cells: TypeAlias = tuple[Vector, Vector]  # ascending places, and the width of a cell at each

_REGULAR_SHARE = 0.8  # of the gaps between repeated values, on an even grid
_LARGEST_MULTIPLE = 1e100  # of a step, so that a huge gap does not overflow
_LEAST_UNEVEN_VALUES = 5
_SMOOTH_SHARE = 0.4  # of the runs of three gaps. Missing values break the others
_HEAP = 2.5  # times the count of either neighboring value
_FEWEST_STEPS, _MOST_STEPS = 4, 25  # of the fine grid in one of the coarse, as 1 in 5 or in 15
_LONGEST_GAP = 4.5  # in steps of the fine grid, since some of its values do not occur
_TIED_SHARE = 0.1  # of a column's rows. With fewer, rounding leaves no gaps that matter
_MOST_EVEN_VALUES = 10  # more values on a grid are a rounded group, however even their counts
_GRID_ROWS = 500


class Grid(NamedTuple):
    steps: Vector  # the usual width of a cell in each column, or 0 if it is not rounded
    uneven: dict[int, Cells]  # by column, where the width varies
    cell: float  # the largest step that is also the usual gap to a column's next value

    def spread(self, points: Matrix, sources: Labels) -> Matrix:
        """Some rows, with each rounded value moved to a random place in its own cell."""
        rounded, spread, rng = np.flatnonzero(self.steps), points[sources], np.random.default_rng(0)
        for rows in in_parts(spread, points.shape[1]):
            widths = np.tile(self.steps, (len(rows), 1))
            for column, (values, cells) in self.uneven.items():
                widths[:, column] = np.interp(rows[:, column], values, cells)
            noise = rng.random((len(rows), len(rounded)), np.float32) - 0.5
            rows[:, rounded] += widths[:, rounded] * noise
        return spread


def _even_steps(ordered: Matrix, is_digit: Mask) -> Vector:
    """For each sorted column, the step of which the gaps between repeated values are multiples."""
    repeated = np.sort(np.where(ordered[:, 1:] == ordered[:, :-1], ordered[:, 1:], np.nan), axis=1)
    gaps = np.diff(repeated, axis=1)
    real = gaps > 0
    steps, counts = gaps.min(axis=1, where=real, initial=np.inf), real.sum(axis=1)
    multiples = gaps / np.maximum(steps[:, None], gaps / _LARGEST_MULTIPLE)
    regular = (real & (np.abs(multiples - multiples.round()) < 0.01)).sum(axis=1)
    recurs = (real & (multiples < 1.01)).sum(axis=1) >= 2
    rounded = (recurs & (regular >= _REGULAR_SHARE * counts)) | is_digit
    return np.where(rounded & (counts > 0), steps, 0.0)


def _narrower_gaps(gaps: Vector) -> Vector:
    """For each of the values that these gaps lie between, the narrower one beside it."""
    return np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))


def _uneven_cells(values: Vector, counts: Labels) -> Cells | None:
    """Those of a grid whose step changes smoothly, as after a log."""
    repeated = counts > 1
    if repeated.sum() < _LEAST_UNEVEN_VALUES or counts[repeated].sum() < counts.sum() / 3:
        return None
    gaps = np.diff(values[repeated])
    changes = np.diff(np.log(gaps))
    # After a log, a change differs from the next by about its own square.
    squares = np.minimum(np.abs(changes[1:] * changes[:-1]), 0.2)
    smooth = np.abs(np.diff(changes)) <= 0.01 + 1.2 * squares
    is_a_grid = smooth.sum() - 1 >= _SMOOTH_SHARE * len(smooth)  # one is often smooth by chance
    return (values[repeated], _narrower_gaps(gaps)) if is_a_grid else None


def _fills_a_cell(values: Vector, counts: Labels) -> bool:
    """Whether the values from one heap to the next are a fine grid that does not thin out.

    The middle half holds half of their rows if they are even, and far fewer between two groups.
    """
    gaps, width = np.diff(values), values[-1] - values[0]
    if not _FEWEST_STEPS <= len(gaps) <= _MOST_STEPS:
        return False
    is_a_grid = gaps.max() <= min(width / 2, _LONGEST_GAP * gaps.min())
    central = np.abs(values - values[0] - width / 2) < 0.24 * width
    return bool(is_a_grid and counts[central].sum() >= counts[1:-1].sum() / 5)


def _coarser_cells(values: Vector, counts: Labels) -> Cells | None:
    """Those of a second grid, if only some rows were rounded to it and so lie in heaps."""
    heaps = 1 + np.flatnonzero(counts[1:-1] > _HEAP * np.maximum(counts[:-2], counts[2:]) + 1)
    spans = [slice(low, high + 1) for low, high in pairwise(heaps)]
    cells = [values[span] for span in spans if _fills_a_cell(values[span], counts[span])]
    if len(cells) <= len(spans) / 4:  # a few can be chance
        return None
    ends = np.array([cell[[0, -1]] for cell in cells])
    return ends.mean(axis=1), ends[:, 1] - ends[:, 0]


def _probe_of(points: Matrix, counts: Vector) -> Matrix:
    return points[evenly_by_weight(counts, int(min(_GRID_ROWS, counts.sum())))]


def grid_of(points: Matrix, counts: Vector) -> Grid:
    (ordered := _probe_of(points, counts).T).sort()
    changes = np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    # A two-valued column may be what separates the groups. Among its like, it is a digit.
    is_digit, n = (changes == 1) & (np.sum(changes == 1) >= 3), ordered.shape[1]
    steps, uneven = np.zeros(len(ordered)), {}
    for part in in_parts(np.flatnonzero(changes < n - 1), n):
        steps[part] = _even_steps(ordered[part], is_digit[part])
    for column in np.flatnonzero(n - 1 - changes > _TIED_SHARE * n).tolist():
        tally = np.unique(ordered[column], return_counts=True)
        cells = _coarser_cells(*tally) or (None if steps[column] else _uneven_cells(*tally))
        if cells:
            uneven[column] = cells
            steps[column] = np.quantile(np.interp(ordered[column], *cells), 0.75)
    cell = 0.0
    for column in np.flatnonzero(steps > 0).tolist():
        values, repeats = np.unique(ordered[column], return_counts=True)
        if len(values) > 1 and steps[column] > cell:
            usual = np.median(_narrower_gaps(np.diff(values)).repeat(repeats))
            cell = max(cell, min(usual, steps[column]))
    return Grid(steps, uneven, cell)


def neighbors_on_grid(points: Matrix, counts: Vector, grid: Grid) -> int:
    """How many other rows, up to 2, the usual row has within one rounding step."""
    if not grid.cell:
        return 0
    some = thinned(_probe_of(points, counts), 100)
    spacings = np.median(smallest_distances(some, points, 3)[:, 1:], axis=0)
    return int(np.count_nonzero(spacings <= 1.2 * grid.steps.max()))


def is_a_few_values(points: Matrix, counts: Vector) -> bool:
    """Whether a few rows repeat, and are not the cells of a rounded group."""
    if not are_a_few_repeated(counts):
        return False
    if counts.max() <= 3 * counts.min() and len(points) <= _MOST_EVEN_VALUES:
        return True
    return neighbors_on_grid(points, counts, grid_of(points, counts)) < 2
