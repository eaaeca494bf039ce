"""select_k: the number of clusters, and the clustering.

The paper's version, as a short file to copy, is kmedfn/reference/selection.py.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Fit
from .._data.placeholder_warning import warn_of_placeholders
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, Rows, as_rows
from .._data.sample import as_sample_size, draw_sample
from .._fitting.numbering import order_like
from .._input.arguments import as_generator, as_min_size, as_trim
from .._types import Matrix, NanPolicy, Seed
from ..clustering.algorithms import Method, as_algorithm
from ..clustering.radii import median_radii
from ..clustering.result import report_problems
from ..clustering.seeding import PathInit
from ..exceptions import RangeWarning, warn
from ..groups.fence import endless_fence
from ..groups.prepare import Prepared
from ..groups.tree import Tree, family_tree
from ..groups.valleys import least_valley
from .caveats import dominant_column, sign_of_a_larger_k
from .choice import Choice, stabilities_of
from .default import choose_by_default
from .finish import final_fit
from .options import Criterion, Plan, Procedure, with_the_papers_options
from .paper import choose_by_the_paper
from .result import Selection
from .slope import CalibrationName
from .wide import lifted_choice, span_to_select_in

__all__ = ["select_k"]


@with_the_papers_options
def select_k(
    X: ArrayLike,
    ks: Iterable[int] | None = None,
    *,
    procedure: Procedure = "robust",
    method: Method = "offline",
    criterion: Criterion = "slope",
    calibration: CalibrationName = "stable",
    init: PathInit = "robust",
    screen: bool = True,
    min_size: int | float | None = None,
    trim: float = 0.0,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    weights: ArrayLike | None = None,
    sample_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Selection:
    """Choose the number of clusters, and cluster X.

    It has three modes.

    - The default is ours. It marks the outliers, finds the groups that have valleys between them,
      and fits a path of K-medians. Each of those clusterings gets one score, and the highest wins.
    - procedure="paper" is the method of Godichon-Baggioni and Surendran itself, on all rows.
    - One criterion decides alone, on the rows that are not outliers, if `criterion` is "gap",
      "silhouette" or "sigclust". criterion="slope" decides alone only with calibration="ddse" or
      "jump".

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
        Distances are Euclidean, so columns need comparable units: see `robust_scale`.
    ks : integers, optional
        The values to choose from. If they lack the k that the rows bear out, the result is the best
        segmentation among them. By default any k; for the paper's procedure, 1 to 15.
    procedure : "robust" or "paper"
        "paper" is `kmedians_path` on all rows with init="genie" and screen=False, and then
        `slope_penalty` with calibration="ddse", or another `criterion` as in the paper's Table 1.
        An option that contradicts this is an error.
    method : "offline", "semi_online", "online" or "kmeans"
    criterion : "slope", "gap", "silhouette" or "sigclust"
    calibration : "stable", "ddse" or "jump"
        How `calibrate` sets the constant a of the result's `penalized`. With "ddse" or "jump", as
        with another `criterion`, that criterion alone decides.
    init : "robust", "genie", "random" or a function (X, k, rng) that returns k centers
        The start of the fits on the curve, and so of the last fit. Our score does not depend on it.
    screen : bool
        Mark outliers and placeholders, and leave them out of the curve.
    min_size : int or float, optional
        The least size of a cluster: a count of rows, or a share under 1. The rows of a smaller
        group are outliers, and no cloud is cut into smaller segments. On data larger than the
        sample, sizes are estimated from it.
    trim : float in [0, 0.5)
        The least share of the weight to mark as outliers, if you know that more rows are bad than
        the default marks. The rows farthest out are marked, and the centers ignore them.
    c_gamma, alpha : float
        The step sizes of "semi_online" and "online", as in `kmedians_online`.
    weights : array of shape (n,), optional
    sample_size : int, optional
        k is chosen on at most this many rows: by default 16,000, and down to 4,000 as d grows
        from 125 to 500. A cluster needs about 15 rows in the sample, unless it lies far out.
    nan_policy : "raise" or "omit"
        "omit" leaves out each row with a NaN, missing or masked entry, and labels it -1.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or notebook, if tqdm is installed.
    rng : anything that numpy.random.default_rng takes
        At the defaults it only draws the sample, if X is larger than that.
    workers : int, optional
        Threads. They do not change the result.

    Returns
    -------
    Selection
        With `k`, `centers` of shape (k, d), `labels` and `outliers` of shape (n,), and the
        `support` of each k.

    Warns
    -----
    RangeWarning
        If the choice is the largest of `ks`, or the data shows more groups than `ks` or the sample
        allows.
    PlaceholderWarning
        If a few rows share one exact, far value.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_t(3, size=(300, 2))
    >>> select_k(noise + np.repeat([[0, 0], [9, 0], [0, 9]], 100, axis=0), rng=0).k
    3
    """
    plan = Plan(
        procedure=procedure,
        algorithm=as_algorithm(method, c_gamma, alpha),
        criterion=criterion,
        calibration=calibration,
        init=init,
        screen=screen,
        sample_size=sample_size,
        min_size=as_min_size(min_size),
        trim=as_trim(trim),
    )
    rows = as_rows(X, weights, workers, nan_policy)
    return select_and_warn(rows, ks, plan, as_generator(rng), progress)


def select_and_warn(
    rows: Rows,
    ks: Iterable[int] | None,
    plan: Plan,
    rng: np.random.Generator,
    progress: bool | None,
) -> Selection:
    """Check `ks`, run `select_on_rows`, and give the warnings that its result calls for."""
    checked_ks = plan.checked_ks(ks, rows.n)
    with progress_bar("select_k", progress):
        selection, fit, sign = select_on_rows(rows, checked_ks, plan, rng)
    if selection.fence is not None:
        warn_of_placeholders(rows, selection.fence.columns, selection.fence.values)
    if sign:
        warn(f"{sign}. A larger k may be right.", RangeWarning)
    report_problems(fit)
    return selection


def select_on_rows(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> tuple[Selection, Fit, str | None]:
    """Return the selection among `ks`, its fit, and any sign that a larger k is right.

    An empty `ks` allows any k.
    """
    choose = choose_by_the_paper if plan.mode == "paper" else choose_by_default
    span = span_to_select_in(rows, plan)
    choice = choose(rows if span is None else span.rows, ks, plan, rng)
    fit = choice.fit
    if fit is None:
        start = choice.path.centers_at(choice.k)
        steps = as_generator(0)  # `fit_at` gives the same centers
        is_trimmed = plan.trim > 0
        fit = final_fit(
            rows, start, choice.fence, plan.algorithm, plan.init_name, is_trimmed, steps, span
        )
    if span is not None:
        choice = lifted_choice(choice, span)
    return _selection_of(rows, choice, fit, plan, rng), fit, sign_of_a_larger_k(choice)


def _inliers_and_separation(
    rows: Rows, choice: Choice, centers: Matrix, rng: np.random.Generator
) -> tuple[ArrayRows, float]:
    """Return the choice's own sample and separation. The paper's has none, so draw and measure."""
    if choice.inliers is not None and choice.separation is not None:
        return choice.inliers, choice.separation
    sample = draw_sample(rows, as_sample_size(None, rows, int(choice.path.ks[-1])), rng)
    prepared = Prepared(sample, False)
    separation = least_valley(prepared.rows.unrounded, prepared.from_data(centers))
    return sample.rows(rows.workers), separation


def _tree_of(centers: Matrix, supported: Matrix | None) -> Tree:
    """Return the families of the clusters. Only those that the rows bear out can have any."""
    if supported is None or len(supported) != len(centers):
        return tuple(range(len(centers)))
    return family_tree(supported, order_like(centers, supported))


def _selection_of(
    rows: Rows, choice: Choice, fit: Fit, plan: Plan, rng: np.random.Generator
) -> Selection:
    """Build the result from a choice and its fit on all rows."""
    path = choice.path
    fence = endless_fence(rows.d) if choice.fence is None else choice.fence
    curve_rows = np.arange(rows.n) if choice.curve_rows is None else choice.curve_rows
    inliers, separation = _inliers_and_separation(rows, choice, fit.centers, rng)
    start = path.centers_at(choice.k)
    start = start[order_like(start, fit.centers)]
    return Selection(
        k=choice.k,
        centers=fit.centers,
        labels=rows.source_labels(fit.partition, fit.centers),
        outliers=rows.map_source(fence.outside, bool, len(fence.centers)),
        distortion=fit.distortion,
        ks=path.ks,
        distortions=path.distortions,
        scores=choice.scores,
        support=choice.support,
        reasons=choice.reasons,
        penalized=choice.penalized,
        qualities=choice.qualities,
        curve_rows=rows.source_rows(curve_rows),
        path=tuple(start if len(centers) == choice.k else centers for centers in path.centers),
        stabilities=stabilities_of(path),
        separation=separation,
        runners_up=choice.runners_up,
        calibration=choice.calibration,
        procedure=plan.procedure,
        method=plan.algorithm.method,
        c_gamma=plan.algorithm.c_gamma,
        alpha=plan.algorithm.alpha,
        criterion=plan.criterion,
        init=plan.init_name,
        trim=plan.trim,
        evidence=choice.evidence,
        levels=tuple(k for k in choice.levels if k != choice.k and k in path.ks),
        tree=_tree_of(fit.centers, choice.supported),
        fence=fence,
        columns=rows.names,
        n_iter=fit.n_iter,
        radii=median_radii(inliers, fit.centers),
        dominant_column=dominant_column(inliers)
        if plan.mode == "paper"
        else choice.dominant_column,
    )
