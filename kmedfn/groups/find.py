"""The result of find_groups. Pickles name this module."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Labels, Matrix, Vector
from .fence import Fence

__all__ = ["Groups"]


@dataclass(frozen=True, eq=False, repr=False)
class Groups:
    """Groups with valleys between them, numbered by size with their outliers counted.

    Attributes
    ----------
    centers : ndarray of shape (k, d)
        Those of K-medians on all rows, started from the groups. If that fit would lose a group,
        they are rough geometric medians of the groups' own rows.
    labels : ndarray of shape (n,)
        The nearest center; -1 for an outlier, and for a row omitted for its NaN.
    separation : float
        The depth of the shallowest valley between two groups, as in `Selection`.
    columns : tuple of str, or None
        The names of the columns, if X had any.
    radii, fence : as in `Selection`
    """

    centers: Matrix
    labels: Labels
    separation: float
    columns: tuple[str, ...] | None = None
    radii: Vector | None = None
    fence: Fence | None = None

    @property
    def k(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        return (
            f"Groups(k={self.k}, n={len(self.labels)}, outliers={np.sum(self.labels < 0)}, "
            f"valley depth={self.separation:.1f})"
        )
