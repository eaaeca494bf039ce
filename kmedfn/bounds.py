"""The paper's bounds, as functions.

Throughout, X is a random vector in d dimensions with norm at most R; a codebook has k centers in
the same ball; W is its distortion and W_n its empirical distortion on n independent copies of X.

Any k may be an array, and the result is then an array too. Counts may be whole floats, as in 1e6.

This file needs only the standard library and NumPy, and works when copied alone.

References
----------
Godichon-Baggioni and Surendran. A penalized criterion for selecting the number of clusters for
K-medians. arXiv:2209.03597.
"""

from __future__ import annotations

import math
import numbers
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

_Values: TypeAlias = Any  # a float for one k, and an array for an array of them


def _count(name: str, value: object) -> int:
    """Return the argument `name` as an int, or raise unless it is a whole number from 1 up."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number: Any = value
    if not (is_real and 1 <= number < math.inf and number % 1 == 0):
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(number)


def _as_k_array(k: ArrayLike) -> NDArray[np.float64]:
    """Return one k, or an array of them, as floats of the same shape, after checking each."""
    if np.ma.is_masked(k):
        raise ValueError("k has masked entries. Drop them.")
    entries = np.asarray(k, dtype=object)
    return np.reshape([float(_count("k", entry)) for entry in entries.flat], entries.shape)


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


def _k_over_n(k: ArrayLike, n: float) -> NDArray[np.float64]:
    """Return k / n for each k, after checking that none is more than n."""
    ks = _as_k_array(k)
    largest = ks.max(initial=0)
    if largest > _count("n", n):
        raise ValueError(
            f"k={largest:.0f} is more than n={n}. The bound is stated for 1 <= k <= n."
        )
    return ks / float(n)


def deviation_bound(k: ArrayLike, n: float, d: float, R: float) -> _Values:
    """Return 48 R sqrt(k d / n), Theorem 3.1's bound on E[sup over codebooks of W - W_n].

    Hypotheses: |X| <= R, and 1 <= k <= n. No distortion exceeds 2 R, so the bound is empty
    unless n > 576 k d.

    Returns
    -------
    float, or an ndarray of the shape of k

    Examples
    --------
    >>> deviation_bound(k=4, n=1_000_000, d=1, R=1)
    0.096
    """
    return _float_or_array(48 * _positive("R", R) * np.sqrt(_k_over_n(k, n) * _count("d", d)))


def _as_nonnegative_list(name: str, values: ArrayLike, n: float) -> list[float]:
    """Return the argument `name` as floats, or raise unless it is 1 to n finite numbers >= 0."""
    entries = np.asarray(values, dtype=object)
    if entries.ndim != 1 or not 1 <= len(entries) <= _count("n", n) or np.ma.is_masked(values):
        raise ValueError(f"{name} must be a sequence of 1 to n={n} unmasked numbers.")
    for row, value in enumerate(entries):
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise ValueError(f"{name} has {value!r} at row {row}. It needs finite numbers >= 0.")
    return [float(value) for value in entries]


def _as_model_weights(x: ArrayLike, L: float, count: int, n: float) -> list[float]:
    """Return a user's weights x_k, after checking that there are `count`, and that L is unset."""
    if L != _LEAST_L:
        raise ValueError("x and L both set the weights. Pass one of them.")
    weights = _as_nonnegative_list("x", x, n)
    if len(weights) < count:
        raise ValueError(f"x has {len(weights)} weights, and needs one for each k up to {count}.")
    return weights


def _penalty_at_weight(k: ArrayLike, n: float, d: float, R: float, x_k: Any) -> _Values:
    """Return Theorem 3.2's penalty for each k, whose weight is `x_k`."""
    return _float_or_array(
        deviation_bound(k, n, d, R) + 2 * float(R) * np.sqrt(x_k / (2.0 * int(n)))
    )


def _linear_weight(k: ArrayLike, L: float) -> _Values:
    """Return the default weight x_k = L k, after checking that L is at least ln 2."""
    if _positive("L", L) < _LEAST_L:
        raise ValueError(f"L={L} is below ln 2, where the sum of exp(-L k) can exceed 1.")
    return float(L) * _as_k_array(k)


def penalty(
    k: ArrayLike, n: float, d: float, R: float, *, L: float = _LEAST_L, x: ArrayLike | None = None
) -> _Values:
    """Return Theorem 3.2's least penalty, R (48 sqrt(k d / n) + 2 sqrt(x_k / (2 n))).

    `x` holds any nonnegative weights x_1, x_2, ... Without it x_k = L k, which gives the shape
    sqrt(k / n); L >= ln 2 keeps the sum of exp(-x_k) at most 1 for every n. Hypotheses: those of
    Theorem 3.1. The constant is far too large to choose k with.

    Returns
    -------
    float, or an ndarray of the shape of k

    Examples
    --------
    >>> round(penalty(k=4, n=1_000_000, d=1, R=1, L=2), 6)
    0.1
    >>> round(penalty(k=4, n=1_000_000, d=1, R=1, x=[8, 8, 8, 8]), 6)
    0.1
    """
    if x is None:
        return _penalty_at_weight(k, n, d, R, _linear_weight(k, L))
    weights = np.array(_as_model_weights(x, L, int(_as_k_array(k).max(initial=1)), n))
    return _penalty_at_weight(k, n, d, R, weights[_as_k_array(k).astype(np.intp) - 1])


