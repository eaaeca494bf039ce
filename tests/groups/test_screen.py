"""The default when up to 45% of the rows are outliers."""

import numpy as np
import pytest

from kmedfn import assign, datasets, kmedians_offline, select_k
from kmedfn.groups import screen

from ..helpers import same_partition
from ..problems.kinds import around

CENTERS = 10 * np.eye(5)


def scattered(share, seed=0, scale=100):
    return datasets.mixture(CENTERS, 120, contamination=share, law="uniform", scale=scale, rng=seed)


@pytest.mark.parametrize("share", [0.26, 0.35, 0.45])
def test_five_groups_are_found_among_scattered_rows(share):
    data = scattered(share)
    result = select_k(data.X)
    assert result.k == 5
    assert (result.outliers == data.outliers).mean() > 0.99


def test_a_fit_at_the_true_k_finds_them_too():
    assert assign(CENTERS, kmedians_offline(scattered(0.3, scale=40).X, 5).centers)[1].max() < 2


def test_outliers_do_not_draw_the_centers_away():
    centers = np.outer(range(-24, 25, 12), [1, 0, 0])  # the two at the ends get nearly all outliers
    data = datasets.mixture(centers, 120, contamination=0.4, law="uniform", scale=1000, rng=0)
    result = select_k(data.X)
    assert result.k == 5
    assert assign(centers, result.centers)[1].max() < 1


@pytest.mark.parametrize("d", [2, 10, 100])
@pytest.mark.parametrize("width", [5, 30])
@pytest.mark.parametrize("n_wide", [200, 450])
def test_a_wide_sparse_group_beside_a_tight_one_stays_a_group(d, width, n_wide):
    X, is_wide = np.random.default_rng(d).normal(size=(1000, d)), np.arange(1000) < n_wide
    X[is_wide] = width * (X[is_wide] + np.eye(d)[0] * (6 + 2 * np.sqrt(d)))
    result = select_k(X)
    assert same_partition(result.labels, is_wide)
    assert result.outliers.mean() < 0.02


@pytest.mark.parametrize("share", [0.25, 0.4])
@pytest.mark.parametrize("d", [2, 3])
def test_a_uniform_background_is_marked_and_makes_no_cluster(share, d):
    rng = np.random.default_rng(0)
    centers = np.array([[20, 25, 30], [75, 30, 70], [50, 78, 50]])[:, :d]
    scatter = rng.uniform(0, 100, (round(600 * share / (1 - share)), d))
    result = select_k(np.r_[around(centers, 200, rng, 1.2 * d), scatter])
    assert (result.k, result.outliers[:600].mean() < 0.05) == (3, True)
    assert result.outliers[600:][assign(scatter, centers)[1] > 8 * d].mean() > 0.95


def probing_of(X):
    distances = screen.isolation(X)
    return screen.probed(X, distances, ~screen.isolated_rows(distances), 0.0)


def test_probes_tell_a_background_from_a_flat_cloud_and_from_looser_groups():
    rng = np.random.default_rng(0)
    flat = rng.uniform(-30, 30, (300, 2))
    assert not probing_of(flat).sparse.any()
    with_a_group = probing_of(np.r_[flat, around([[0, 0]], 500, rng, 2)])
    assert with_a_group.has_background
    assert with_a_group.sparse[:300].mean() > 0.8 > 0.05 > with_a_group.sparse[300:].mean()
    looser = around([[-20, -20], [20, 20], [-20, 20], [20, -20]], 80, rng, 3)
    assert not probing_of(np.r_[looser, around([[0, 0]], 300, rng, 2)]).has_background


def test_a_small_tight_group_inside_scatter_is_no_patch_of_it():
    rng = np.random.default_rng(0)
    groups = around([[0, 0], [20, 0], [10, 17]], [250, 80, 30], rng, 0.7)
    result = select_k(np.r_[groups, rng.uniform(-8, 28, (130, 2))])
    assert (result.k, result.outliers[:360].mean() < 0.03) == (3, True)
