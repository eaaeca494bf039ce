"""The quantities of the paper's theorems, by simulation: for any law, and any algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._data.progress import progress_bar
from .._data.rows import ArrayRows
from .._input.arguments import as_count, as_generator, as_workers, check_option, require_memory
from .._input.arrays import as_centers, as_points
from .._kernels.norms import row_norms
from .._types import Labels, Matrix, Seed, Vector
from ..distortion import distortion_of_rows
from ..exceptions import InputTypeError, KmedfnWarning, warn

__all__ = ["LearningCurve", "learning_curve"]

Quantity: TypeAlias = Literal["ks", "empirical", "true", "overfit", "excess"]
Sampler: TypeAlias = Callable[[int, np.random.Generator], ArrayLike]

_QUANTITIES = "ks", "empirical", "true", "overfit", "excess"
_USUAL_TEST_ROWS = 200_000
_MOST_TEST_ENTRIES = 20_000_000  # 160 MB
_LEAST_TEST_ROWS = 1000  # fewer would not show the tail
_TEST_PARTS = 100  # their means tell a standard error to within 7%
_CLEAR_EXCESS = 2  # standard errors
_FARTHEST_SHARE = 0.004  # of the test rows: far enough out to be past any clusters
_LEAST_TAIL_ROWS = 64
_LEAST_TAIL_INDEX = 1.5  # halfway from an infinite mean, at 1, to a finite variance, at 2


@runtime_checkable
class LawOnAtoms(Protocol):
    """What is needed of a `strategies.FiniteLaw`."""

    @property
    def support(self) -> Matrix: ...
    @property
    def probabilities(self) -> Vector: ...


def _errors_of_means(draws: Any) -> Vector:
    """Return the standard error of the mean of each column; 0 for a single row, which is exact."""
    if len(draws) == 1:
        return np.zeros(draws.shape[1])
    deviations = np.ascontiguousarray((draws - draws.mean(axis=0)).T)
    return np.asarray(row_norms(deviations) / math.sqrt(len(draws) * (len(draws) - 1)))


@dataclass(frozen=True, eq=False, repr=False)
class LearningCurve:
    """What an algorithm's codebooks achieve, on many samples of each of several sizes.

    Attributes
    ----------
    ns : ndarray of shape (m,)
        The sizes of the samples, ascending.
    ks : ndarray of shape (n_trials, m)
        The number of centers of each fit.
    empirical : ndarray of shape (n_trials, m)
        W_n: the distortion of each fit on its own sample.
    true : ndarray of shape (n_trials, m)
        W: its distortion on the law.
    overfit : ndarray of shape (n_trials, m)
        W - W_n.
    excess : ndarray of shape (n_trials, m), or None
        W less the W of the codebook `best`, if one was given.
    true_by_part, excess_by_part : ndarrays of shape (parts, m)
        The means over the trials, on each equal part of the test sample. A FiniteLaw is one part.
    """

    ns: Labels
    ks: Labels
    empirical: Matrix
    true: Matrix
    overfit: Matrix
    excess: Matrix | None
    true_by_part: Matrix
    excess_by_part: Matrix | None

    def _trials_and_parts(self, name: Quantity) -> tuple[Any, Matrix]:
        """Return a quantity in each trial, and what varies of it over the test sample's parts."""
        check_option("name", name, _QUANTITIES)
        if name == "excess":
            if self.excess_by_part is None:
                raise ValueError("This curve has no excess. Pass `best` to learning_curve.")
            return self.excess, self.excess_by_part
        if name in ("true", "overfit"):
            return getattr(self, name), self.true_by_part
        return getattr(self, name), np.zeros((1, len(self.ns)))

    def means(self, name: Quantity) -> Vector:
        """Return the mean over the trials of "ks", "empirical", "true", "overfit" or "excess".

        Returns
        -------
        ndarray of shape (m,)
        """
        return np.asarray(self._trials_and_parts(name)[0].mean(axis=0))

    def test_errors(self, name: Quantity) -> Vector:
        """Return the standard errors that the test sample leaves in `means`; 0 for a FiniteLaw.

        More trials do not remove these, but a larger `n_test` does.

        Returns
        -------
        ndarray of shape (m,)
        """
        return _errors_of_means(self._trials_and_parts(name)[1])

    def standard_errors(self, name: Quantity) -> Vector:
        """Return the standard errors of `means`, from the trials and the test sample together.

        Returns
        -------
        ndarray of shape (m,)
        """
        trials, parts = self._trials_and_parts(name)
        return np.asarray(np.hypot(_errors_of_means(trials), _errors_of_means(parts)))

    def rate(self, name: Quantity) -> tuple[float, float]:
        """Return the power of n at which a mean grows: the least-squares slope in log-log.

        Returns
        -------
        slope, standard_error : floats
            The error is that of the simulation. It does not tell whether the points lie on a line.
        """
        trials, parts = self._trials_and_parts(name)
        means = self.means(name)
        if len(self.ns) < 2:
            raise ValueError("A rate needs at least two sizes in ns, and this curve has one.")
        if means.min() <= 0:
            raise ValueError(
                f"The mean of {name} is {means.min():.3g} at n={self.ns[means.argmin()]}, and a "
                "rate needs positive means. Leave out that size, or raise n_trials and n_test."
            )
        logs = np.log(self.ns) - np.log(self.ns).mean()
        coefficients = logs / (logs @ logs)
        # Each size has trials of its own, but all share the test sample.
        of_trials = math.hypot(*(coefficients * _errors_of_means(trials / means)))
        of_test = _errors_of_means((parts / means) @ coefficients[:, None])[0]
        return float(coefficients @ np.log(means)), math.hypot(of_trials, of_test)

    def __repr__(self) -> str:
        return (
            f"LearningCurve(ns={self.ns[0]}..{self.ns[-1]}, n_trials={len(self.true)}, "
            f"W={self.means('true')[0]:.4g}..{self.means('true')[-1]:.4g})"
        )


