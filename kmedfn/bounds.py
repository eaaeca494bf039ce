"""The paper's bounds, as functions.

Throughout, X is a random vector in d dimensions with norm at most R; a codebook has k centers in
the same ball; W is its distortion and W_n its empirical distortion on n independent copies of X.

k, n and epsilon may be arrays, which broadcast, and the result is then an array too. k and n may be
any real numbers of 1 or more, so that `best_k_order(n, d)` can be passed as k. The paper proves its
bounds for whole ones; between those, the functions just follow its formulas.

This file needs only the standard library and NumPy, and works when copied alone.

References
----------
Godichon-Baggioni and Surendran. A penalized criterion for selecting the number of clusters for
K-medians. arXiv:2209.03597.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "best_k_order",
    "concentration_bound",
    "deviation_bound",
    "log_covering_number",
    "oracle_bound",
    "penalty",
    "quantization_bound",
    "risk_rate",
]

_LEAST_L = math.log(2)
_WHOLE_SLACK = 1e-12  # a k that is within this share of a whole number is one, but for rounding

_Values: TypeAlias = Any  # a float, or an array if an argument is one


def _count(name: str, value: object) -> int:
    """Return the argument `name` as an int, or raise unless it is a whole number from 1 up."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number: Any = value
    if not (is_real and 1 <= number < math.inf and number % 1 == 0):
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(number)


def _size(name: str, value: object) -> float:
    """Return the argument `name` as a float, or raise unless it is finite and at least 1."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number: Any = value
    if not (is_real and 1 <= number < math.inf):
        raise ValueError(f"{name} must be a finite number of at least 1, not {value!r}.")
    return float(number)


def _as_checked_array(
    name: str, values: ArrayLike, check: Callable[[str, object], float] = _size
) -> NDArray[np.float64]:
    """Return a number or an array as floats of the same shape, after checking each entry."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Drop them.")
    entries = np.asarray(values, dtype=object)
    return np.reshape([check(name, entry) for entry in entries.flat], entries.shape)


def _check_broadcast(**arrays: NDArray[np.float64]) -> None:
    """Raise unless the named arrays broadcast against each other."""
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = " and ".join(f"{name} has shape {each.shape}" for name, each in arrays.items())
        raise ValueError(
            f"{shapes}, which do not broadcast. For a table of all pairs, make one a column."
        ) from None


def _float_or_array(values: Any) -> _Values:
    """Return an array as it is, but one without dimensions as a float."""
    return values if np.ndim(values) else float(values)


def _positive(name: str, value: object) -> float:
    """Return the argument `name` as a float, or raise unless it is positive and finite."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def _k_over_n(k: ArrayLike, n: ArrayLike) -> NDArray[np.float64]:
    """Return k / n, after checking that no k is more than its n."""
    ks = _as_checked_array("k", k)
    ns = _as_checked_array("n", n)
    _check_broadcast(k=ks, n=ns)
    ks, ns = np.broadcast_arrays(ks, ns)
    too_large = ks > ns
    if too_large.any():
        raise ValueError(
            f"k={ks[too_large][0]:.15g} is more than n={ns[too_large][0]:.15g}. "
            "The bound is stated for 1 <= k <= n."
        )
    return ks / ns


def deviation_bound(k: ArrayLike, n: ArrayLike, d: float, R: float) -> _Values:
    """Return 48 R sqrt(k d / n), Theorem 3.1's bound on E[sup over codebooks of W - W_n].

    Hypotheses: |X| <= R, and 1 <= k <= n. No distortion exceeds 2 R, so the bound is empty
    unless n > 576 k d.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> deviation_bound(k=4, n=1_000_000, d=1, R=1)
    0.096
    """
    return _float_or_array(48 * _positive("R", R) * np.sqrt(_k_over_n(k, n) * _count("d", d)))


def _as_nonnegative_list(name: str, values: ArrayLike, n: ArrayLike) -> list[float]:
    """Return the argument `name` as floats, or raise unless it is 1 to n finite numbers >= 0."""
    entries = np.asarray(values, dtype=object)
    most = _as_checked_array("n", n).max(initial=1)
    if entries.ndim != 1 or not 1 <= len(entries) <= most or np.ma.is_masked(values):
        raise ValueError(f"{name} must be a sequence of 1 to n={most:.15g} unmasked numbers.")
    for row, value in enumerate(entries):
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise ValueError(f"{name} has {value!r} at row {row}. It needs finite numbers >= 0.")
    return [float(value) for value in entries]


def _as_model_weights(x: ArrayLike, L: float, count: int, n: ArrayLike) -> list[float]:
    """Return a user's weights x_k, after checking that there are `count`, and that L is unset."""
    if L != _LEAST_L:
        raise ValueError("x and L both set the weights. Pass one of them.")
    weights = _as_nonnegative_list("x", x, n)
    if len(weights) < count:
        raise ValueError(f"x has {len(weights)} weights, and needs one for each k up to {count}.")
    return weights


