"""The default when up to 45% of the rows are outliers."""

import numpy as np
import pytest

from kmedfn import assign, datasets, kmedians_offline, select_k

from ..helpers import same_partition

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


@pytest.mark.parametrize(("share", "is_said"), [(0.2, False), (0.3, True)])
def test_the_repr_says_when_over_a_quarter_are_outliers(share, is_said):
    assert ("over a quarter of the rows" in repr(select_k(scattered(share).X))) == is_said


@pytest.mark.parametrize("d", [2, 10, 100])
@pytest.mark.parametrize("width", [5, 30])
@pytest.mark.parametrize("n_wide", [200, 450])
def test_a_wide_sparse_group_beside_a_tight_one_stays_a_group(d, width, n_wide):
    X, is_wide = np.random.default_rng(d).normal(size=(1000, d)), np.arange(1000) < n_wide
    X[is_wide] = width * (X[is_wide] + np.eye(d)[0] * (6 + 2 * np.sqrt(d)))
    result = select_k(X)
    assert same_partition(result.labels, is_wide)
    assert result.outliers.mean() < 0.02


def test_wild_cells_in_two_rows_of_five_seldom_pass_for_a_group():
    found = []
    for rng in map(np.random.default_rng, range(12)):
        X = 12 * np.eye(3, 6).repeat(200, axis=0) + rng.normal(size=(600, 6))
        X[rng.permutation(600)[:240], rng.integers(6, size=240)] += rng.uniform(-500, 500, 240)
        found.append(select_k(X).k)
    assert found == [3] * 12
