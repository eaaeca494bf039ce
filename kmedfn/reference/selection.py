"""The paper's choice of the number of clusters. Copy it with kmedians.py and slope.py.

It is sections 3 and 4 of Godichon-Baggioni and Surendran, "A penalized criterion for selecting the
number of clusters for K-medians" (arXiv:2209.03597), and kmedfn.select_k(X, procedure="paper").
The paper leaves the range of k open, and 1 to 15 is our choice.

Optional, for speed: put kmedfn_loops.pyx beside this file and run `cythonize -i kmedfn_loops.pyx`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING or __package__:
    from .kmedians import genie_starts, kmedians_offline, kmedians_online
    from .slope import slope_penalty
else:  # the files lie beside a script
    from kmedians import genie_starts, kmedians_offline, kmedians_online
    from slope import slope_penalty

__all__ = ["Selection", "select_k"]

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Selection:
    """The fit at the chosen k. For each of `ks`, `distortions` has W_n and `scores` W_n + pen."""

    k: int
    centers: Floats
    labels: Integers
    distortion: float
    ks: Integers
    distortions: Floats
    scores: Floats


def select_k(
    X: ArrayLike, ks: Iterable[int] = range(1, 16), *, method: str = "offline"
) -> Selection:
    """Return the fit that minimizes crit(k) = W_n(c_k) + pen(k), from Genie's starts.

    `method` is "offline" (Algorithm 1) or "online" (Algorithm 2, on the rows in their order). `ks`
    should go well past the true k, since the penalty is read from the fits beyond it.

    Returns
    -------
    Selection, with centers of shape (k, d) and labels of shape (n,)

    >>> noise = np.random.default_rng(0).normal(size=(90, 4))
    >>> select_k(noise + np.repeat(12 * np.eye(3, 4), 30, axis=0), range(1, 11)).k
    3
    """
    if method not in ("offline", "online"):
        raise ValueError(f'method={method!r} is unknown. Use "offline" or "online".')
    algorithm = kmedians_offline if method == "offline" else kmedians_online
    starts = genie_starts(X, ks)
    if len(starts) < 3:
        raise ValueError(f"ks has {len(starts)} distinct values, and a slope needs at least 3.")
    tried = np.array(sorted(starts), np.intp)

    fits = [algorithm(X, k, init=starts[k]) for k in tried]
    W = np.array([fit.distortion for fit in fits])
    crit = W + slope_penalty(tried, W, n=len(fits[0].labels))
    best = fits[crit.argmin()]
    return Selection(best.k, best.centers, best.labels, best.distortion, tried, W, crit)


# From kmedfn. MIT License. Copyright (c) 2026 The kmedfn developers.
# Permission is hereby granted, free of charge, to any person obtaining a copy of this software and
# associated documentation files (the "Software"), to deal in the Software without restriction,
# including without limitation the rights to use, copy, modify, merge, publish, distribute,
# sublicense, and/or sell copies of the Software, and to permit persons to whom the Software is
# furnished to do so, subject to the following conditions:
# The above copyright notice and this permission notice shall be included in all copies or
# substantial portions of the Software.
# THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT
# NOT LIMITED TO THE WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND
# NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS OR COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM,
# DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM, OUT
# OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.
