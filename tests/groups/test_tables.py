"""Tables of counts, prices, ratings, zeros and round numbers, whose groups anyone can see."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kmedfn
from kmedfn import find_groups, select_k

from ..helpers import blobs, same_partition
from ..problems.kinds import around

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.PlaceholderWarning")
THREE = [[0, 0], [10, 0], [0, 10]]


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_durations_of_which_half_are_rounded_to_quarter_hours(rng):
    minutes = np.repeat([90, 480], 400) + rng.normal(0, 20, 800)
    result = select_k(np.where(rng.random(800) < 0.5, (minutes / 15).round() * 15, minutes.round()))
    assert (result.k, result.outliers.mean() < 0.02) == (2, True)


@pytest.mark.filterwarnings("ignore::kmedfn.RangeWarning")
def test_customers_who_spent_nothing_are_a_cluster(rng):
    spent = np.append(np.zeros(70), rng.normal(5000, 500, 130).round())
    assert (select_k(spent).k, find_groups(spent).k) == (2, 2)
    assert find_groups(spent).labels[:70].min() >= 0
    for ks in (None, [2, 3], [3, 4, 5], [1]):
        assert not select_k(spent, ks).outliers[:70].any()


def test_a_list_price_is_no_placeholder(rng):
    plan = np.repeat([0, 1, 2], [220, 140, 40])
    seats = (np.array([10, 40, 120])[plan] * rng.lognormal(0, 0.15, 400)).round()
    assert select_k(np.c_[np.array([12, 35, 110])[plan], seats]).k == 3


def test_logs_of_small_counts_give_no_groups_of_their_own(rng):
    X = np.repeat([[250, 1.5, 40], [40, 8, 400], [7, 30, 3000]], [450, 300, 150], axis=0)
    X = X * rng.lognormal(0, 0.25, X.shape)
    X[:, :2] = X[:, :2].round().clip(1)
    result = select_k(X := kmedfn.robust_scale(np.log(X)))
    assert (result.k, find_groups(X).k) == (3, 3)


def test_one_population(rng):
    assert select_k(rng.integers(18, 66, 1500)).k == select_k(rng.lognormal(10, 0.6, 2000)).k == 1


def test_far_groups_are_well_separated_even_if_skewed(rng):
    result = select_k(np.repeat(4 * np.array(THREE), 100, axis=0) + rng.exponential(size=(300, 2)))
    assert (result.k, result.well_separated) == (3, True)


def test_long_or_unequal_groups_are_not_cut_up(rng):
    assert select_k(around([[0, 0], [6, 0]], 1000, rng) * [1, 4]).k == 2
    assert select_k(around([[0, 0], [7, 0]], 500, rng) * [1, 5]).k == 2
    assert select_k(around([[0], [9]], [2000, 100], rng)).k == 2


def test_a_small_group_is_not_joined_to_its_neighbor_for_a_better_quality(rng):
    assert select_k(around([[0, 0], [10, 0], [300, 0]], [2000, 80, 2000], rng)).k == 3


def test_clusters_that_touch_have_their_own_words():
    results = [select_k(kmedfn.datasets.scenario("S1", 200, rng=seed).X) for seed in range(4)]
    touching = [result for result in results if not result.well_separated]
    assert touching
    for result in touching:
        assert "distinct, but they touch" in repr(result)
        assert "segmentation" not in repr(result)


def test_outliers_lie_around_the_clusters_of_a_given_range(rng):
    X = np.r_[around([[0, 0], [30, 0], [0, 300], [30, 300]], 100, rng), [[15, 0], [900, 900]]]
    assert select_k(X).outliers[-2:].tolist() == [True, True]
    with pytest.warns(kmedfn.RangeWarning):
        assert select_k(X, [2]).outliers[-2:].tolist() == [False, True]


def test_qualities_are_those_of_the_fits(rng):
    result = select_k(X := around(THREE, 100, rng), range(1, 8))
    X, labels = X[~result.outliers], result.labels[~result.outliers]
    assert result.ks[result.qualities.argmax()] == result.k == 3
    assert_allclose(result.qualities[[0, 2]], [0, kmedfn.cluster_quality(X, labels)], atol=0.02)


@pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
def test_the_repr_names_a_column_that_decides_alone():
    frame = pd.DataFrame(blobs(d=3)[0], columns=["a", "b", "c"])
    frame.loc[0, "c"] = 1e6
    assert "scal" not in repr(select_k(frame, screen=False))
    assert "scal" not in repr(select_k(frame.assign(a=0, b=0)))
    for rows in (frame.assign(id=range(1000, 1180)), frame.assign(id=1e4 * frame["c"])):
        assert "column 'id' holds nearly all of the spread" in repr(select_k(rows))


@pytest.mark.parametrize("times", [2, 10])
def test_a_repeated_column_of_whole_numbers_changes_no_cluster(times, rng):
    x = around([[0], [40], [90]], 100, rng, 1.5).round()
    assert same_partition(select_k(np.tile(x, times)).labels, np.arange(300) // 100)
