"""The families of clusters: those that lie close together, and far from all others."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..._types import Labels, Matrix
from ...groups.copies import LEAST_CLUSTER
from ...groups.islands import levels_of_balls

Tree: TypeAlias = "tuple[int | Tree, ...]"


def family_levels(centers: Matrix) -> list[Labels]:
    """Return the family of each center, for each way in which the centers fall into families.

    The coarsest way comes first. The way in which each center is alone is left out.
    """
    k = len(centers)
    counts = np.full(k, float(LEAST_CLUSTER))  # so that one center alone can be a family
    levels = levels_of_balls(centers, np.zeros(k), counts, 0.0)
    return [level.labels for level in levels if level.n_parts < k]


def family_tree(centers: Matrix, numbers: Labels) -> Tree:
    """Return the `numbers` of the centers, nested by family and ordered by the lowest in each."""
    order = numbers.argsort()
    centers = centers[order]
    numbers = numbers[order]
    levels = family_levels(centers)
    families = levels[0] if levels else numbers
    branches: list[int | Tree] = []
    for family in dict.fromkeys(families.tolist()):
        is_member = families == family
        if is_member.sum() == 1:
            branches.append(int(numbers[is_member][0]))
        else:
            branches.append(family_tree(centers[is_member], numbers[is_member]))
    return tuple(branches)
