"""select_k: the number of clusters, and the clustering.

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short select_k
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._data.blocks import Fit
from .._data.placeholder_warning import warn_of_placeholders
from .._data.progress import progress_bar
from .._data.rows import ArrayRows, Rows, as_rows
from .._data.sample import as_sample_size, draw_sample
from .._fitting.numbering import centers_by_size, order_like
from .._input.arguments import as_generator, as_min_size
from .._types import Labels, Matrix, NanPolicy, Seed
from ..clustering.algorithms import Method, as_algorithm
from ..clustering.path import InitName
from ..clustering.radii import median_radii
from ..clustering.result import report_problems
from ..exceptions import RangeWarning, warn
from ..groups.fence import Fence, endless_fence, holding
from ..groups.islands import judged_islands
from ..groups.missed import with_missed_groups
from ..groups.prepare import Prepared
from ..groups.survey import Survey
from ..groups.tree import Tree, family_tree
from ..groups.valleys import least_valley
from .caveats import dominant_column, is_too_thin
from .criteria import Choice, by_criterion, by_the_paper
from .decision import Decision, decide, decide_island
from .finish import finished_on_groups
from .options import Criterion, Plan, Procedure, with_the_papers_options
from .result import Selection
from .slope import CalibrationName

__all__ = ["select_k"]

_LARGEST_COPIED = 1 << 22  # entries of a sample


@with_the_papers_options
def select_k(
    X: ArrayLike,
    ks: Iterable[int] | None = None,
    *,
    procedure: Procedure = "robust",
    method: Method = "offline",
    criterion: Criterion = "slope",
    calibration: CalibrationName = "stable",
    init: InitName = "robust",
    screen: bool = True,
    min_size: int | float | None = None,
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

    The default is our method. It finds the groups that have valleys between them, fits a path of
    K-medians, and compares them by `cluster_quality`. A bend of the distortion curve
    confirms what the groups miss. Groups that overlap get the best segmentation.
    procedure="paper" is the method of Godichon-Baggioni and Surendran itself.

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
    init : "robust", "genie" or "random"
    screen : bool
        Mark outliers and placeholders, and leave them out of the curve.
    min_size : int or float, optional
        The least size of a cluster: a count of rows, or a share under 1. The rows of a smaller
        group are outliers. On data larger than the sample, sizes are estimated from it.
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
        With `k`, `centers` of shape (k, d), and `labels` and `outliers` of shape (n,).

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
    algorithm = as_algorithm(method, c_gamma, alpha)
    plan = Plan(
        procedure,
        algorithm,
        criterion,
        calibration,
        init,
        screen,
        sample_size,
        as_min_size(min_size),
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
    asked = plan.range_for(ks, rows.n)
    with progress_bar("select_k", progress):
        selection, fit, doubt = select_on_rows(rows, asked, plan, rng)
    if selection.fence is not None:
        warn_of_placeholders(rows, selection.fence.columns, selection.fence.values)
    if doubt:
        warn(f"{doubt}. A larger k may be right.", RangeWarning)
    report_problems(fit)
    return selection


class _Findings(NamedTuple):
    """What a procedure finds on its sample."""

    choice: Choice
    fence: Fence
    inliers: ArrayRows
    curve_rows: Labels
    separation: float
    supported: Matrix | None = None  # the centers that the rows bear out
    thin_sample: int = 0  # its size, if it has too few rows in each group


def _by_the_papers_procedure(
    rows: Rows, ks: list[int], plan: Plan, rng: np.random.Generator
) -> tuple[_Findings, Fit]:
    choice, fit = by_the_paper(rows, ks, plan, rng)
    sample = draw_sample(rows, as_sample_size(None, rows, ks[-1]), rng)
    prepared = Prepared(sample, False)
    separation = least_valley(prepared.rows.spread, prepared.from_data(fit.centers))
    inliers = sample.rows(rows.workers)
    return _Findings(choice, endless_fence(rows.d), inliers, np.arange(rows.n), separation), fit


def _fence_of(decision: Decision, survey: Survey, prepared: Prepared, plan: Plan) -> Fence:
    """Around the chosen clusters. A range that lacks the right k makes no group into outliers."""
    fence, points = survey.fence(prepared, decision.supported.centers), prepared.sample.points
    if plan.by_quality and decision.chosen is not decision.supported:
        inliers = points[~fence.outside(points)]
        fence = survey.fence(prepared, decision.chosen.centers)
        fence = fence.with_radii(holding(fence.centers, fence.radii, inliers))
    return fence


def _by_our_procedure(
    rows: Rows, asked: list[int] | None, plan: Plan, rng: np.random.Generator
) -> _Findings:
    sample = draw_sample(rows, as_sample_size(plan.sample_size, rows, max(asked or [1])), rng)
    prepared = Prepared(sample, plan.screen, plan.min_size)
    judge = partial(decide_island, asked or [], rows.workers)
    survey, verdicts = judged_islands(prepared, judge, rows.workers)
    if plan.screen:
        survey = with_missed_groups(rows, prepared, survey)
    decision = decide(survey, verdicts, asked or [], rows.workers)
    fence = _fence_of(decision, survey, prepared, plan) if plan.screen else endless_fence(rows.d)

    inside = ~fence.outside(sample.points) & (sample.counts > 0)
    every, curve_rows = sample.rows(rows.workers), sample.drawn[inside[sample.slots]]
    inliers = sample.rows(rows.workers, inside, copy=sample.points.size <= _LARGEST_COPIED)
    choice = by_criterion(inliers, len(curve_rows), decision, prepared.to_data, asked, plan, rng)
    for centers in choice.path.centers:  # sizes count outliers too
        centers[:] = centers_by_size(every, centers)

    chosen = prepared.from_data(choice.path.centers_at(choice.k))
    separation = least_valley(survey.rows.spread, chosen, survey.dense)
    is_thin = len(sample.drawn) < rows.n and is_too_thin(survey.rows, decision.supported.centers)
    supported = prepared.to_data(survey.centers)
    return _Findings(
        choice, fence, inliers, curve_rows, separation, supported, len(sample.drawn) * is_thin
    )


def _tree_of(centers: Matrix, supported: Matrix | None) -> Tree:
    if supported is None or len(supported) != len(centers):
        return tuple(range(len(centers)))
    return family_tree(supported, order_like(centers, supported))


def select_on_rows(
    rows: Rows, asked: list[int] | None, plan: Plan, rng: np.random.Generator
) -> tuple[Selection, Fit, str | None]:
    """The selection, its fit, and any reason to think that a larger k is right."""
    if asked and plan.procedure == "paper":
        findings, fit = _by_the_papers_procedure(rows, asked, plan, rng)
    else:
        findings = _by_our_procedure(rows, asked, plan, rng)
        start, steps = findings.choice.path.centers_at(findings.choice.k), as_generator(0)
        fit = finished_on_groups(rows, start, findings.fence, plan.algorithm, plan.init, steps)
    choice, fence, path = findings.choice, findings.fence, findings.choice.path
    start = path.centers_at(choice.k)
    start = start[order_like(start, fit.centers)]
    selection = Selection(
        k=choice.k,
        centers=fit.centers,
        labels=rows.source_labels(fit.partition, fit.centers),
        outliers=rows.map_source(fence.outside, bool, len(fence.centers)),
        distortion=fit.distortion,
        ks=path.ks,
        distortions=path.distortions,
        scores=choice.scores,
        penalized=choice.penalized,
        qualities=choice.qualities,
        curve_rows=rows.source_rows(findings.curve_rows),
        path=tuple(start if len(centers) == choice.k else centers for centers in path.centers),
        stabilities=choice.stabilities(),
        separation=findings.separation,
        runners_up=choice.runners_up(len(findings.curve_rows)),
        calibration=choice.calibration,
        procedure=plan.procedure,
        method=plan.algorithm.method,
        c_gamma=plan.algorithm.c_gamma,
        alpha=plan.algorithm.alpha,
        criterion=plan.criterion,
        init=plan.init,
        evidence=choice.evidence,
        levels=tuple(k for k in choice.levels if k != choice.k and k in path.ks),
        tree=_tree_of(fit.centers, findings.supported),
        fence=fence,
        columns=rows.names,
        n_iter=fit.n_iter,
        radii=median_radii(findings.inliers, fit.centers),
        dominant_column=dominant_column(findings.inliers),
    )
    return selection, fit, _doubt(findings)


def _doubt(findings: _Findings) -> str | None:
    path = findings.choice.path
    top = int(path.ks[-1])
    if findings.choice.k == top and len(path.ks) > 1 and path.distortions[-1] > 0:
        return f"The chosen k={top} is at the upper edge of the range: widen ks"
    if findings.supported is not None and len(findings.supported) > top:
        return f"The data shows {len(findings.supported)} groups, and ks ends at {top}: widen ks"
    if findings.thin_sample:
        return f"The sample of {findings.thin_sample} rows has few in each group: raise sample_size"
    return None
