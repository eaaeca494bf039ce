"""The geometric median by accelerated Weiszfeld steps, written over sums of rows.

The solver never sees the rows. It asks for sums at a point, so the same code serves an array, a
memory map and a cluster of machines, and many medians can share each pass over the data.

A point is held as an anchor, which is the nearest row, plus an offset. That keeps full precision
far from the origin, and lets the anchor's own term be handled exactly, where plain Weiszfeld
divides by zero on a row and crawls next to one.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Mask, Matrix, Vector
from .norms import NEGLIGIBLE, row_norms

MEDIAN_TOL = 1e-10
MEDIAN_MAX_ITER = 500


def _dot(a: Vector, b: Vector) -> float:
    # Not BLAS, whose bits can depend on its own threads.
    return float(np.einsum("i,i", a, b))


def _length(vector: Vector) -> float:
    length = math.sqrt(_dot(vector, vector))
    return length if 1e-140 < length < 1e150 else float(row_norms(vector[None])[0])


class MedianSums(NamedTuple):
    """Weighted sums over the rows of each group, at one point for each group."""

    pull: Matrix  # of unit vectors toward the rows, leaving out those equal to the anchor
    inverse_sum: Vector  # of inverse distances, over the same rows
    held: Vector  # of the rows equal to the anchor
    cost: Vector  # of distances, over all rows
    gap: Vector  # the distance to the nearest row other than the anchor
    neighbor: Matrix  # that row


def add_median_sums(a: MedianSums, b: MedianSums) -> MedianSums:
    """Return the sums over two blocks of rows together."""
    return MedianSums(
        a.pull + b.pull,
        a.inverse_sum + b.inverse_sum,
        a.held + b.held,
        a.cost + b.cost,
        np.minimum(a.gap, b.gap),
        np.where((b.gap < a.gap)[:, None], b.neighbor, a.neighbor),
    )


class _Probe:
    """What one pass tells about the point anchor + offset."""

    def __init__(self, anchor: Vector, offset: Vector, sums: MedianSums, group: int) -> None:
        self.anchor = anchor
        self.offset = offset
        self.pull = sums.pull[group]
        self.neighbor = sums.neighbor[group]
        self.inverse_sum = float(sums.inverse_sum[group])
        self.held = float(sums.held[group])
        self.cost = float(sums.cost[group])
        self.gap = float(sums.gap[group])
        radius = _length(offset)
        self.radius = radius if radius >= NEGLIGIBLE else 0.0
        if self.radius:
            self.gradient = self.held / self.radius * offset - self.pull
        else:  # the shortest subgradient: rows on the point cancel as much pull as they weigh
            strength = _length(self.pull)
            self.gradient = -self.pull * (1 - self.held / strength if strength > self.held else 0)
        self.residual = _length(self.gradient)

    def from_nearest_row(self) -> tuple[Vector, Vector]:
        """Return the same point as the nearest row and an offset from it."""
        if self.gap < (self.radius if self.held else math.inf):
            return self.neighbor, (self.anchor - self.neighbor) + self.offset
        return self.anchor, self.offset


_Query: TypeAlias = tuple[Vector, Vector]
_History: TypeAlias = deque[tuple[Vector, Vector]]  # of (step, change in the gradient)


def _weiszfeld_step(here: _Probe) -> Vector:
    """Return the step that minimizes the anchor's exact term plus Weiszfeld's bound on the others.

    The cost never rises. On the anchor this is the step of Vardi and Zhang (2000).
    """
    if here.inverse_sum == 0:
        return -here.offset
    target = here.offset + here.pull / here.inverse_sum
    length = _length(target)
    resistance = here.held / here.inverse_sum
    return np.asarray(
        (1 - resistance / length if length > resistance else 0.0) * target - here.offset
    )


def _quasi_newton_step(here: _Probe, history: _History) -> Vector:
    """Return the L-BFGS step, starting from Weiszfeld's curvature plus the anchor's exact one."""
    direction = -here.gradient
    shares = []
    for step, change in reversed(history):
        shares.append(_dot(step, direction) / _dot(step, change))
        direction = direction - shares[-1] * change
    outward = here.offset / here.radius
    across = 1 / (here.inverse_sum + here.held / here.radius)
    along = _dot(outward, direction) * (1 / here.inverse_sum - across)
    direction = across * direction + along * outward
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction = direction + (share - _dot(change, direction) / _dot(step, change)) * step
    return np.asarray(direction)


class _Solver:
    """One median. Its generators yield the points to measure, and are sent the results."""

    def __init__(self, mass: float, tol: float) -> None:
        self.mass = mass
        self.enough = tol * mass
        self.passes = 0

    def measure(self, anchor: Vector, offset: Vector) -> Generator[_Query, _Probe, _Probe]:
        """Ask for the sums at anchor + offset, and return what they tell."""
        while True:
            probe = yield anchor, offset
            self.passes += 1
            if not probe.gap < 1e-4 * probe.radius:
                return probe
            anchor, offset = probe.from_nearest_row()  # too near a row to see it from afar

    def search_line(
        self, here: _Probe, direction: Vector, safe: bool
    ) -> Generator[_Query, _Probe, tuple[float, _Probe]]:
        """Return a multiple of the direction at which the slope has eased, or 0; and the point.

        Slopes decide rather than costs, in which one far row can drown every difference.
        """
        first = _dot(here.gradient, direction)
        length = _length(direction)
        # The median is within twice the mean distance.
        longest = 2 * (here.cost / self.mass) / length if length else math.inf
        t = 1.0 if safe else min(1.0, longest)
        low = 0.0
        high = math.inf
        halvings = 0
        accepted = here
        if not safe and not (first < 0 and t > 0):
            return low, accepted
        anchor, offset = here.from_nearest_row()
        for _ in range(30):
            trial = yield from self.measure(anchor, offset + t * direction)
            slope = _dot(trial.gradient, direction)
            overshot = slope > 0 and (slope > -0.5 * first or trial.cost > here.cost * (1 + 1e-12))
            if overshot and trial.residual > self.enough and not (safe and t == 1):
                high = t
            else:
                low = t
                accepted = trial
                if not slope < 0.9 * first or trial.residual <= self.enough or t >= longest:
                    break
            if high == math.inf:
                t = min(4 * t, longest)
            elif low == 0:
                t /= 4
            elif halvings == 4:
                break
            else:
                t = (low + high) / 2
                halvings = halvings + 1
        return low, accepted

    def suspects_anchor(self, here: _Probe) -> bool:
        """Return whether the anchor may be the median: it dominates, or progress is slow."""
        if not (here.radius and here.held):
            return False
        return here.held / here.radius > here.inverse_sum / 2 or self.passes > 20

    def solve(self, start: Vector, max_iter: int) -> Generator[_Query, _Probe, tuple[Vector, bool]]:
        """Return the median from this start, and whether it was solved to tolerance."""
        zero = np.zeros(len(start))
        here = yield from self.measure(start, zero)
        history: _History = deque(maxlen=4)
        safe = True
        tested = np.full(len(start), np.nan)
        for _ in range(max_iter):
            if here.residual <= self.enough:
                break
            if self.suspects_anchor(here) and not np.array_equal(tested, here.anchor):
                tested = here.anchor
                row = yield from self.measure(tested, zero)
                if row.residual <= self.enough or row.cost < here.cost * (1 - 1e-12):
                    here = row
                    history.clear()
                    continue
            safe = safe or not here.radius or not here.inverse_sum
            direction = _weiszfeld_step(here) if safe else _quasi_newton_step(here, history)
            t, there = yield from self.search_line(here, direction, safe)
            change = there.gradient - here.gradient
            if not (t and here.radius and there.radius):
                history.clear()
            elif _dot(direction, change) > 1e-15 * self.mass * _length(direction):
                history.append((t * direction, change))
            # The safeguard: a fast step that disappoints is followed by a sure one.
            safe = not safe and there.residual > here.residual / 2
            here = there
        return here.anchor + here.offset, here.residual <= self.enough


def solve_medians(
    sums_at: Callable[[Matrix, Matrix], MedianSums],
    starts: Matrix,
    masses: Vector,
    tol: float,
    max_iter: int,
) -> tuple[Matrix, Mask]:
    """Return the median of each group, and whether its mean unit vector got down to norm `tol`.

    `sums_at(anchors, offsets)` makes one pass for all groups. One without mass keeps its start.
    """
    medians = starts.copy()
    converged = np.ones(len(starts), bool)
    anchors = starts.copy()
    offsets = np.zeros(starts.shape)
    solvers = {
        group: _Solver(float(mass), tol).solve(starts[group], max_iter)
        for group, mass in enumerate(masses)
        if mass > 0
    }
    queries = {group: next(solver) for group, solver in solvers.items()}
    while queries:
        for group, query in queries.items():
            anchors[group], offsets[group] = query
        sums = sums_at(anchors, offsets)
        with np.errstate(all="ignore"):  # a wild quasi-Newton step is caught by the line search
            for group, query in list(queries.items()):
                try:
                    queries[group] = solvers[group].send(_Probe(*query, sums, group))
                except StopIteration as stop:
                    medians[group], converged[group] = stop.value
                    del queries[group]
    return medians, converged
