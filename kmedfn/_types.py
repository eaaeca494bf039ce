"""Names for the arrays that pass between modules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Points: TypeAlias = NDArray[np.floating[Any]]  # (n, d), float32 or float64
Matrix: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.intp]
Candidates: TypeAlias = NDArray[np.intc]  # (n, m): for each row, the centers worth a look
Mask: TypeAlias = NDArray[np.bool_]
NanPolicy: TypeAlias = Literal["raise", "omit"]
# A string, so that importing the package does not load numpy.random.
Seed: TypeAlias = (
    "int | np.integer[Any] | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)
