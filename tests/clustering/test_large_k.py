"""Codebooks: many centers, for tails too but not for outliers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kmedfn import ConvergenceWarning, PlaceholderWarning, assign, kmedians_offline
from kmedfn._data.rows import ArrayRows
from kmedfn._fitting.shortlists import BoundedAssignment

from ..helpers import assert_same_bits, blobs, same_partition, subgradient_norm


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("d", "k"), [(32, 64), (40, 200)])
def test_a_fit_on_shortlists_is_a_fixed_point_among_all_centers(d, k, weighted):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(12_000, d)), rng.integers(1, 4, 12_000) if weighted else None
    X[:, 6:] *= 0.1
    fit = kmedians_offline(X, k, weights=weights, rng=0, workers=1)
    assert fit.converged
    assert_array_equal(fit.labels, assign(X, fit.centers)[0])
    distances = assign(X, fit.centers)[1]
    assert fit.distortion == pytest.approx(np.average(distances, weights=weights), rel=1e-12)
    for cluster, center in enumerate(fit.centers):
        own = fit.labels == cluster
        assert subgradient_norm(X[own], center, weights[own] if weighted else None, 1e-9) < 1e-6
    assert (np.diff(np.bincount(fit.labels, weights)) <= 0).all()
    assert_same_bits(fit, kmedians_offline(X, k, weights=weights, rng=0, workers=2))


@pytest.mark.parametrize("offset", [0, 1e8])
@pytest.mark.parametrize("jitter", [0, 1e-12, 0.02, 1])
def test_renewed_shortlists_hold_the_nearest_of_all_centers(jitter, offset):
    rng = np.random.default_rng(0)
    X = offset + np.pad(rng.integers(12, size=(5000, 3)), [(0, 0), (0, 29)]).astype(float)
    before = np.unique(X, axis=0)[::13].copy()  # on a grid, many rows tie
    after = before + jitter * rng.normal(size=before.shape) * (np.arange(32) < 3)
    after[[3, 50]] = X[:2]
    assignment = BoundedAssignment(ArrayRows(X), before)
    assignment.move_to(after)
    assignment.verify()
    assert_array_equal(assignment.labels, assign(X, after)[0])


@pytest.mark.parametrize("max_iter", [1, 2, 7])
def test_a_fit_on_shortlists_stops_at_max_iter_with_true_labels(max_iter):
    X = np.random.default_rng(0).normal(size=(20_000, 32))
    with pytest.warns(ConvergenceWarning):
        fit = kmedians_offline(X, 64, max_iter=max_iter, rng=0)
    assert (fit.n_iter, fit.converged) == (max_iter, False)
    assert_array_equal(fit.labels, assign(X, fit.centers)[0])


@pytest.mark.parametrize(("d", "k"), [(1, 32), (1, 256), (2, 200), (3, 64), (10, 100)])
def test_the_screen_does_not_starve_clean_tails(d, k):
    X = np.random.default_rng(d).normal(size=(30_000, d))
    screened, plain = (kmedians_offline(X, k, screen=screen, rng=0) for screen in (True, False))
    assert screened.distortion < 1.02 * plain.distortion


@pytest.mark.parametrize(("d", "k"), [(1, 8), (2, 50), (5, 40), (16, 100)])
def test_cauchy_rows_get_no_center(d, k):
    rng = np.random.default_rng(d)
    X = np.vstack([rng.normal(size=(20_000, d)), 10 * rng.standard_cauchy((200, d))])
    assert np.linalg.norm(kmedians_offline(X, k, rng=0).centers, axis=1).max() < 5 + np.sqrt(d)


@pytest.mark.parametrize("d", [1, 2, 10])
@pytest.mark.parametrize("size", [3, 5])
@pytest.mark.parametrize("large", [100, 1000])
def test_a_tiny_far_group_gets_its_center(d, size, large):
    X, labels = blobs(2, large, d)
    X = np.vstack([X, 200 + 0.3 * np.random.default_rng(size).normal(size=(size, d))])
    assert same_partition(kmedians_offline(X, 3, rng=0).labels, [*labels, *[2] * size])


def test_a_placeholder_gets_no_center_while_there_are_k_groups():
    X, labels = blobs(3, 300)
    X[:8] = -9999
    with pytest.warns(PlaceholderWarning):
        assert same_partition(kmedians_offline(X, 3, rng=0).labels[8:], labels[8:])
