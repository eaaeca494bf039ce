"""The procedure of Godichon-Baggioni and Surendran: a path, a penalty, and their minimum."""

from __future__ import annotations

import numpy as np

from .._data.blocks import Fit
from .._data.rows import Rows
from ..clustering.path import converged_fits, path_of, path_starts
from .choice import Choice
from .criteria import choice_by_rival, choice_by_slope
from .options import Plan


def choose_by_the_paper(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> tuple[Choice, Fit]:
    """Choose k as the paper does, on all rows, and also return the path's own fit at that k."""
    # The path: K-medians at each k, from Genie's clusters.
    starts = path_starts(rows, ks, "genie", False, rng)
    fits = converged_fits(rows, ks, plan.algorithm, starts, rng)
    path = path_of(fits)

    if plan.criterion == "slope":
        # The penalty a sqrt(k / n), with a from the slope of the curve; and the minimum of the sum.
        choice = choice_by_slope(path, rows.n, "ddse")
    else:
        # The rivals of the paper's Table 1.
        choice = choice_by_rival(path, starts.pool.inliers_for(1), rows.n, plan, rng)

    fit = fits[ks.index(choice.k)]
    partition = rows.partition(fit.centers, None, plan.algorithm.method == "kmeans")
    return choice, fit._replace(partition=partition)