def _penalty_at_weight(k: ArrayLike, n: ArrayLike, d: float, R: float, x_k: Any) -> _Values:
    """Return Theorem 3.2's penalty for each k, whose weight is `x_k`."""
    ns = _as_checked_array("n", n)
    return _float_or_array(deviation_bound(k, n, d, R) + 2 * float(R) * np.sqrt(x_k / (2 * ns)))


def _linear_weight(k: ArrayLike, L: float) -> _Values:
    """Return the default weight x_k = L k, after checking that L is at least ln 2."""
    if _positive("L", L) < _LEAST_L:
        raise ValueError(f"L={L} is below ln 2, where the sum of exp(-L k) can exceed 1.")
    return float(L) * _as_checked_array("k", k)


def penalty(
    k: ArrayLike,
    n: ArrayLike,
    d: float,
    R: float,
    *,
    L: float = _LEAST_L,
    x: ArrayLike | None = None,
) -> _Values:
    """Return Theorem 3.2's least penalty, R (48 sqrt(k d / n) + 2 sqrt(x_k / (2 n))).

    `x` holds any nonnegative weights x_1, x_2, ... Without it x_k = L k, which gives the shape
    sqrt(k / n); L >= ln 2 keeps the sum of exp(-x_k) at most 1 for every n. Hypotheses: those of
    Theorem 3.1. The constant is far too large to choose k with.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> round(penalty(k=4, n=1_000_000, d=1, R=1, L=2), 6)
    0.1
    >>> round(penalty(k=4, n=1_000_000, d=1, R=1, x=[8, 8, 8, 8]), 6)
    0.1
    """
    if x is None:
        return _penalty_at_weight(k, n, d, R, _linear_weight(k, L))
    ks = _as_checked_array("k", k)
    whole = ks.round()
    if not np.allclose(ks, whole, rtol=_WHOLE_SLACK, atol=0):
        raise ValueError("k must be a whole number to have a weight in x. Round it, or use L.")
    weights = np.array(_as_model_weights(x, L, int(whole.max(initial=1)), n))
    return _penalty_at_weight(k, n, d, R, weights[whole.astype(np.intp) - 1])


def oracle_bound(
    best_distortions: ArrayLike,
    n: ArrayLike,
    d: float,
    R: float,
    *,
    L: float = _LEAST_L,
    x: ArrayLike | None = None,
) -> _Values:
    """Return Theorem 3.2's bound on E[W] for the codebook that minimizes W_n + `penalty`.

    It is min over k of (best W at k + penalty) + Sigma R sqrt(pi / (2 n)), where Sigma is the sum
    of exp(-x_k) over the k that compete: all k <= n, or with `x`, those that it has weights for.
    `best_distortions` has the least W at k = 1, 2, ..., or upper bounds on them, such as those of
    `quantization_bound`. Stopping early can only loosen the result. Hypotheses: those of `penalty`.

    Returns
    -------
    float, or an ndarray of the shape of n
        At each n, the k above it are left out.

    Examples
    --------
    >>> round(oracle_bound([0.5, 0.0], n=1_000_000, d=1, R=1), 4)
    0.0708
    """
    best = _as_nonnegative_list("best_distortions", best_distortions, n)
    ks = np.arange(1, len(best) + 1)
    weights = _linear_weight(ks, L) if x is None else _as_model_weights(x, L, len(best), n)

    def bound_at(size: float) -> float:
        most = int(size)
        if x is None:
            sigma = math.exp(-L) * math.expm1(-float(L) * most) / math.expm1(-L)
        else:
            sigma = math.fsum(math.exp(-weight) for weight in weights[:most])
        count = min(most, len(best))
        penalties = _penalty_at_weight(ks[:count], size, d, R, np.array(weights[:count]))
        tradeoff = (best[:count] + penalties).min()
        return float(tradeoff) + sigma * float(R) * math.sqrt(math.pi / (2 * size))

    ns = _as_checked_array("n", n)
    return _float_or_array(np.reshape([bound_at(size) for size in ns.flat], ns.shape))


