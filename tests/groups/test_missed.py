"""Far groups and placeholders that are too rare to show in the sample."""

import numpy as np
import pytest

from kmedfn import PlaceholderWarning, find_groups, select_k

from ..problems.kinds import around

THREE = [[0, 0], [10, 0], [0, 10]]


@pytest.mark.parametrize("count", [3, 4, 16])
@pytest.mark.parametrize("d", [1, 2, 500])
def test_a_few_far_rows_that_the_sample_misses_are_a_group(count, d):
    X = around(np.outer([0, 20, 1e4], np.ones(d)), [3000, 3000, count], np.random.default_rng(0))
    for seed in range(3):
        result = select_k(X, sample_size=300, rng=seed)
        assert (result.k, result.outliers[-count:].any()) == (3, False)


def test_a_tiny_group_that_the_sample_misses_is_found_among_many_outliers():
    rng = np.random.default_rng(0)
    scattered = rng.uniform(-300, 300, (2000, 4))
    X = np.r_[around(20 * np.eye(2, 4), 15_000, rng), scattered, around([[5e3] * 4], 6, rng)]
    result = select_k(X, sample_size=1000, rng=0)
    assert (result.k, result.outliers[-6:].any()) == (3, False)


@pytest.mark.parametrize("d", [1, 3])
def test_the_tail_of_many_rows_is_no_far_group(d):
    X = np.random.default_rng(0).standard_t(3, size=(300_000, d))
    assert select_k(X, rng=0).k == 1


def test_a_placeholder_that_the_sample_misses_is_no_group():
    X = around(THREE, 100_000, np.random.default_rng(0))
    X[::10_000, 1] = -9999
    with pytest.warns(PlaceholderWarning, match="-9999 in column 1"):
        result = select_k(X, rng=0)
    assert result.k == 3
    assert result.outliers[::10_000].all()


def test_a_missed_group_in_many_columns_can_be_nearer_than_the_fence():
    X = around([[0] * 200, [15] + [0] * 199], [60_000, 60], np.random.default_rng(0))
    assert select_k(X, sample_size=2000, rng=0).k == 2


def test_far_rows_of_the_sample_do_not_pair_up_with_themselves():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6500, 400)) + 2 * rng.integers(2, size=(6500, 1))
    X[:20] += np.repeat(50 * rng.normal(size=(10, 400)), 2, axis=0)  # a pair is no group
    assert find_groups(X, rng=0).k == 2
