"""The robust start gives small groups the centers that W_n would spend on halving large ones."""

import numpy as np
import pytest

from kmedfn import assign, datasets, kmedians_offline, online_start
from kmedfn._data.rows import ArrayRows
from kmedfn._data.sample import draw_sample

from ..helpers import same_partition

N_DRAWS = 8


def groups(rng, sizes, d, gap):
    """Gaussian groups on a bent line, `gap` radii apart, and their labels."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    steps = np.abs(rng.normal(size=(len(sizes), d)))
    steps *= gap * (np.sqrt(d) + 1) / np.linalg.norm(steps, axis=1, keepdims=True)
    return steps.cumsum(axis=0)[labels] + rng.normal(size=(len(labels), d)), labels


def n_right(draw, **options):
    count = 0
    for seed in range(N_DRAWS):
        X, labels = draw(np.random.default_rng(seed))
        found = kmedians_offline(X, labels.max() + 1, rng=seed, **options).labels
        count += same_partition(found, labels)
    return count


@pytest.mark.parametrize("d", [1, 2, 10, 200])
@pytest.mark.parametrize("small", [4, 30])
def test_small_far_groups_beside_a_large_one_get_centers(d, small):
    assert n_right(lambda rng: groups(rng, [small, 1500, small], d, 10)) >= N_DRAWS - 1


@pytest.mark.parametrize("d", [2, 10])
def test_a_small_group_gets_a_center_without_the_screen(d):
    assert n_right(lambda rng: groups(rng, [15, 3000], d, 5), screen=False) >= N_DRAWS - 1


@pytest.mark.parametrize("d", [1, 2])
def test_whole_numbers_with_many_copies_show_their_valleys(d):
    def draw(rng):
        X, labels = groups(rng, [3000, 60], d, 6)
        return X.round(), labels

    assert n_right(draw) >= N_DRAWS - 1


@pytest.mark.parametrize("d", [1, 3])
def test_a_group_that_the_sample_misses_gets_a_spare_center(d):
    assert n_right(lambda rng: groups(rng, [60_000, 8], d, 20)) >= N_DRAWS - 1


def test_a_code_that_the_sample_misses_gets_none():
    X = np.random.default_rng(0).normal(size=(200_000, 3))
    X[:8, 1] = -99
    assert np.abs(kmedians_offline(X, 2, rng=0).centers).max() < 2


def test_a_remote_group_takes_a_center_from_near_ones_if_that_lowers_the_distortion():
    def draw(rng):
        X, labels = groups(rng, [1500, 1500, 25], 2, 4)
        X[labels == 2] += 3000
        return X, labels // 2

    assert n_right(draw) >= N_DRAWS - 1


@pytest.mark.parametrize("d", [1, 2, 8])
def test_scattered_rows_take_no_center_from_groups_that_overlap(d):
    n_misled = 0
    for rng in map(np.random.default_rng, np.random.SeedSequence(d).spawn(N_DRAWS)):
        X = rng.normal(size=(1000, d))
        X[500:, 0] += 3
        X[:60] = 10 * rng.standard_t(2, (60, d))
        n_misled += np.abs(kmedians_offline(X, 2, rng=0).centers).max() > 5
    assert n_misled <= 1


def test_typos_beside_a_few_list_prices_take_no_center():
    rng = np.random.default_rng(0)
    prices = np.repeat([10.0, 12, 15, 19], 80)
    fit = kmedians_offline(np.r_[prices, 200 * rng.lognormal(size=9)], 4)
    assert sorted(fit.centers.ravel()) == [10, 12, 15, 19]


def test_a_sample_is_that_of_the_rows_as_they_are_now():
    rng = np.random.default_rng(0)
    rows = ArrayRows(rng.normal(size=(30, 2)))
    assert len(draw_sample(rows, 50, rng).points) == 30
    assert len(draw_sample(rows.subset(np.arange(10)), 50, rng).points) == 10


def test_a_cloud_of_outliers_between_the_groups_takes_no_spare_centers():
    n_misled = 0
    for seed in range(N_DRAWS):
        X = datasets.sphere(5, 8, 1000, contamination=0.05, rng=seed).X
        start = online_start(X, 10, rng=seed).centers
        n_misled += np.bincount(assign(X, start)[0]).min() < 200
    assert n_misled <= 1


@pytest.mark.parametrize("d", [1, 2, 100])
@pytest.mark.parametrize(
    "wild", [[190, 197, 204, 325, 455, 486], [254, 279, 319, 348, 422, 430], [3480, 4220, 4300]]
)
def test_a_clump_of_wild_values_takes_no_center_that_a_clear_group_needs(d, wild):
    labels = np.repeat(range(3), 40)
    X = np.random.default_rng(0).normal(size=(120 + len(wild), d))
    X[:, 0] += np.r_[25 * labels, wild]
    assert same_partition(kmedians_offline(X, 3, rng=0).labels[:120], labels)


def test_the_screen_drops_none_of_many_equal_groups():
    def n_missed(rng):
        centers = rng.normal(size=(30, 12))
        centers *= 9 / np.sort(np.linalg.norm(centers[:, None] - centers, axis=2))[:, 1].min()
        X = centers[rng.integers(30, size=5000)] + rng.normal(size=(5000, 12))
        X[:250] = rng.standard_t(1, (250, 12))
        return np.sum(assign(centers, kmedians_offline(X, 30, rng=0).centers)[1] > 4)

    assert sum(n_missed(np.random.default_rng(seed)) for seed in range(20)) <= 1
