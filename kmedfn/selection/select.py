"""select_k: the number of clusters, and the clustering."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_count, as_generator, as_ks, check_flag, check_option, require_memory
from .._progress import progress_bar
from .._rows import ArrayRows, Rows, as_rows
from .._types import Labels, Mask, Matrix, NanPolicy, Seed, Vector
from ..clustering.result import Fit, report_problems
from ..clustering.sample import Sample, draw_sample, usual_sample_size
from ..clustering.seeding import INITS
from ..clustering.survey import sample_groups, sample_placeholders, with_missed_groups
from ..exceptions import RangeWarning, warn
from ..groups.cells import refit
from ..groups.counting import in_unit
from ..groups.fence import Fence, bodies
from ..groups.find import Groups, is_too_thin
from ..groups.valleys import border_depths
from .criteria import RIVAL_CRITERIA, Choice, by_plain_slope, by_rival, by_supported_slope
from .path import METHODS, InitName, Method, Path, fit_by_method
from .result import Selection
from .slope import CALIBRATIONS, LEAST_MODELS, CalibrationName, Curve
from .support import Support, supported_ks

__all__ = ["select_k"]

Criterion: TypeAlias = Literal["slope", "gap", "silhouette", "sigclust"]

_RUNNERS_UP = 3


def select_k(
    X: ArrayLike,
    ks: Iterable[int] | None = None,
    *,
    method: Method = "offline",
    criterion: Criterion = "slope",
    calibration: CalibrationName = "stable",
    init: InitName = "robust",
    screen: bool = True,
    weights: ArrayLike | None = None,
    sample_size: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Selection:
    """Choose the number of clusters, and cluster X.

    The chosen k minimizes the paper's criterion, distortion + a * sqrt(k / n), among the values
    that the rows bear out. The result's `evidence` says which those were. The fit at that k is
    then finished on all rows. The paper's own procedure is
    ``select_k(X, range(1, 16), init="genie", screen=False, calibration="ddse")``.

    Parameters
    ----------
    X : array of shape (n, d) or (n,)
        Distances are Euclidean, so columns need comparable units: see `robust_scale`.
    ks : integers, optional
        The values to choose from. By default 1 to 20, and further if the data calls for it.
    method : "offline", "semi_online", "online" or "kmeans"
    criterion : "slope", "gap", "silhouette" or "sigclust"
    calibration : "stable", "ddse" or "jump"
        "stable" takes a from "ddse", and lets the rows rule out values of k. The other two use
        the curve alone: see `calibrate`.
    init : "robust", "genie" or "random"
    screen : bool
        Mark outliers and placeholders, and leave them out of the curve.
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
    plan = Plan(method, criterion, calibration, init, screen, sample_size, progress)
    rows = as_rows(X, weights, workers, nan_policy)

    def label_rows(fit: Fit, fence: Fence) -> tuple[Labels, Mask]:
        outliers = ArrayRows(rows.source, workers=rows.workers).collect(
            lambda block: fence.outside(block.points), len(fence.middles)
        )
        return rows.source_labels(fit.partition, fit.centers), outliers

    return select_on_rows(rows, ks, plan, as_generator(rng), label_rows)


@dataclass(frozen=True)
class Plan:
    """select_k's options, checked."""

    method: str
    criterion: str
    calibration: CalibrationName
    init: str
    screen: bool
    sample_size: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_option("method", self.method, METHODS)
        check_option("criterion", self.criterion, ("slope", *RIVAL_CRITERIA))
        check_option("calibration", self.calibration, CALIBRATIONS)
        check_option("init", self.init, INITS)
        check_flag("screen", self.screen)

    def rows_to_draw(self, rows: Rows, ks: list[int] | None) -> int:
        if self.sample_size is None:
            size = max(usual_sample_size(rows.d), 20 * ks[-1] if ks else 0)
        else:
            size = as_count("sample_size", self.sample_size, ks[-1] if ks else 1)
        require_memory(40.0 * min(size, rows.n) * rows.d, "The sample", "Lower sample_size.")
        return size


def _as_range(ks: Iterable[int] | None, n: int, plan: Plan) -> list[int] | None:
    asked = None if ks is None else as_ks(ks, n)
    plain_slope = plan.criterion == "slope" and plan.calibration != "stable"
    if plain_slope and asked and len(asked) < LEAST_MODELS:
        raise ValueError(
            f'ks has {len(asked)} values, and calibration="{plan.calibration}" needs at least '
            f'{LEAST_MODELS}, better 10. Widen ks, or use calibration="stable".'
        )
    return asked


def _final_fence(groups: Groups, support: Support, fence: Fence, screen: bool) -> Fence:
    """A segmentation has parts, such as a sparse arm, that lie outside the ball of their group."""
    if not screen:
        return fence._replace(reaches=np.full(len(fence.reaches), np.inf))
    finest = max(support.reasons)
    if support.reasons[finest] in ("gaps", "one group"):
        return fence
    middles = refit(ArrayRows(groups.points[support.dense]), support.starts[finest], 2).centers
    reaches = bodies(groups.points, support.dense, middles)[1]
    return fence._replace(middles=middles * groups.unit, reaches=reaches * groups.unit)


