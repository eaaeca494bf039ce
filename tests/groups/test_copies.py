"""Repeated rows: a copy is no evidence of a group, unless it is much of the data."""

import numpy as np
import pytest

from kmedfn import PlaceholderWarning, select_k
from kmedfn.groups.copies import originals_of
from kmedfn.groups.rounding import grid_of

from ..helpers import same_partition
from ..problems.kinds import around

THREE = [[0, 0], [10, 0], [0, 10]]


@pytest.mark.parametrize("d", [30, 500])
@pytest.mark.parametrize("copies", [3, 15, 40])
def test_one_repeated_row_does_not_make_its_group_outliers(d, copies):
    X = around(200 * np.eye(3, d), 60, np.random.default_rng(0))
    result = select_k(np.r_[X, X[[0] * copies]])
    assert same_partition(result.labels[:180], np.arange(180) // 60)
    assert result.outliers.mean() < 0.05


@pytest.mark.parametrize("d", [30, 500])
def test_a_bootstrap_sample_of_one_cloud_is_one_cloud(d):
    rng = np.random.default_rng(0)
    result = select_k(rng.normal(size=(50, d))[rng.integers(50, size=50)])
    assert (result.k, result.outliers.mean() < 0.1) == (1, True)


def test_counts_as_weights_make_no_round_numbers():
    rng = np.random.default_rng(0)
    X = (3 * rng.normal(size=(120, 12))).round()
    counts = np.where(np.arange(120) < 6, 20.0, 1.0)
    grid = grid_of(X, counts)
    assert (grid.steps.tolist(), grid.uneven) == ([1] * 12, {})


@pytest.mark.parametrize("size", [5, 40])
@pytest.mark.parametrize("d", [1, 2, 50])
def test_a_far_wide_group_makes_no_copies_of_near_ones(size, d):
    rng = np.random.default_rng(0)
    near = around(np.outer([0, 50, 100], np.ones(d)), size, rng)
    X = np.r_[near, around([[1e8] * d], 900, rng, 1e6)]
    assert same_partition(select_k(X).labels, np.repeat(range(4), [size, size, size, 900]))


def test_near_copies_of_one_cloud_are_merged():
    rng = np.random.default_rng(0)
    X = around(rng.normal(size=(100, 20)), 4, rng, 1e-7)
    assert same_partition(originals_of(X)[0], np.arange(400) // 4)
    result = select_k(X)
    assert (result.k, result.outliers.mean() < 0.05) == (1, True)


@pytest.mark.parametrize("d", [2, 8, 20])
def test_rows_with_more_near_copies_than_the_rest_are_no_groups(d):
    rng = np.random.default_rng(0)
    counts = np.r_[[45] * 4, [4] * 200]
    rows = np.repeat(np.arange(204), counts)
    X = rng.normal(size=(204, d))[rows] + 1e-7 * rng.normal(size=(len(rows), d))
    assert same_partition(originals_of(X)[0], rows)
    assert select_k(X).k == 1


def test_towns_weighted_by_population():
    for rng in map(np.random.default_rng, range(4)):
        weights = rng.lognormal(7, 2, 900).round() + 1
        assert select_k(around(THREE, 300, rng), weights=weights, rng=0).k == 3


def test_a_whole_row_in_5_percent_is_a_cluster_even_beside_placeholders():
    X = np.r_[around(50 + 10 * np.eye(3), 300, np.random.default_rng(0)), np.zeros((50, 3))]
    X[:20, 1] = 0
    with pytest.warns(PlaceholderWarning, match=r"placeholder: 0 in column 1 \(first: row 0\)\."):
        result = select_k(X)
    assert (result.k, result.outliers[:20].all(), result.outliers[900:].any()) == (4, True, False)
    with pytest.warns(PlaceholderWarning):
        assert select_k(X[:930]).k == 3


def test_flat_colors_are_neither_outliers_nor_placeholders():
    X = np.repeat([[0, 0, 9], [3, 7, 1], [8, 2, 4], [200, 250, 255]], [900, 500, 700, 20], axis=0)
    result = select_k(X)
    assert (result.k, result.outliers.any()) == (4, False)


def test_a_few_repeated_rows_can_form_groups_themselves():
    X = around(3 * np.array(THREE), 12, np.random.default_rng(0))
    assert select_k(X, weights=np.arange(36) + 100).k == 3


def test_a_repeated_row_that_is_much_of_the_data_is_a_cluster():
    X = np.r_[around(THREE, 300, np.random.default_rng(0)), np.full((500, 2), -50)]
    result = select_k(X, rng=0)
    assert (result.k, result.outliers[900:].any()) == (4, False)


def test_one_very_heavy_row_does_not_make_its_group_outliers():
    rng = np.random.default_rng(0)
    X = around(1.5 * rng.normal(size=(3, 500)), 30, rng)
    result = select_k(X, weights=np.r_[200, np.ones(89)])
    assert (result.k, result.outliers.sum() <= 3) == (3, True)


@pytest.mark.parametrize("d", [1, 200])
def test_where_all_rows_have_near_copies_those_in_sparse_places_are_merged_too(d):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(600, d))
    rows[:3] *= 100
    copied = rows.repeat(4, axis=0) + 1e-8 * rng.normal(size=(2400, d))
    originals = originals_of(copied)[0].reshape(-1, 4)
    assert (originals == originals[:, :1]).all()
