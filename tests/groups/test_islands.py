"""Islands, and the tree of families."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kmedfn
from kmedfn import find_groups, select_k

from ..helpers import same_partition
from ..problems.kinds import around, scaled_spending

THREE = [[0, 0], [10, 0], [0, 10]]
TRIPLES = [1, 2, 3, 101, 102, 103, 1001, 1002, 1003]


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize(
    ("values", "tree"),
    [
        (TRIPLES, ((0, 1), 2)),
        ([*TRIPLES, 9000], ((1, 2), 0)),
        ([0, 1, 1, 2, 50, 50, 52, 100, 100, 102], (0, 1, 2)),
        ([1, 1, 2, 2, 50, 50, 51, 51], (0, 1)),
        ([1, 0, 1, 10, 11, 11, 21, 21, 21], (0, 1, 2)),
        ([0, 1, 1000, 1001] * 10, (0, 1)),
        (np.repeat([0, 995, 1000, 1005], [7, 12, 40, 12]), (0, 1)),
        (np.repeat([10, 20, 100], [50, 40, 30]), ((0, 1), 2)),
        (np.repeat([72, 240, 410, 95.5, 333.3, 500.1], [15, 15, 15, 1, 1, 1]), (0, 1, 2)),
        (np.repeat([1, 2, 3, 4, 5], [5, 20, 50, 20, 5]), (0,)),
    ],
)
def test_short_lists_whose_groups_anyone_can_see(values, tree):
    result = select_k(values)
    assert set(result.tree) == set(tree)
    assert find_groups(values).k == result.k


def test_exact_values_that_were_joined_are_a_level():
    assert 4 in select_k(np.repeat([0, 1000, 2000, 3000], [3, 10, 10, 10])).levels


def test_the_tree_the_levels_and_their_fits_agree(rng):
    places = [0, 10, 300, 310, 320, 20_000]
    X = around(np.c_[places, np.zeros(6)], sizes := [90, 80, 70, 60, 50, 8], rng)
    result, truth = select_k(X), np.repeat(np.arange(6), sizes)
    assert (result.tree, result.levels) == ((((0, 1), (2, 3, 4)), 5), (2, 3))
    assert "  families: (((0, 1), (2, 3, 4)), 5)\n" in repr(result)
    for level, family in ((2, [0, 0, 0, 0, 0, 1]), (3, [0, 0, 1, 1, 1, 2])):
        assert same_partition(result.fit_at(level, X).labels, np.array(family)[truth])
    groups = find_groups(X)
    assert_array_equal(groups.labels[groups.labels >= 0], truth[groups.labels >= 0])


def test_without_families_the_tree_is_flat(rng):
    X = around(THREE, 60, rng)
    assert (select_k(X).tree, "families" in repr(select_k(X))) == ((0, 1, 2), False)
    assert select_k(TRIPLES, [3, 4, 5], procedure="paper").tree[:3] == (0, 1, 2)


def test_a_few_far_rows_do_not_hide_a_segmentation(rng):
    X = scaled_spending(rng)
    together = select_k(np.r_[X, around([[500] * 5], 6, rng)])
    assert (together.k > 2, together.evidence) == (True, "segmentation")
    assert np.bincount(together.labels)[together.labels[-1]] == 6


def test_the_many_small_units_of_an_island_stay_one_cluster(rng):
    shops = around(300 * np.eye(2, 10), 20, rng)
    assert select_k(around(shops, 6, rng, 0.02)).k == 2


def test_many_large_groups_of_an_island_stay_apart(rng):
    grid = 10 * np.argwhere(np.ones((4, 3)))
    assert select_k(around([*grid, [5000, 0]], [60] * 12 + [400], rng)).k == 13


def test_qualities_count_copies_as_cluster_quality_does():
    x = np.array([0, 1, 1000, 1001] * 10)
    assert select_k(x).qualities[1] == pytest.approx(kmedfn.cluster_quality(x, x > 500))


def test_the_curve_is_near_converged_fits_beside_a_far_group(rng):
    X = around(1000 * np.eye(2, 10), [12, 48], rng)
    result = select_k(X)
    assert result.distortions[2] < 1.2 * result.fit_at(3, X).distortion


def test_survey_weights_make_no_groups_of_rounded_values(rng):
    draws = [((2 * rng.normal(size=(200, 2))).round(), rng.lognormal(0, 1, 200)) for _ in range(8)]
    assert [select_k(X, weights=weights).k for X, weights in draws] == [1] * 8


def test_counts_above_a_million_are_still_counts():
    X, labels = [[0, 0], [1, 0], [10, 3], [11, 7], [30, 1]], [0, 0, 1, 1, 2]
    below, above = [2**20] * 5, [2**20 + 1] * 5
    assert select_k(X, weights=below).k == select_k(X, weights=above).k > 3
    scores = [kmedfn.silhouette(X, labels, weights=weights) for weights in (below, above)]
    assert scores[0] == pytest.approx(scores[1])
