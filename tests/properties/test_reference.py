"""Each function of kmedfn.reference, on NumPy and compiled, gives the package's answer."""

from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn.clustering.genie import cut_hierarchy, genie_merges
from kmedfn.strategies import codebooks, contaminated_mixtures, points_in_ball

from .. import helpers
from ..reference.versions import both_versions

pytestmark = both_versions
DIMENSION = st.shared(st.integers(1, 4), key="d")
POINTS, CENTERS = points_in_ball(d=DIMENSION), codebooks(d=DIMENSION)
MIXTURES = contaminated_mixtures(d=st.integers(2, 4), size=st.integers(20, 40))


@given(POINTS, CENTERS, st.sampled_from([0, 1e9]))
def test_distances_and_the_distortion(reference, X, centers, shift):
    X, centers = X + shift, centers + shift
    labels, distances = reference.assign(X, centers)
    assert_allclose(distances, kmedfn.assign(X, centers)[1], rtol=1e-12)
    assert_allclose(distances, np.linalg.norm(X - centers[labels], axis=1), rtol=1e-12)
    expected = reference.empirical_distortion(X, centers)
    assert kmedfn.empirical_distortion(X, centers) == pytest.approx(expected, abs=1e-12)


@given(points_in_ball(st.integers(3, 30), DIMENSION), st.floats(-1e6, 1e6))
def test_a_median_that_is_a_row_is_found_exactly(reference, X, shift):
    X = np.vstack([X, np.tile(X[0], (len(X), 1))]) + shift
    assert_array_equal(reference.geometric_median(X), X[0])
    assert_array_equal(kmedfn.geometric_median(X), X[0])


@given(POINTS, CENTERS, st.integers(0, 2**32 - 1))
def test_weighted_distortions_and_medians(reference, X, centers, seed):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(size=len(X)) * (rng.random(len(X)) < 0.8)
    weights[0] += 1
    cost = partial(kmedfn.empirical_distortion, X, weights=weights)
    expected = reference.empirical_distortion(X, centers, weights=weights)
    assert cost(centers) == pytest.approx(expected, abs=1e-12)
    for w in (weights, None):
        ours, theirs = (each.geometric_median(X, weights=w) for each in (kmedfn, reference))
        assert cost([theirs], weights=w) == pytest.approx(cost([ours], weights=w), abs=1e-9)


@settings(max_examples=20)
@given(MIXTURES, st.integers(1, 4), st.integers(0, 2**32 - 1))
def test_weighted_algorithm_1_from_genie(reference, data, k, seed):
    weights = np.random.default_rng(seed).integers(0, 5, len(data.X))
    expected = reference.kmedians_offline(data.X, k, weights=weights)
    assume(np.bincount(expected.labels[weights > 0], minlength=k).min() > 2)
    fit = kmedfn.kmedians_offline(data.X, k, weights=weights, init="genie", screen=False)
    assert_allclose(fit.centers[fit.labels], expected.centers[expected.labels], atol=1e-6)


@settings(max_examples=25)
@given(MIXTURES, st.integers(1, 4))
def test_the_semi_online_algorithm_ends_near_the_packages(reference, data, k):
    options = {"init": kmedfn.kmedians_offline(data.X, k).centers + 1, "c_gamma": 1, "rng": 0}
    ours, theirs = (each.kmedians_semi_online(data.X, k, **options) for each in (kmedfn, reference))
    assume(np.bincount(theirs.labels, minlength=k).min() > 10)
    assert theirs.distortion == pytest.approx(ours.distortion, rel=0.1)


