"""The families of clusters: those that lie close together, and far from all others."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._types import Labels, Matrix
from .copies import LEAST_CLUSTER
from .islands import levels_of

Tree: TypeAlias = "tuple[int | Tree, ...]"


def family_levels(centers: Matrix) -> list[Labels]:
    """From the coarsest: each way in which the centers fall into islands, but not one each."""
    k = len(centers)
    levels = levels_of(centers, np.zeros(k), np.full(k, float(LEAST_CLUSTER)), 0.0)
    return [families for families, _ in levels if families.max() + 1 < k]


def family_tree(centers: Matrix, numbers: Labels) -> Tree:
    """The numbers of the centers, in nested tuples. Each family goes by its lowest number."""
    order = numbers.argsort()
    centers, numbers = centers[order], numbers[order]
    families = next(iter(family_levels(centers)), numbers)
    members = (families == family for family in dict.fromkeys(families.tolist()))
    return tuple(
        family_tree(centers[own], numbers[own]) if own.sum() > 1 else int(numbers[own][0])
        for own in members
    )
