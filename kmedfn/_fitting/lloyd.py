"""Algorithm 1 of the paper: assign the rows and move the centers, until no row changes cluster.

`alternate` is the loop. Its variants are its two arguments: an `Assignment` says which rows belong
to which center, and an update says where the centers go. methods.py puts the two together.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._types import Mask, Matrix

MAX_ITER = 500
# More rows leave more labels to flip, so without this the passes would grow in number with n.
_LEAST_NOISY_GAIN = 1e-6


class Assignment(ABC):
    """The members of each cluster at the current centers. Its methods change it in place."""

    centers: Matrix
    changed: Mask  # the clusters whose members are not those that their center was computed from
    distortion: float  # needed only with a noisy update

    @abstractmethod
    def move_to(self, centers: Matrix) -> None:
        """Assign the rows to new centers, and mark just the clusters whose members changed."""

    @abstractmethod
    def verify(self) -> None:
        """Correct the labels that a shortcut of `move_to` got wrong, and mark their clusters."""

    @abstractmethod
    def refill(self) -> None:
        """Move each center without members onto a row, if one is free, and mark what changed."""


_Assignment = TypeVar("_Assignment", bound=Assignment)


def alternate(
    assignment: _Assignment,
    update: Callable[[_Assignment], tuple[Matrix, Mask]],
    max_iter: int,
    n_iter: int = 0,
    *,
    noisy: bool = False,
    undo_loss: bool = False,
) -> tuple[int, bool]:
    """Run Algorithm 1 on an assignment. Return the count of iterations, and whether it converged.

    `update` returns new centers, and which of them it solved to tolerance. The count goes on from
    `n_iter`, and each turn of the loop adds one, so it always ends by `max_iter`.

    A `noisy` update may never settle every label, so the loop then also stops at the first step
    that hardly lowers the distortion. With `undo_loss`, that step is undone if it gained nothing.
    """
    solved = np.ones(len(assignment.centers), bool)
    assignment.refill()
    while assignment.changed.any() and n_iter < max_iter:
        old_centers = assignment.centers
        old_distortion = assignment.distortion

        centers, converged = update(assignment)
        solved = np.where(assignment.changed, converged, solved)
        assignment.move_to(centers)
        n_iter += 1

        if noisy and n_iter > 1 and assignment.changed.any():
            if undo_loss and assignment.distortion >= old_distortion:
                assignment.move_to(old_centers)
            if not assignment.distortion < (1 - _LEAST_NOISY_GAIN) * old_distortion:
                assignment.changed[:] = False
        if n_iter == max_iter or not assignment.changed.any():
            assignment.verify()
        assignment.refill()
    return n_iter, bool(solved.all() and not assignment.changed.any())
