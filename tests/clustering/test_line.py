"""One column has an exact answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kmedfn
from kmedfn import kmedians_offline, kmedians_path
from kmedfn._data.thinning import evenly_spaced


def least_distortions(values, weights, most):
    """At k = 1 to `most`, by the textbook dynamic program over every interval and center."""
    order = np.argsort(values)
    values, weights, n = values[order], weights[order], len(values)
    running = np.vstack([np.zeros(n), (weights[:, None] * abs(values[:, None] - values)).cumsum(0)])
    costs = (running[None] - running[:, None]).min(axis=2)
    costs[np.tril_indices(n + 1, -1)] = np.inf
    best = [costs[0]]
    for _ in range(most - 1):
        best.append((best[-1][:, None] + costs).min(axis=0))
    return np.array(best)[:, -1] / weights.sum()


@st.composite
def columns(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), draw(st.integers(2, 60))
    kinds = rng.standard_cauchy(n), rng.integers(0, 12, n), np.arange(n), rng.normal(1e9, 1, n)
    values = kinds[draw(st.integers(0, 3))].astype(float)
    return values, rng.integers(1, 6, n) if draw(st.booleans()) else np.ones(n)


@given(columns())
def test_every_k_of_a_path_is_optimal(column):
    values, weights = column
    most = min(len(set(values)), 20)
    path = kmedians_path(values, range(1, most + 1), weights=weights, screen=False)
    assert path.distortions == pytest.approx(least_distortions(values, weights, most), 1e-9, 1e-12)


@given(columns(), st.integers(1, 60), st.sampled_from([1, 2.0**-600, 2.0**600]))
def test_a_fit_is_optimal_at_any_scale(column, k, scale):
    values, weights = column
    k = min(k, len(set(values)))
    fit = kmedians_offline(values * scale, k, weights=weights, screen=False)
    assert fit.converged
    best = least_distortions(values, weights, k)[-1]
    assert fit.distortion / scale == pytest.approx(best, 1e-9, 1e-12)


def test_a_long_even_grid_is_cut_evenly():
    fit = kmedians_offline(np.arange(101 * 1500), 101, screen=False)
    assert fit.distortion == pytest.approx(1500 / 4, 1e-12)


@pytest.mark.parametrize("screen", [True, False])
def test_many_centers_converge(screen):
    values = np.random.default_rng(0).laplace(size=200_000)
    fit = kmedians_offline(values, 256, screen=screen, rng=0)
    assert fit.converged
    assert fit.n_iter < 5


@pytest.mark.parametrize("seed", range(20))
def test_values_and_weights_of_wildly_unlike_sizes_end_with_k_clusters(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=40) * rng.lognormal(0, 30 * (seed % 2), 40)
    weights, k = rng.lognormal(0, 30 * (seed % 4 // 2), 40), rng.integers(2, 40)
    fit = kmedians_offline(values, k, weights=weights, screen=False)
    assert (fit.converged, len(set(fit.labels))) == (True, k)
    least = least_distortions(values, weights, k)
    shares = weights / weights.sum()
    unseen = shares[shares < 2e-15].sum() * np.ptp(values)  # weights that rounding loses
    assert fit.distortion <= least[-1] + 1e-9 * least[0] + unseen


@pytest.mark.parametrize("far", [9.96921e36, -1e300, 1e14])
@pytest.mark.parametrize("count", [1, 300, 1000])
@pytest.mark.parametrize("spread", [0, 1])
def test_far_values_drown_nothing(far, count, spread):
    rng = np.random.default_rng(0)
    near = rng.normal(np.repeat([0, 10, 20, 30], [600, 100, 60, 40]))
    others = far + spread * rng.normal(size=count)
    fit = kmedfn.kmedians_offline(np.r_[near, others], 5, screen=False)
    alone = kmedfn.kmedians_offline(near, 4, screen=False).centers.ravel()
    assert sorted(fit.centers.ravel()) == sorted([*alone, np.median(others)])


def test_evenly_spaced_indices_do_not_overflow_32_bits():
    assert evenly_spaced(4, 2**31 - 4).tolist() == [0, 2**29 - 1, 2**30 - 2, 3 * 2**29 - 3]