class _Truth(NamedTuple):
    """The rows on which W is measured: the weighted atoms of a law, or a test sample."""

    rows: ArrayRows
    n_parts: int

    def distortions(self, centers: Matrix) -> Vector:
        """Return the distortion on each equal part of the rows."""
        shares = (self.n_parts if self.rows.weights is None else self.rows.weights) / self.rows.mass
        costs = shares * self.rows.nearest(centers)[1]
        return np.asarray(costs.reshape(self.n_parts, -1).sum(axis=1))


def _is_whole_float(value: object) -> bool:
    """Return whether the value is a float that is whole but for rounding, as from np.geomspace."""
    return isinstance(value, float) and math.isfinite(value) and math.isclose(value, round(value))


def _as_sizes(ns: object) -> list[int]:
    """Return the distinct sample sizes in ascending order. Whole floats count as integers."""
    if not isinstance(ns, Iterable) or isinstance(ns, str) or getattr(ns, "ndim", 1) != 1:
        raise InputTypeError(f"ns must be a sequence of sizes such as [100, 1000], not {ns!r}.")
    sizes = sorted({as_count("an entry of ns", round(n) if _is_whole_float(n) else n) for n in ns})
    if not sizes:
        raise ValueError("ns is empty. Pass the sizes of the samples, such as [100, 1000].")
    return sizes


def _draw_from(
    law: Sampler | LawOnAtoms, n: int, d: int | None, rng: np.random.Generator
) -> tuple[Any, Matrix]:
    """Return n rows as the law gives them, and a checked copy, which a fit cannot change."""
    require_memory(24.0 * n * (d or 1), f"A sample of {n} rows", "Lower ns or n_test.")
    X: Any
    if isinstance(law, LawOnAtoms):
        X = rng.choice(law.support, n, p=law.probabilities)
    else:
        X = law(n, rng)
    points = as_points(X, "the result of law(n, rng)")
    if points.shape != (n, d or points.shape[1]):
        raise ValueError(
            f"law(n, rng) returned shape {np.shape(X)} for n={n}. It must return n rows, "
            "and the same number of columns each time."
        )
    return X, np.array(points, np.float64, order="C")


