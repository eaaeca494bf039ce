import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import InputWarning, geometric_median, group_medians

RNG = np.random.default_rng(0)
X, CODES = RNG.standard_t(2, (300, 3)), np.r_[40, 41, 41, RNG.integers(-5, 20, 297)]


@pytest.mark.parametrize("weights", [None, RNG.random(300)])
@pytest.mark.parametrize("labels", [CODES, CODES * 10**12, CODES / 7, CODES.astype(str)])
def test_each_is_the_median_of_its_rows(labels, weights):
    keys, medians = group_medians(X, labels, weights=weights)
    assert_array_equal(keys, np.unique(labels), strict=True)
    for key, median in zip(keys, medians, strict=True):
        own = labels == key
        expected = geometric_median(X[own], weights=None if weights is None else weights[own])
        assert_allclose(median, expected, atol=1e-6)


def test_a_large_group_beside_small_ones_at_any_workers():
    rows, labels = RNG.normal(size=(300_000, 5)), np.minimum(np.arange(300_000) // 10, 5000)
    medians = group_medians(rows, labels, workers=1)[1]
    assert_array_equal(medians, group_medians(rows, labels, workers=3)[1])
    assert_allclose(medians[-1], geometric_median(rows[50_000:]), atol=1e-7)
    assert_allclose(medians[:-1], geometric_median(rows[:50_000].reshape(-1, 10, 5)), atol=1e-6)


def test_categories_keep_their_order():
    sizes = pd.Categorical(["large", "small", "large"], ["small", "medium", "large"])
    keys, medians = group_medians([5, 1, 7], pd.Series(sizes))
    assert (keys.tolist(), medians.tolist()) == (["small", "large"], [[1], [6]])


def test_a_group_without_rows_is_nan_with_a_warning():
    with pytest.warns(InputWarning, match=r"1 of the 2 groups .*first: 'b'"):
        medians = group_medians([1, 2, 3, 4, 5, np.nan], list("aaaaab"), nan_policy="omit")[1]
    assert_array_equal(medians, [[3], [np.nan]])
    with pytest.raises(ValueError, match=r"groups has shape \(2,\), but X has 3 rows"):
        group_medians([1, 2, 3], [0, 1])


def test_a_stack_takes_weights_of_its_own_shape():
    stack, weights = X.reshape(10, 30, 3), RNG.random((10, 30))
    expected = group_medians(X, np.arange(300) // 30, weights=weights.ravel())[1]
    assert_allclose(geometric_median(stack, weights=weights), expected, atol=1e-7)


@pytest.mark.parametrize("factors", [(1, 1e-200), (1e300, 1e-300)])
def test_only_the_weights_within_a_group_matter(factors):
    weights = np.random.default_rng(0).random(300)
    medians = group_medians(
        np.r_[X, X], np.repeat([0, 1], 300), weights=np.outer(factors, weights).ravel()
    )[1]
    assert_allclose(medians, [geometric_median(X, weights=weights)] * 2, atol=1e-6)