def quantization_bound(k: ArrayLike, d: float, R: float) -> _Values:
    """Return 4 R k**(-1 / d), Proposition 3.1's bound on the least W of k centers.

    Hypotheses: |X| <= R, and k >= 1. One center at the origin has W <= R, so the bound is empty
    unless k > 4**d.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> quantization_bound(k=64, d=2, R=1)
    0.5
    """
    ks = _as_checked_array("k", k)
    return _float_or_array(4 * _positive("R", R) * ks ** (-1 / _count("d", d)))


def log_covering_number(epsilon: ArrayLike, k: ArrayLike, d: float, R: float) -> _Values:
    """Return k d ln(4 R / epsilon), Lemma 5.4's bound on the log of a covering number.

    That is the least number of codebooks such that every codebook is within epsilon of one of them.
    Two codebooks are within epsilon if no point of the ball has nearest distances to them that
    differ by more. With k = 1 this is Lemma 5.3, on covering the ball itself.
    Hypotheses: 0 < epsilon <= 2 R, and k >= 1.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> round(math.exp(log_covering_number(0.5, k=1, d=2, R=1)))
    64
    """
    epsilons = _as_checked_array("epsilon", epsilon, _positive)
    ks = _as_checked_array("k", k)
    _check_broadcast(epsilon=epsilons, k=ks)
    if epsilons.max(initial=0) > 2 * _positive("R", R):
        raise ValueError(
            f"epsilon={epsilons.max():.15g} is more than 2 R. The bound needs 0 < epsilon <= 2 R."
        )
    log_ratios = math.log(4) + math.log(R) - np.log(epsilons)
    return _float_or_array(ks * _count("d", d) * log_ratios)


def concentration_bound(epsilon: ArrayLike, n: ArrayLike, R: float) -> _Values:
    """Return exp(-n epsilon**2 / (2 R**2)), Lemma 5.5's bound on P[Z >= E[Z] + epsilon].

    As in Theorem 3.2, Z is the sup of W - W_n over a countable set of codebooks.
    Hypotheses: |X| <= R, epsilon > 0.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> round(concentration_bound(0.1, n=1000, R=1), 4)
    0.0067
    """
    epsilons = _as_checked_array("epsilon", epsilon, _positive)
    ns = _as_checked_array("n", n)
    _check_broadcast(epsilon=epsilons, n=ns)
    with np.errstate(over="ignore"):  # the probability is then 0
        relative = epsilons / _positive("R", R)
        return _float_or_array(np.exp(-ns * relative * relative / 2))


def best_k_order(n: ArrayLike, d: float) -> _Values:
    """Return n**(d / (d + 2)), the order of the k that minimizes `quantization_bound` + `penalty`.

    Hypotheses: those of Theorem 3.2. This is the best k for quantizing, not a number of clusters.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> round(best_k_order(10_000, d=2))
    100
    >>> round(deviation_bound(best_k_order(1e6, d=1), 1e6, d=1, R=1), 6)
    0.48
    """
    return _float_or_array(_as_checked_array("n", n) ** (_count("d", d) / (int(d) + 2)))


def risk_rate(n: ArrayLike, d: float) -> _Values:
    """Return n**(-1 / (d + 2)), the order of `oracle_bound` at `best_k_order`.

    Hypotheses: those of Theorem 3.2.

    Returns
    -------
    float, or an ndarray

    Examples
    --------
    >>> risk_rate([16, 10_000], d=2)
    array([0.5, 0.1])
    """
    return _float_or_array(_as_checked_array("n", n) ** (-1 / (_count("d", d) + 2)))