def _truth_of(
    law: Sampler | LawOnAtoms, n_test: int | None, workers: int, rng: np.random.Generator, d: int
) -> _Truth:
    """Return the atoms of a finite law, or else a test sample of about `n_test` rows."""
    if isinstance(law, LawOnAtoms):
        return _Truth(ArrayRows(law.support, law.probabilities, workers), 1)
    size = n_test or max(min(_USUAL_TEST_ROWS, _MOST_TEST_ENTRIES // d), _LEAST_TEST_ROWS)
    points = _draw_from(law, size, d, rng)[1]
    # A sampler may list its rows group by group, and the parts have to be alike.
    shuffled = rng.permutation(size)[: size - size % _TEST_PARTS]
    return _Truth(ArrayRows(points[shuffled], None, workers), _TEST_PARTS)


def _codebook_in(result: Any, d: int, name: str) -> Matrix:
    """Return the checked centers that `result` is, or holds as a fit or an estimator does."""
    if result is None:
        raise InputTypeError(f"{name} is None. It must be centers, or a result that has them.")
    centers = getattr(result, "centers", getattr(result, "cluster_centers_", result))
    is_one_number = np.isscalar(centers) or getattr(centers, "ndim", 1) == 0
    return as_centers([centers] if is_one_number else centers, d, name)


def _refuse_labels(centers: Matrix, points: Matrix) -> None:
    """Raise if the centers are the labels of the points, which in one column have their shape."""
    if centers.shape != (len(points), 1):
        return
    values = np.unique(centers)
    are_numbered = len(values) < len(points) and np.array_equal(values, np.arange(len(values)))
    if are_numbered and not np.isin(values, points).all():
        raise ValueError("fit(X) returned a label for each row. It must return the centers.")


def _warn_of_heavy_tail(rows: ArrayRows) -> None:
    """Warn if the distances keep growing toward the last rows, as those without a mean do."""
    center: Any = np.median(rows.source[:_LEAST_TEST_ROWS], axis=0)
    distances = np.sort(rows.nearest(center[None])[1])
    count = max(int(_FARTHEST_SHARE * rows.n), _LEAST_TAIL_ROWS)
    # Under a tail index a, a quarter as many rows lie 4 ** (1 / a) times as far out. A small, far
    # group makes one such jump, but not two.
    steps = distances[[-count, -count // 4, -count // 16]]
    if (steps[1:] > 4 ** (1 / _LEAST_TAIL_INDEX) * steps[:-1]).all():
        warn(
            "W does not settle on this law: its tail is so heavy that the mean distance may be "
            "infinite, as for Cauchy rows. Do not trust true, overfit or their errors. The excess "
            "over `best` is still finite. Or use a bounded law, as the theorems do.",
            KmedfnWarning,
        )


def _warn_of_unclear_excess(curve: LearningCurve) -> None:
    """Warn if the test sample is too small to tell the mean excess from 0 at some size."""
    unclear = np.abs(curve.means("excess")) <= _CLEAR_EXCESS * curve.test_errors("excess")
    if unclear.any():
        warn(
            f"At n={curve.ns[unclear].tolist()}, the excess is within {_CLEAR_EXCESS} standard "
            "errors of 0 on the test sample. Raise n_test, or leave out those sizes.",
            KmedfnWarning,
        )


def learning_curve(
    law: Sampler | LawOnAtoms,
    fit: Callable[[Any], Any],
    ns: Iterable[int],
    *,
    best: ArrayLike | None = None,
    n_trials: int = 50,
    n_test: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> LearningCurve:
    """Fit many samples of each size from a law, and return W_n, W and their differences.

    The W of a FiniteLaw is exact. That of a sampler is measured on one fresh test sample for all
    codebooks, so that their differences are far more exact than W itself. A warning tells if the
    excess is within the error of that sample, or if W does not settle, as for Cauchy rows.

    Parameters
    ----------
    law : a function (n, rng) -> n rows, or a `strategies.FiniteLaw`
        `rng` is a numpy.random.Generator.
    fit : a function X -> centers, or -> a result that has `centers` or `cluster_centers_`
        It may choose its own k. If it draws at random, seed it yourself.
    ns : integers
        The sizes of the samples.
    best : array of shape (k, d), optional
        The codebook that the `excess` is measured from, such as the law's best one.
    n_trials : int
        The samples of each size; at least 2.
    n_test : int, optional
        The rows of the test sample; at least 1,000. By default 200,000, or fewer above 100 columns.
    progress, rng, workers
        As in `kmedians_offline`. The fits run one after another; the threads only measure them.

    Returns
    -------
    LearningCurve
        With `ns` of shape (m,), and `ks`, `empirical`, `true`, `overfit` and `excess` of shape
        (n_trials, m).

    Examples
    --------
    >>> def uniform(n, rng):
    ...     return rng.random(n)
    >>> curve = learning_curve(uniform, np.median, [25, 2500], best=[0.5], n_test=50_000, rng=0)
    >>> slope, error = curve.rate("excess")
    >>> round(slope)
    -1
    """
    if not (isinstance(law, LawOnAtoms) or callable(law)):
        raise InputTypeError(
            f"law must be a function (n, rng) -> rows or a FiniteLaw, not a {type(law).__name__}."
        )
    if not callable(fit):
        raise InputTypeError(f"fit must be a function X -> centers, not a {type(fit).__name__}.")
    sizes = _as_sizes(ns)
    n_trials = as_count("n_trials", n_trials, 2)
    n_test = None if n_test is None else as_count("n_test", n_test, _LEAST_TEST_ROWS)
    workers = as_workers(workers)
    require_memory(40.0 * n_trials * len(sizes), "The curve", "Lower n_trials.")
    # Apart, so that `n_test` does not change the samples.
    for_test, for_samples = map(np.random.default_rng, as_generator(rng).integers(2**63, size=2))

    d = _draw_from(law, sizes[0], None, for_test)[1].shape[1]
    truth = _truth_of(law, n_test, workers, for_test, d)
    of_best = None if best is None else truth.distortions(_codebook_in(best, d, "best"))
    if truth.n_parts > 1:
        _warn_of_heavy_tail(truth.rows)

    ks = np.empty((n_trials, len(sizes)), np.intp)
    empirical = np.empty(ks.shape)
    true = np.empty(ks.shape)
    true_by_part = np.zeros((truth.n_parts, len(sizes)))
    with progress_bar("learning_curve", progress, ks.size) as count_step:
        for trial, at in np.ndindex(ks.shape):
            X, points = _draw_from(law, sizes[at], d, for_samples)
            centers = _codebook_in(fit(X), d, "the result of fit(X)")
            _refuse_labels(centers, points)
            by_part = truth.distortions(centers)
            ks[trial, at] = len(centers)
            empirical[trial, at] = distortion_of_rows(ArrayRows(points, None, workers), centers, 0)
            true[trial, at] = by_part.mean()
            true_by_part[:, at] += by_part / n_trials
            count_step()

    curve = LearningCurve(
        ns=np.array(sizes, np.intp),
        ks=ks,
        empirical=empirical,
        true=true,
        overfit=true - empirical,
        excess=None if of_best is None else true - of_best.mean(),
        true_by_part=true_by_part,
        excess_by_part=None if of_best is None else true_by_part - of_best[:, None],
    )
    if truth.n_parts > 1 and best is not None:
        _warn_of_unclear_excess(curve)
    return curve