def oracle_bound(
    best_distortions: ArrayLike,
    n: float,
    d: float,
    R: float,
    *,
    L: float = _LEAST_L,
    x: ArrayLike | None = None,
) -> float:
    """Return Theorem 3.2's bound on E[W] for the codebook that minimizes W_n + `penalty`.

    It is min over k of (best W at k + penalty) + Sigma R sqrt(pi / (2 n)), where Sigma is the sum
    of exp(-x_k) over the k that compete: all k <= n, or with `x`, those that it has weights for.
    `best_distortions` has the least W at k = 1, 2, ..., or upper bounds on them, such as those of
    `quantization_bound`. Stopping early can only loosen the result. Hypotheses: those of `penalty`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(oracle_bound([0.5, 0.0], n=1_000_000, d=1, R=1), 4)
    0.0708
    """
    best = _as_nonnegative_list("best_distortions", best_distortions, n)
    if x is None:
        weights = [_linear_weight(k, L) for k in range(1, len(best) + 1)]
        sigma = math.exp(-L) * math.expm1(-float(L) * int(n)) / math.expm1(-L)
    else:
        weights = _as_model_weights(x, L, len(best), n)
        sigma = math.fsum(math.exp(-weight) for weight in weights)
    tradeoff = min(
        W + _penalty_at_weight(k, n, d, R, weights[k - 1]) for k, W in enumerate(best, 1)
    )
    return float(tradeoff) + sigma * float(R) * math.sqrt(math.pi / (2 * int(n)))


def quantization_bound(k: ArrayLike, d: float, R: float) -> _Values:
    """Return 4 R k**(-1 / d), Proposition 3.1's bound on the least W of k centers.

    Hypotheses: |X| <= R, and k >= 1. One center at the origin has W <= R, so the bound is empty
    unless k > 4**d.

    Returns
    -------
    float, or an ndarray of the shape of k

    Examples
    --------
    >>> quantization_bound(k=64, d=2, R=1)
    0.5
    """
    return _float_or_array(4 * _positive("R", R) * _as_k_array(k) ** (-1 / _count("d", d)))


def log_covering_number(epsilon: float, k: ArrayLike, d: float, R: float) -> _Values:
    """Return k d ln(4 R / epsilon), Lemma 5.4's bound on the log of a covering number.

    That is the least number of codebooks such that every codebook is within epsilon of one of them.
    Two codebooks are within epsilon if no point of the ball has nearest distances to them that
    differ by more. With k = 1 this is Lemma 5.3, on covering the ball itself.
    Hypotheses: 0 < epsilon <= 2 R, and k >= 1.

    Returns
    -------
    float, or an ndarray of the shape of k

    Examples
    --------
    >>> round(math.exp(log_covering_number(0.5, k=1, d=2, R=1)))
    64
    """
    if _positive("epsilon", epsilon) > 2 * _positive("R", R):
        raise ValueError(f"epsilon={epsilon} is more than 2 R. The bound needs 0 < epsilon <= 2 R.")
    log_ratio = math.log(4) + math.log(R) - math.log(epsilon)
    return _float_or_array(_as_k_array(k) * _count("d", d) * log_ratio)


def concentration_bound(epsilon: float, n: float, R: float) -> float:
    """Return exp(-n epsilon**2 / (2 R**2)), Lemma 5.5's bound on P[Z >= E[Z] + epsilon].

    As in Theorem 3.2, Z is the sup of W - W_n over a countable set of codebooks.
    Hypotheses: |X| <= R, epsilon > 0.

    Returns
    -------
    float

    Examples
    --------
    >>> round(concentration_bound(0.1, n=1000, R=1), 4)
    0.0067
    """
    relative = _positive("epsilon", epsilon) / _positive("R", R)
    return math.exp(-_count("n", n) * relative * relative / 2)


def best_k_order(n: float, d: float) -> float:
    """Return n**(d / (d + 2)), the order of the k that minimizes `quantization_bound` + `penalty`.

    Hypotheses: those of Theorem 3.2. This is the best k for quantizing, not a number of clusters.

    Returns
    -------
    float

    Examples
    --------
    >>> best_k_order(10_000, d=2)
    100.0
    """
    return math.pow(_count("n", n), _count("d", d) / (int(d) + 2))


def risk_rate(n: float, d: float) -> float:
    """Return n**(-1 / (d + 2)), the order of `oracle_bound` at `best_k_order`.

    Hypotheses: those of Theorem 3.2.

    Returns
    -------
    float

    Examples
    --------
    >>> risk_rate(10_000, d=2)
    0.1
    """
    return math.pow(_count("n", n), -1 / (_count("d", d) + 2))