def _choose(path: Path, support: Support, asked: list[int] | None, n: int, plan: Plan) -> Choice:
    if plan.criterion != "slope":
        return by_rival(path, asked, plan.criterion)
    if plan.calibration != "stable":
        return by_plain_slope(path, support, asked, n, plan.calibration)
    return by_supported_slope(path, support, asked, n)


def _warn_about_limits(
    choice: Choice, rows: Rows, sample: Sample, groups: Groups, finest: int
) -> None:
    top, size = choice.ks[-1], len(sample.drawn)
    if choice.k == finest and choice.evidence == "segmentation":
        problem, remedy = f"k={finest} is the finest segmentation tried on so few rows", "add rows"
    elif choice.k == top and len(choice.ks) > 1 and top < len(sample.points):
        problem, remedy = f"The chosen k={top} is at the upper edge of the range", "widen ks"
    elif choice.wanted > top:
        problem, remedy = f"The data shows {choice.wanted} groups, and ks ends at {top}", "widen ks"
    elif size < rows.n and is_too_thin(groups):
        problem, remedy = f"The sample of {size} rows has few in each group", "raise sample_size"
    else:
        return
    warn(f"{problem}. A larger k may be right: {remedy}.", RangeWarning)


def _runners_up(
    choice: Choice, criterion: str, stabilities: Vector, first: list[int]
) -> tuple[int, ...]:
    merits = choice.scores if criterion in ("gap", "silhouette") else stabilities.copy()
    if merits is not choice.scores:
        merits[0] = min(merits[0], 1.0)  # a large enough penalty picks the smallest k on any data
    ranked = [choice.ks[index] for index in np.argsort(-merits, kind="stable")]
    ranked.sort(key=lambda k: merits is not choice.scores and k not in first)
    return tuple(k for k in ranked if k != choice.k)[:_RUNNERS_UP]


def _separation(groups: Groups, dense: Mask, centers: Matrix) -> float:
    middles = in_unit(centers, groups.unit)
    members = bodies(groups.points, dense, middles)[0]
    return float(min(border_depths(groups.points, members, middles), default=0.0))


def select_on_rows(
    rows: Rows,
    ks: Iterable[int] | None,
    plan: Plan,
    rng: np.random.Generator,
    label_rows: Callable[[Fit, Fence], tuple[Any, Any]],
) -> Selection:
    """select_k for any kind of Rows. `label_rows` gives its labels and outliers."""
    asked = _as_range(ks, rows.n, plan)
    with progress_bar("select_k", plan.progress):
        sample = draw_sample(rows, plan.rows_to_draw(rows, asked), rng)
        marks = sample_placeholders(rows, sample) if plan.screen else None
        groups, fence = sample_groups(rows, sample, marks)
        if plan.screen:
            groups, fence = with_missed_groups(rows, sample, groups, fence)
        support = supported_ks(groups, asked, rows.workers)
        fence = _final_fence(groups, support, fence, plan.screen)
        kept = ~fence.outside(sample.points)
        kept |= not kept.any()
        curve_rows = rows.source_rows(sample.drawn[kept[sample.slots]])
        starts = {k: centers * groups.unit for k, centers in support.starts.items()}
        path = Path(
            sample.rows(rows.workers, kept), plan.method, plan.init, rng, starts, support.reasons
        )
        choice = _choose(path, support, asked, len(curve_rows), plan)
        start = path.fits[choice.k].centers
        fit = fit_by_method(rows, plan.method, start, rng, hasten=plan.init == "robust")
        labels, outliers = label_rows(fit, fence)
    _warn_about_limits(choice, rows, sample, groups, support.finest)
    report_problems(fit)
    tried, distortions = np.array(choice.ks, dtype=np.intp), path.distortions(choice.ks)
    stabilities = (choice.calibration or Curve(tried.astype(float), distortions, 1)).stabilities
    levels = [k for k in support.levels if k != choice.k and k in choice.ks]
    return Selection(
        k=choice.k,
        centers=fit.centers,
        labels=labels,
        outliers=outliers,
        distortion=fit.distortion,
        ks=tried,
        distortions=distortions,
        scores=choice.scores,
        curve_rows=curve_rows,
        path=tuple(path.fits[k].centers for k in choice.ks),
        stabilities=stabilities,
        separation=_separation(groups, support.dense, start),
        runners_up=_runners_up(choice, plan.criterion, stabilities, [*levels, *support.reasons]),
        calibration=choice.calibration,
        method=plan.method,
        criterion=plan.criterion,
        evidence=choice.evidence,
        levels=tuple(levels),
        fence=fence,
        columns=rows.names,
        n_iter=fit.n_iter,
    )
