"""select_k: the number of clusters, and the clustering."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import as_count, as_generator, as_ks, check_flag, check_option, require_memory
from .._rows import ArrayRows, Rows, as_rows
from .._types import Labels, Mask, Seed, Vector
from ..clustering.result import Fit, report_problems
from ..clustering.screening import Screened, screened_sample
from ..clustering.seeding import INITS
from ..exceptions import RangeWarning, warn
from .criteria import RIVAL_CRITERIA, Choice, by_plain_slope, by_rival, by_stable_slope
from .outliers import OutlierMarker, outlier_marker
from .path import METHODS, InitName, Method, Path, fit_by_method
from .progress import progress_ticks
from .result import Selection
from .slope import CALIBRATIONS, LEAST_MODELS, CalibrationName, Curve
from .verdict import separation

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
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Selection:
    """Choose the number of clusters, and cluster X.

    The chosen k minimizes distortion + a * sqrt(k / n), with the constant a taken from the data.
    The fit at that k is then finished on all rows. The paper's own procedure is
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
        How the slope criterion finds a. "stable" takes the finest bend of the curve at which the
        rows thin out between the clusters. The other two use the curve alone: see `calibrate`.
    init : "robust", "genie" or "random"
    screen : bool
        Leave isolated rows out of the curve, and mark them in `outliers`.
    weights : array of shape (n,), optional
    sample_size : int, optional
        k is chosen on at most this many rows: by default 16,000, and down to 4,000 as d grows
        from 125 to 500. A cluster needs about 15 rows in the sample to be found.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or notebook, if tqdm is installed.
    rng : anything that numpy.random.default_rng takes
    workers : int, optional
        Threads. They do not change the result.

    Warns
    -----
    RangeWarning
        If the choice is the largest of `ks`, or the data shows more groups than `ks` allows.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_t(3, size=(300, 2))
    >>> select_k(noise + np.repeat([[0, 0], [9, 0], [0, 9]], 100, axis=0), rng=0).k
    3
    """
    plan = Plan(method, criterion, calibration, init, screen, sample_size, progress)
    rows = as_rows(X, weights, workers)

    def label_rows(fit: Fit, marker: OutlierMarker) -> tuple[Labels, Mask]:
        outliers = ArrayRows(rows.source, workers=rows.workers).collect(
            lambda block: marker.mark(block.points, block.first_row), len(fit.centers)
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
            size = max(min(16_000, 2_000_000 // rows.d), 4000, 20 * ks[-1] if ks else 0)
        else:
            size = as_count("sample_size", self.sample_size, ks[-1] if ks else 1)
        require_memory(40.0 * min(size, rows.n) * rows.d, "The sample", "Lower sample_size.")
        return size


def _choose(rows: Rows, ks: list[int] | None, plan: Plan, rng: np.random.Generator) -> Choice:
    plain_slope = plan.criterion == "slope" and plan.calibration != "stable"
    if plain_slope and ks and len(ks) < LEAST_MODELS:
        raise ValueError(
            f'ks has {len(ks)} values, and calibration="{plan.calibration}" needs at least '
            f'{LEAST_MODELS}, better 10. Widen ks, or use calibration="stable".'
        )
    with progress_ticks(plan.progress) as tick:

        def new_path(sample: Screened) -> Path:
            return Path(sample.rows, plan.method, plan.init, rng, tick)

        size = plan.rows_to_draw(rows, ks)
        screened = screened_sample(rows, size, plan.screen, ks[0] if ks else 1, rng)
        if plain_slope:
            return by_plain_slope(screened, new_path, ks, plan.screen, plan.calibration)
        if plan.criterion == "slope":
            return by_stable_slope(screened, new_path, ks, plan.screen)
        return by_rival(screened, new_path(screened), ks, plan.criterion)


def _warn_about_range(choice: Choice) -> None:
    top = choice.ks[-1]
    if choice.k == top and len(choice.ks) > 1 and top < choice.path.rows.n:
        problem = f"The chosen k={top} is at the upper edge of the range"
    elif choice.cut_short:
        problem = (
            f"The data shows more groups than the k={choice.k} chosen from a range up to {top}"
        )
    else:
        return
    warn(f"{problem}. A larger k may be right: widen ks.", RangeWarning)


def _runners_up(choice: Choice, criterion: str, stabilities: Vector) -> tuple[int, ...]:
    merits = choice.scores if criterion in ("gap", "silhouette") else stabilities.copy()
    if merits is not choice.scores:
        merits[0] = min(merits[0], 1.0)  # a large enough penalty picks the smallest k on any data
    ranked = [choice.ks[index] for index in np.argsort(-merits, kind="stable")]
    return tuple(k for k in ranked if k != choice.k)[:_RUNNERS_UP]


def select_on_rows(
    rows: Rows,
    ks: Iterable[int] | None,
    plan: Plan,
    rng: np.random.Generator,
    label_rows: Callable[[Fit, OutlierMarker], tuple[Any, Any]],
) -> Selection:
    """select_k for any kind of Rows. `label_rows` gives its labels and outliers."""
    choice = _choose(rows, None if ks is None else as_ks(ks, rows.n), plan, rng)
    _warn_about_range(choice)
    screened, fits = choice.screened, choice.path.fits
    start = fits[choice.k].centers
    fit = fit_by_method(rows, plan.method, start, rng, hasten=plan.init == "robust")
    report_problems(fit)
    marker = outlier_marker(rows, screened, fit.centers, plan.screen)
    labels, outliers = label_rows(fit, marker)
    tried, distortions = np.array(choice.ks, dtype=np.intp), choice.path.distortions(choice.ks)
    stabilities = (choice.calibration or Curve(tried.astype(float), distortions, 1)).stabilities
    return Selection(
        k=choice.k,
        centers=fit.centers,
        labels=labels,
        outliers=outliers,
        distortion=fit.distortion,
        ks=tried,
        distortions=distortions,
        scores=choice.scores,
        curve_rows=marker.drawn[~marker.set_aside],
        path=tuple(fits[k].centers for k in choice.ks),
        stabilities=stabilities,
        separation=separation(screened, start),
        runners_up=_runners_up(choice, plan.criterion, stabilities),
        calibration=choice.calibration,
        method=plan.method,
        criterion=plan.criterion,
    )
