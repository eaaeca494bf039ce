"""min_size holds in every mode and range, or the call says that it cannot."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kmedfn import RangeWarning, datasets, find_groups, select_k
from kmedfn.estimators import KMedians
from kmedfn.groups import search

from ..problems.kinds import around

THREE = [[0, 0], [10, 0], [0, 10]]
TRIPLES = [1, 2, 3, 101, 102, 103, 1001, 1002, 1003]
MODES = [{}, {"calibration": "ddse"}, {"criterion": "silhouette"}, {"criterion": "gap"}]


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_min_size_holds_in_a_range(mode):
    X = np.random.default_rng(0).random((400, 2))
    assert np.bincount(select_k(X, range(2, 9), min_size=140, rng=0, **mode).labels).min() >= 140


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_range_that_cannot_keep_min_size_says_so(mode):
    X = np.random.default_rng(0).random((400, 2))
    with pytest.warns(RangeWarning, match="min_size=140 cannot be kept"):
        select_k(X, range(3, 7), min_size=140, rng=0, **mode)


def test_min_size_keeps_a_cluster_that_the_search_cut_into_small_pieces(rng):
    def with_a_false_border(*arguments):
        survey = survey_of(*arguments)
        halves = survey.centers[:1] + np.array([[0, 0.8], [0, -0.8]])
        centers = np.r_[halves, survey.centers[1:]]
        return replace(survey, centers=centers, found_by=survey.found_by[:1] + survey.found_by)

    survey_of = search.survey_of
    with mock.patch.object(search, "survey_of", with_a_false_border):
        result = select_k(around([[0, 0], [12, 0]], 50, rng), min_size=38)
    assert (result.k, result.outliers.mean() < 0.05) == (2, True)


@pytest.mark.parametrize("place", [[25, 25], [900, 900]])
@pytest.mark.parametrize(("min_size", "k"), [(None, 4), (20, 4), (21, 3), (0.03, 4), (0.04, 3)])
def test_min_size_makes_outliers_of_a_small_clump(place, min_size, k, rng):
    X = np.r_[around(THREE, 200, rng), around([place], 20, rng, 0.1)]
    result, groups = select_k(X, min_size=min_size), find_groups(X, min_size=min_size)
    assert result.k == groups.k == KMedians("auto", min_size=min_size).fit(X).n_clusters_ == k
    assert result.outliers[600:].all() == (groups.labels[600:] < 0).all() == (k == 3)
    assert result.outliers[:600].mean() < 0.01


def test_min_size_counts_copies_and_rows_beyond_the_sample(rng):
    X = np.r_[around(THREE, 200, rng), around([[90, 90]], 10, rng, 0.1)]
    weights = np.full(610, 3)
    assert [select_k(X, weights=weights, min_size=size).k for size in (30, 31)] == [4, 3]
    X = np.r_[around(THREE, 30_000, rng), around([[90, 90]], 20, rng, 0.1)]
    found = [select_k(X, min_size=size, sample_size=1000, rng=0).k for size in (10, 300)]
    assert found == [4, 3]


def test_the_rest_is_judged_as_if_the_small_group_were_absent():
    X = datasets.scenario("S1", 100, rng=0).X
    clump = around([[500, 0, 0]], 60, np.random.default_rng(0), 0.1)
    assert_array_equal(select_k(np.r_[X, clump], min_size=70).outliers[400:], True)
    assert select_k(np.r_[X, clump], min_size=70).k == 4


@pytest.mark.parametrize("min_size", [0, -1, 1.0, 2.5, 0.0, np.nan, True, "3", [3], 10])
def test_a_bad_min_size_is_named(min_size):
    for call in (select_k, find_groups):
        with pytest.raises(ValueError, match="min_size"):
            call(TRIPLES, min_size=min_size)


def test_min_size_contradicts_what_marks_no_outliers():
    for options in ({"screen": False}, {"procedure": "paper"}):
        with pytest.raises(ValueError, match="min_size"):
            select_k(TRIPLES, min_size=3, **options)
    with pytest.raises(ValueError, match='Pass n_clusters="auto"'):
        KMedians(2, min_size=3).fit(np.c_[TRIPLES])


@pytest.mark.parametrize("min_size", [0.2, 0.45])
def test_min_size_does_not_drop_the_segments_of_one_cloud(min_size):
    X = np.random.default_rng(0).lognormal(size=(1000, 3))
    result = select_k(X, min_size=min_size)
    assert result.outliers.mean() < 0.1
    assert np.bincount(result.labels).min() >= 0.9 * min_size * len(X)
