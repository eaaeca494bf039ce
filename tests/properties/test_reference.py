"""The fast package against kmedfn/reference.py, the paper's method in plain NumPy."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import reference
from kmedfn.clustering.genie import cut_hierarchy, genie_merges
from kmedfn.strategies import codebooks, contaminated_mixtures, points_in_ball

from .. import helpers

DIMENSION = st.shared(st.integers(1, 4), key="d")
POINTS, CENTERS = points_in_ball(d=DIMENSION), codebooks(d=DIMENSION)
MIXTURES = contaminated_mixtures(d=st.integers(2, 4), size=st.integers(20, 40))


@given(POINTS, CENTERS)
def test_distortion(X, centers):
    expected = reference.empirical_distortion(X, centers)
    assert kmedfn.empirical_distortion(X, centers) == pytest.approx(expected, abs=1e-12)


@given(POINTS)
def test_the_median_has_the_same_cost(X):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # near a line, plain steps are slow, but the cost is flat
        expected = reference.geometric_median(X, max_iter=3000)
    ours, theirs = (
        kmedfn.empirical_distortion(X, [m]) for m in (kmedfn.geometric_median(X), expected)
    )
    assert theirs - 1e-6 <= ours <= theirs + 1e-12


@given(points_in_ball(st.integers(3, 30), DIMENSION), st.floats(-1e6, 1e6))
def test_a_median_that_is_a_row_is_found_exactly(X, shift):
    X = np.vstack([X, np.tile(X[0], (len(X), 1))]) + shift
    assert_array_equal(reference.geometric_median(X), X[0])
    assert_array_equal(kmedfn.geometric_median(X), X[0])


@given(POINTS, CENTERS, st.integers(0, 2**32 - 1))
def test_weighted_distortions_and_medians(X, centers, seed):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(size=len(X)) * (rng.random(len(X)) < 0.8)
    weights[0] += 1
    cost = partial(kmedfn.empirical_distortion, X, weights=weights)
    expected = reference.empirical_distortion(X, centers, weights=weights)
    assert cost(centers) == pytest.approx(expected, abs=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = cost([reference.geometric_median(X, weights=weights, max_iter=3000)])
    assert theirs - 1e-5 <= cost([kmedfn.geometric_median(X, weights=weights)]) <= theirs + 1e-12


@settings(max_examples=20)
@given(MIXTURES, st.integers(1, 4), st.integers(0, 2**32 - 1))
def test_weighted_algorithm_1_from_genie(data, k, seed):
    weights = np.random.default_rng(seed).integers(0, 5, len(data.X))
    expected = reference.kmedians_offline(data.X, k, weights=weights)
    assume(np.bincount(expected.labels[weights > 0], minlength=k).min() > 2)
    fit = kmedfn.kmedians_offline(data.X, k, weights=weights, init="genie", screen=False)
    assert_allclose(fit.centers[fit.labels], expected.centers[expected.labels], atol=1e-6)


@given(MIXTURES, st.integers(1, 4))
def test_the_semi_online_algorithm_ends_near_the_packages(data, k):
    options = {"init": kmedfn.kmedians_offline(data.X, k).centers + 1, "c_gamma": 1, "rng": 0}
    ours, theirs = (each.kmedians_semi_online(data.X, k, **options) for each in (kmedfn, reference))
    assume(np.bincount(theirs.labels, minlength=k).min() > 10)
    assert theirs.distortion == pytest.approx(ours.distortion, rel=0.1)


def test_a_median_that_is_a_row_and_not_the_start():
    X = np.array([[0, 0], [10, 1], [-5, 6]]) + 0.1  # its angle at the first row is over 120 degrees
    assert not np.array_equal(np.median(X, axis=0), X[0])
    assert_array_equal(reference.geometric_median(X), X[0])


@settings(max_examples=25)
@given(MIXTURES, st.integers(1, 6))
def test_genie(data, k):
    assert_array_equal(kmedfn.genie(data.X, k), reference.genie(data.X, k))


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.sampled_from([1, 0.1]), st.integers(1, 9))
def test_genie_with_ties_and_repeats_in_any_order(seed, d, step, k):
    rng = np.random.default_rng(seed)
    X, order = 5 + step * rng.integers(0, 4 + 20 // d**2, (60, d)), rng.permutation(60)
    assume(len(np.unique(X, axis=0)) >= k)
    expected = reference.genie(X, k)
    assert_array_equal(kmedfn.genie(X, k), expected)
    assert helpers.same_partition(kmedfn.genie(X[order], k), expected[order])
    distinct, slots, repeats = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    weighted = cut_hierarchy(genie_merges(distinct.astype(float), repeats.astype(float)), k)
    assert helpers.same_partition(weighted[slots.ravel()], expected)


def test_genie_and_the_procedure_on_iris():
    X = pytest.importorskip("sklearn.datasets").load_iris().data
    for k in range(1, 31):
        assert_array_equal(kmedfn.genie(X, k), reference.genie(X, k))
    result, expected = kmedfn.select_k(X, procedure="paper"), reference.select_k(X)
    assert result.k == expected.k
    assert_allclose(result.distortions, expected.distortions, rtol=1e-8)


@settings(max_examples=25)
@given(MIXTURES, st.integers(1, 4))
def test_algorithm_1_from_genie(data, k):
    expected = reference.kmedians_offline(data.X, k)
    assume(np.bincount(expected.labels, minlength=k).min() > 2)  # two rows have many medians
    fit = kmedfn.kmedians_offline(data.X, k, init="genie", screen=False)
    assert helpers.same_partition(fit.labels, expected.labels)
    assert_allclose(fit.centers[fit.labels], expected.centers[expected.labels], atol=1e-6)
    assert fit.n_iter == expected.n_iter


@pytest.mark.filterwarnings("ignore::kmedfn.EmptyClusterWarning")
@given(MIXTURES, st.integers(1, 4), st.floats(0.1, 5), st.floats(0.55, 0.95))
def test_algorithm_2(data, k, c_gamma, alpha):
    options = {"init": data.X[:k] + 0.5, "c_gamma": c_gamma, "alpha": alpha, "shuffle": False}
    fit, expected = (module.kmedians_online(data.X, k, **options) for module in (kmedfn, reference))
    assert_allclose(fit.centers, expected.centers, atol=1e-8)
    assert_array_equal(fit.labels, expected.labels)


@pytest.mark.parametrize("curve", helpers.CURVES)
def test_the_penalty(curve):
    W, n = curve["distortions"], curve["n"]
    ks = np.arange(1, len(W) + 1)
    penalty = reference.slope_penalty(ks, W, n)
    assert_allclose(kmedfn.slope_penalty(ks, W, n, calibration="ddse"), penalty, rtol=1e-6)
    assert ks[np.argmin(W + penalty)] == curve["ddse_k"]


@pytest.mark.filterwarnings("ignore::kmedfn.RangeWarning")
@settings(max_examples=3)
@given(contaminated_mixtures(k=st.integers(2, 4), d=4, size=30, max_contamination=0.02))
def test_the_papers_procedure(data):
    expected = reference.select_k(data.X, range(1, 11))
    result = kmedfn.select_k(data.X, range(1, 11), init="genie", screen=False, calibration="ddse")
    assert result.k == expected.k
    assert_allclose(result.scores, expected.scores, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reference.geometric_median([[1, np.nan]]), "X has NaN"),
        (lambda: reference.geometric_median(np.zeros((2, 2, 2))), "X must have shape"),
        (lambda: reference.geometric_median([[1, 2], [3]]), "X must be an array"),
        (lambda: reference.geometric_median(["1", "2"]), "X must be an array"),
        (lambda: reference.empirical_distortion(np.eye(2), np.eye(3)), "centers must have shape"),
        (lambda: reference.geometric_median([1, 2], weights=[1, -1]), "weights needs 2"),
        (lambda: reference.kmedians_offline([1, 2], 3), "k must be an integer from 1 to 2"),
        (lambda: reference.kmedians_offline([1, 2], 2, init=[1]), "init has 1 centers"),
        (lambda: reference.kmedians_online([1, 2], 1, alpha=1), "alpha"),
        (lambda: reference.slope_penalty([1, 2, 2], [3, 2, 1], 9), "distinct ks"),
        (lambda: reference.select_k(np.arange(9), [1, 2]), "at least 3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_it_is_short_enough_to_review():
    assert len(Path(reference.__file__).read_text().splitlines()) < 480
