"""select_k: the number of clusters, and the clustering.

The paper's version, as a short file to copy, is kmedfn/reference/selection.py.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._data.placeholder_warning import warn_of_placeholders
from .._data.progress import progress_bar
from .._data.rows import Rows, as_rows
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
from ..groups.valleys import least_valley
from .caveats import dominant_column, sign_of_a_larger_k
from .choice import stabilities_of
from .default.curve import Inliers
from .default.steps import Outcome, outcome_by_criterion, outcome_by_score
from .default.tree import Tree, family_tree
from .default.wide import lifted_outcome, span_to_select_in
from .finish import LastFit
from .options import Criterion, Plan, Procedure, with_the_papers_options
from .paper import choose_by_the_paper
from .result import Selection
from .slope import CalibrationName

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
        The start of the fits on the curve, from which a criterion chooses. Our score does not
        depend on it. If its fit at the chosen k has other clusters than those that won the score,
        the winner takes its place.
    screen : bool
        Mark outliers and placeholders, and leave them out of the curve.
    min_size : int or float, optional
        The least size of a cluster: a count of rows, or a share under 1. The rows of a smaller
        group are outliers, and no cloud is cut into smaller segments. On data larger than the
        sample, sizes are estimated from it. If no k in `ks` can keep it, a warning says so.
    trim : float in [0, 0.5)
        The least share of the weight to mark as outliers, if you know that more rows are bad than
        the default marks. The rows farthest out are marked, and the centers ignore them. Rows that
        tie with over a tenth of their cluster are not, so on a coarse grid the share can be less.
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
        If a k beyond `ks` may be right, if the sample is too small for the groups, or if `min_size`
        cannot be kept.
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
    """Check `ks`, choose k, and give the warnings that the result calls for."""
    checked_ks = plan.checked_ks(ks, rows.n)
    with progress_bar("select_k", progress):
        outcome = _outcome_of(rows, checked_ks, plan, rng)
        selection = _selection_of(rows, outcome, plan)
    warn_of_placeholders(rows, outcome.fence.columns, outcome.fence.values)
    n_groups = None if outcome.supported is None else len(outcome.supported)
    sign = sign_of_a_larger_k(outcome.choice, n_groups, outcome.thin_sample)
    if sign:
        warn(f"{sign}. A larger k may be right.", RangeWarning)
    if not outcome.keeps_min_size:
        warn(
            f"min_size={plan.min_size} cannot be kept: the fit at k={selection.k} has a smaller "
            "cluster. Allow a smaller k in ks, or lower min_size.",
            RangeWarning,
        )
    report_problems(outcome.last.fit)
    return selection


def select_on_rows(rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator) -> Selection:
    """Return the selection among `ks`, and give no warnings. An empty `ks` allows any k."""
    return _selection_of(rows, _outcome_of(rows, ks, plan, rng), plan)


def _outcome_of(rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator) -> Outcome:
    """Run the plan's mode. Our two modes work in the span of wide rows."""
    if plan.mode == "paper":
        return _outcome_by_the_paper(rows, ks, plan, rng)
    run = outcome_by_score if plan.mode == "score" else outcome_by_criterion
    span = span_to_select_in(rows, plan)
    if span is None:
        return run(rows, ks, plan, rng)
    plan_in_span = replace(plan, algorithm=plan.algorithm.in_span())
    return lifted_outcome(run(span.rows, ks, plan_in_span, rng), span, plan)


def _outcome_by_the_paper(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> Outcome:
    """Run the paper's procedure. Then describe its clusters on a sample, which decides nothing."""
    choice, fit = choose_by_the_paper(rows, ks, plan, rng)
    sample = draw_sample(rows, as_sample_size(None, rows, ks[-1]), rng)
    prepared = Prepared(sample, False)
    some = sample.rows(rows.workers)
    return Outcome(
        choice=choice,
        last=LastFit(fit),
        fence=endless_fence(rows.d),
        inliers=Inliers(some, np.arange(rows.n)),
        separation=least_valley(prepared.rows.unrounded, prepared.from_data(fit.centers)),
        evidence="criterion",
        dominant_column=dominant_column(some),
    )


def _tree_of(centers: Matrix, supported: Matrix | None) -> Tree:
    """Return the families of the clusters. Only those that the rows bear out can have any."""
    if supported is None or len(supported) != len(centers):
        return tuple(range(len(centers)))
    return family_tree(supported, order_like(centers, supported))


def _selection_of(rows: Rows, outcome: Outcome, plan: Plan) -> Selection:
    """Build the result from an outcome."""
    choice = outcome.choice
    path = choice.path
    fit = outcome.last.fit
    fence = outcome.fence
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
        qualities=outcome.qualities,
        curve_rows=rows.source_rows(outcome.inliers.indices),
        path=tuple(start if len(centers) == choice.k else centers for centers in path.centers),
        stabilities=stabilities_of(path),
        separation=outcome.separation,
        runners_up=choice.runners_up,
        calibration=choice.calibration,
        procedure=plan.procedure,
        method=plan.algorithm.method,
        c_gamma=plan.algorithm.c_gamma,
        alpha=plan.algorithm.alpha,
        criterion=plan.criterion,
        init=plan.init_name,
        trim=plan.trim,
        evidence=outcome.evidence,
        levels=tuple(k for k in outcome.levels if k != choice.k and k in path.ks),
        tree=_tree_of(fit.centers, outcome.supported),
        fence=fence,
        columns=rows.names,
        n_iter=fit.n_iter,
        radii=median_radii(outcome.inliers.rows, fit.centers),
        dominant_column=outcome.dominant_column,
    )
