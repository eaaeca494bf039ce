"""resample_k: how sure k is, and how sure each cluster."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows, as_rows
from .._input.arguments import as_count, as_generator, as_min_size, as_number, as_trim
from .._kernels.threads import map_in_batches
from .._types import Labels, NanPolicy, Seed, Vector
from ..clustering.algorithms import Method, as_algorithm
from ..clustering.seeding import PathInit
from .options import Criterion, Plan, Procedure, with_the_papers_options
from .result import Selection
from .select import select_and_warn, select_on_rows
from .slope import CalibrationName

__all__ = ["Resampling", "resample_k"]

_MOST_SHOWN = 10
_LEAST_THREADED_ROWS = 500  # smaller runs are mostly Python, so threads only wait for each other


@dataclass(frozen=True, eq=False, repr=False)
class Resampling:
    """What `select_k` finds on subsamples.

    Attributes
    ----------
    k : int
        The choice on all rows.
    ks : ndarray of shape (n_resamples,)
        The choice on each subsample.
    jaccards : ndarray of shape (k,)
        For each cluster of all rows, numbered as by `select_k`: its mean Jaccard overlap with the
        most similar cluster of a subsample. At 0.5 or less it has dissolved. It is 0 for a cluster
        that no subsample has a row of.
    """

    k: int
    ks: Labels
    jaccards: Vector

    @property
    def agreement(self) -> float:
        """The share of the subsamples on which k comes back."""
        return float(np.mean(self.ks == self.k))

    def __repr__(self) -> str:
        values, counts = np.unique(self.ks[self.ks != self.k], return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:3]
        others = ", ".join(f"{values[at]} on {counts[at]}" for at in commonest)
        overlaps = ", ".join(f"{overlap:.2f}" for overlap in self.jaccards[:_MOST_SHOWN])
        if self.k > _MOST_SHOWN:
            overlaps += f", ...; the least is {self.jaccards.min():.2f}"
        first = (
            f"Resampling: k = {self.k} on {np.sum(self.ks == self.k)} of {len(self.ks)} subsamples"
        )
        if others:
            first += f"; {others}"
        return f"{first}\n  mean Jaccard overlaps: {overlaps}"


def best_jaccards(labels: Labels, k: int, others: Labels, weights: Vector | None) -> Vector:
    """Return each cluster's largest Jaccard overlap with one of `others`; NaN if it is empty."""
    width = int(others.max()) + 1
    shared = np.bincount(labels * width + others, weights, k * width).reshape(k, width)
    sizes = shared.sum(axis=1)
    unions = sizes[:, None] + shared.sum(axis=0) - shared
    overlaps = (shared / np.where(unions > 0, unions, 1)).max(axis=1)
    return np.where(sizes > 0, overlaps, np.nan)


def _on_a_subsample(
    rows: ArrayRows, size: int, ks: list[int], plan: Plan, whole: Selection, seed: int
) -> tuple[int, Vector]:
    """Select k on `size` random rows. Return it, and how each cluster of `whole` comes back."""
    rng = np.random.default_rng(seed)
    part = rows.subset(np.sort(rng.choice(rows.n, size, replace=False)))
    part.workers = 1
    selection = select_on_rows(part, ks, plan, rng)
    at = part.source_rows(np.arange(size))
    return selection.k, best_jaccards(whole.labels[at], whole.k, selection.labels[at], part.weights)


@with_the_papers_options
def resample_k(
    X: ArrayLike,
    ks: Iterable[int] | None = None,
    *,
    n_resamples: int = 20,
    fraction: float = 0.8,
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
) -> Resampling:
    """Run `select_k` on all rows and on subsamples, and see what comes back.

    The other arguments are those of `select_k`. Only the run on all rows warns. The subsamples
    share the `workers`, whose number does not change the result.

    Parameters
    ----------
    n_resamples : int
    fraction : float in (0, 1]
        The share of the rows in each subsample, drawn without replacement. A row is drawn whole,
        with its weight.

    Returns
    -------
    Resampling
        With `k`, `ks` of shape (n_resamples,), and `jaccards` of shape (k,).

    References
    ----------
    Hennig (2007). Cluster-wise assessment of cluster stability.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(100, 2))
    >>> resample_k(noise + np.repeat([[0, 0], [20, 0]], 50, axis=0), n_resamples=5, rng=0)
    Resampling: k = 2 on 5 of 5 subsamples
      mean Jaccard overlaps: 1.00, 1.00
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
    generator = as_generator(rng)
    n_resamples = as_count("n_resamples", n_resamples)
    size = round(as_number("fraction", fraction, 0, 1, closed=True) * rows.n)
    checked_ks = plan.checked_ks(ks, rows.n)
    needed = 1
    if checked_ks:
        needed = plan.fewest_ks if ks is None else checked_ks[-1]
    if size < needed:
        raise ValueError(
            f"fraction={fraction} leaves {size} of the {rows.n} rows of X, and a subsample needs "
            f"{needed}. Raise fraction, or shorten ks."
        )
    ks_of_parts = plan.checked_ks(None, size) if ks is None else checked_ks
    with progress_bar("resample_k", progress, n_resamples + 1) as count_step:
        whole = select_and_warn(rows, checked_ks or None, plan, generator, False)
        count_step()
        seeds = generator.integers(2**63, size=n_resamples).tolist()
        run = partial(_on_a_subsample, rows, size, ks_of_parts, plan, whole)
        threads = rows.workers if size >= _LEAST_THREADED_ROWS else 1
        outcomes = map_in_batches(run, seeds, threads, count_step)
    found, overlaps = zip(*outcomes, strict=True)
    seen = np.count_nonzero(~np.isnan(overlaps), axis=0)
    jaccards = np.nansum(overlaps, axis=0) / np.maximum(seen, 1)
    return Resampling(whole.k, np.array(found, np.intp), jaccards)
