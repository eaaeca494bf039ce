"""Which rows select_k marks: strangers, the fence in any number of columns, and trim."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kmedfn
from kmedfn import find_groups, select_k
from kmedfn.estimators import KMedians

from ..helpers import same_partition
from ..problems.embeddings import faces, one_person, people
from ..problems.kinds import around

THREE = [[0, 0], [10, 0], [0, 10]]


@pytest.mark.parametrize("n_strangers", [1, 3, 20, 100])
def test_strangers_neither_hide_a_person_nor_become_one(n_strangers):
    X, who = faces(np.random.default_rng(0), [30, 20, 10], n_strangers, 128)
    result = select_k(X)
    assert result.k == 3
    assert_array_equal(result.outliers, who < 0)
    assert same_partition(result.labels[who >= 0], who[who >= 0])
    assert_array_equal(find_groups(X).labels < 0, who < 0)


@pytest.mark.parametrize("draw", [people, one_person])
def test_new_strangers_are_marked_and_new_members_are_not(draw):
    for rng in map(np.random.default_rng, range(8)):
        X, y, members, strangers, _ = draw(rng)
        result = select_k(X)
        assert result.k == y.max() + 1
        new_rows = np.r_[strangers[:20], members]
        marked = result.predict(new_rows)[1]
        assert marked[:20].mean() > 0.9
        assert marked[20:].mean() < 0.1
        assert_array_equal(kmedfn.row_table(new_rows, result).outliers, marked)


@pytest.mark.parametrize("d", [1, 2, 500])
def test_a_tight_cluster_beside_a_wide_one_keeps_a_tight_fence(d):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(size=(300, d)), 3000 + 100 * rng.normal(size=(300, d))]
    result = select_k(X)
    assert result.k == 2
    assert result.outliers.mean() < 0.01
    assert result.predict(50 * np.eye(1, d))[1].all()


def test_one_wild_value_among_equal_ones_is_an_outlier():
    result = select_k([5] * 7 + [1000])
    assert (result.k, result.outliers.tolist()) == (1, [False] * 7 + [True])


@pytest.mark.parametrize("trim", [0.05, 0.3])
@pytest.mark.parametrize("sample_size", [None, 300])
def test_trim_marks_at_least_its_share_from_the_outside_in(trim, sample_size):
    X = around(THREE, 400, np.random.default_rng(0))
    result = select_k(X, trim=trim, sample_size=sample_size, rng=0)
    assert result.k == 3
    assert trim <= result.outliers.mean() < trim + 0.08
    distances = kmedfn.assign(X, result.centers)[1]
    assert distances[result.outliers].mean() > 1.5 * distances[~result.outliers].mean()
    model = KMedians("auto", trim=trim, random_state=0).fit(X)
    assert model.selection_.outliers.mean() >= trim


@pytest.mark.parametrize("method", ["offline", "semi_online", "online", "kmeans"])
def test_a_marked_row_never_holds_a_center(method):
    X = np.r_[around(THREE, 100, np.random.default_rng(0)), 1e7 * np.eye(2)]
    result = select_k(X, method=method, rng=0)
    assert result.outliers[-2:].all()
    assert kmedfn.assign(THREE, result.centers)[1].max() < 1


@pytest.mark.parametrize("k", [1, 2, 12])
def test_a_small_trim_does_not_mark_every_tie(k):
    x = np.random.default_rng(0).integers(0, 3, 100 * k) + 50 * np.arange(k).repeat(100)
    assert select_k(x, trim=0.01).outliers.mean() < 0.05


def test_trim_marks_its_share_of_whole_numbers_whose_ties_are_few():
    x = around([[0], [90]], 500, np.random.default_rng(0), 4).round()
    assert 0.02 <= select_k(x, trim=0.02).outliers.mean() < 0.06