@settings(max_examples=25)
@given(MIXTURES, st.integers(1, 6))
def test_genie(reference, data, k):
    assert_array_equal(kmedfn.genie(data.X, k), reference.genie(data.X, k))


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.sampled_from([1, 0.1]), st.integers(1, 9))
def test_genie_with_ties_and_repeats_in_any_order(reference, seed, d, step, k):
    rng = np.random.default_rng(seed)
    X, order = 5 + step * rng.integers(0, 4 + 20 // d**2, (60, d)), rng.permutation(60)
    assume(len(np.unique(X, axis=0)) >= k)
    expected = reference.genie(X, k)
    assert_array_equal(kmedfn.genie(X, k), expected)
    assert helpers.same_partition(kmedfn.genie(X[order], k), expected[order])
    distinct, slots, repeats = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    weighted = cut_hierarchy(genie_merges(distinct.astype(float), repeats.astype(float)), k)
    assert helpers.same_partition(weighted[slots.ravel()], expected)


def test_genie_and_the_procedure_on_iris(reference):
    X = pytest.importorskip("sklearn.datasets").load_iris().data
    for k in range(1, 31):
        assert_array_equal(kmedfn.genie(X, k), reference.genie(X, k))
    result, expected = kmedfn.select_k(X, procedure="paper"), reference.select_k(X)
    assert result.k == expected.k
    assert_allclose(result.distortions, expected.distortions, rtol=1e-8)


@settings(max_examples=25)
@given(MIXTURES, st.integers(1, 4))
def test_algorithm_1_from_genie(reference, data, k):
    expected = reference.kmedians_offline(data.X, k)
    assume(np.bincount(expected.labels, minlength=k).min() > 2)  # two rows have many medians
    fit = kmedfn.kmedians_offline(data.X, k, init="genie", screen=False)
    assert helpers.same_partition(fit.labels, expected.labels)
    assert_allclose(fit.centers[fit.labels], expected.centers[expected.labels], atol=1e-6)
    assert fit.n_iter == expected.n_iter


@pytest.mark.filterwarnings("ignore::kmedfn.EmptyClusterWarning")
@settings(max_examples=30)
@given(MIXTURES, st.integers(1, 4), st.none() | st.floats(0.1, 5), st.floats(0.55, 0.95))
def test_algorithm_2(reference, data, k, c_gamma, alpha):
    options = {"init": data.X[:k] + 0.5, "c_gamma": c_gamma, "alpha": alpha, "shuffle": False}
    fit, expected = (module.kmedians_online(data.X, k, **options) for module in (kmedfn, reference))
    assert_allclose(fit.centers, expected.centers, atol=1e-8)
    assert_array_equal(fit.labels, expected.labels)


@pytest.mark.parametrize("n_on_a_center", [0, 2000])
def test_the_default_step_of_many_rows(reference, n_on_a_center):
    X = helpers.blobs(size=500)[0]
    X = np.vstack([X, np.tile(X[0], (n_on_a_center, 1))])
    fit, expected = (
        m.kmedians_online(X, 3, init=X[:3], shuffle=False) for m in (kmedfn, reference)
    )
    assert_allclose(fit.centers, expected.centers, atol=1e-8)


@pytest.mark.parametrize("curve", helpers.CURVES)
def test_the_penalty(reference, curve):
    W, n = curve["distortions"], curve["n"]
    ks = np.arange(1, len(W) + 1)
    penalty = reference.slope_penalty(ks, W, n)
    assert_allclose(kmedfn.slope_penalty(ks, W, n, calibration="ddse"), penalty, rtol=1e-6)
    assert ks[np.argmin(W + penalty)] == curve["ddse_k"]


@pytest.mark.filterwarnings("ignore::kmedfn.RangeWarning")
@settings(max_examples=3)
@given(contaminated_mixtures(k=st.integers(2, 4), d=4, size=30, max_contamination=0.02))
def test_the_papers_procedure(reference, data):
    expected = reference.select_k(data.X, range(1, 11))
    result = kmedfn.select_k(data.X, range(1, 11), procedure="paper")
    assert result.k == expected.k
    assert helpers.same_partition(result.labels, expected.labels)
    assert_allclose(result.scores, expected.scores, rtol=1e-6)
