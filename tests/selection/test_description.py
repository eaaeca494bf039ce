"""A result describes the clusters that it returns, in words that need no manual."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from kmedfn import RangeWarning, datasets, resample_centers, row_table, select_k
from kmedfn.groups.valleys import least_valley
from kmedfn.selection.default import score, steps

from ..helpers import all_distances, same_partition
from ..problems.kinds import around

THREE = [[0, 0], [12, 0], [0, 12]]
SIZES = [1000, 100, 20]
UNEVEN = around(THREE, SIZES, np.random.default_rng(0))


def random_rows(X, k, rng):
    return X[rng.choice(len(X), k, replace=False)]


def border_over_peak(X, labels, centers, a):
    """The rows near the border of cluster a and its nearest one, over those near the lower peak."""
    b = all_distances(centers[[a]], centers)[0].argsort()[1]
    way = centers[b] - centers[a]
    positions = (X[(labels == a) | (labels == b)] - centers[a]) @ way / (way @ way)
    counts = [np.sum(np.abs(positions - place) < 0.15) for place in np.linspace(0, 1, 11)]
    return min(counts[1:-1]) / max(min(counts[0], counts[-1]), 1)


@pytest.mark.parametrize("init", ["genie", "random", random_rows])
def test_the_scored_clusters_come_back_from_any_start(init):
    result = select_k(UNEVEN, init=init, rng=0)
    assert same_partition(result.labels, np.repeat(range(3), SIZES))
    assert result.well_separated
    assert result.support.max() == pytest.approx(select_k(UNEVEN).support.max())
    recomputed = least_valley(UNEVEN[~result.outliers], result.centers)
    assert result.separation == pytest.approx(recomputed, rel=0.25)


@pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
@settings(max_examples=25)
@given(
    st.integers(0, 2**32 - 1).map(np.random.default_rng),
    st.lists(st.integers(40, 600), min_size=2, max_size=4),
    st.sampled_from([{}, {"init": "random"}, {"init": "genie"}, {"method": "online"}]),
)
def test_well_separated_clusters_have_a_dip_in_the_density_of_x(rng, sizes, options):
    X = around(rng.uniform(0, 20, (len(sizes), 2)), sizes, rng)
    result = select_k(X, rng=0, **options)
    if result.well_separated:
        dips = [border_over_peak(X, result.labels, result.centers, a) for a in range(result.k)]
        assert max(dips) < 0.9


def test_a_last_fit_that_left_the_scored_clusters_is_described_as_it_is():
    def from_a_bad_start(rows, start, *others):
        return last_fit(rows, np.array([[-1.0, 0], [1, 0], [0, 1]]), *others)

    last_fit = steps.last_fit
    with mock.patch.object(steps, "last_fit", from_a_bad_start):
        result = select_k(UNEVEN)
    assert np.bincount(result.labels).min() > 200
    assert (result.evidence, result.well_separated) == ("segmentation", False)
    assert result.separation < 2.5


def test_an_init_function_always_gets_at_least_k_rows():
    x = np.random.default_rng(0).choice([1.0, 5.0], 100)
    for options in ({}, {"calibration": "ddse"}, {"ks": range(1, 6)}):
        assert select_k(x, init=random_rows, rng=0, **options).k == 2


def test_a_range_above_the_groups_does_not_ask_for_a_larger_k():
    X = np.random.default_rng(0).random((2000, 2))
    assert select_k(X, [3, 4]).k == 4  # the warning would be an error here
    assert select_k(X, [3, 4], criterion="silhouette", rng=0).k == 4


def test_a_rival_criterion_runs_no_score():
    with mock.patch.object(steps, "rank_island", side_effect=AssertionError):
        result = select_k(
            np.r_[around(THREE, 99, np.random.default_rng(0)), [[90, 90]]],
            criterion="silhouette",
            rng=0,
        )
    assert (result.k, result.outliers[-1], result.qualities.argmax()) == (3, True, 2)


@pytest.mark.parametrize("name", score.TERMS)
def test_each_reason_is_printed_in_words(name):
    result = replace(select_k(datasets.scenario("S1", 60, rng=0).X), reasons=((name, 1.6),))
    heading, merit = repr(result).splitlines()[1:3]
    assert heading.endswith(f"Compared with k = {result.runners_up[0]}, it has:")
    assert merit.startswith("  - ")
    assert merit.removeprefix("  - ") != name


@pytest.mark.parametrize(
    ("share", "trim", "is_first", "is_said"),
    [(0.2, 0, False, False), (0.3, 0, False, True), (0.4, 0, True, True), (0.4, 0.4, False, False)],
)
def test_many_outliers_are_named_unless_they_were_asked_for(share, trim, is_first, is_said):
    data = datasets.mixture(
        10 * np.eye(5), 120, contamination=share, law="uniform", scale=100, rng=0
    )
    text = repr(select_k(data.X, trim=trim))
    assert ("40% of the rows are marked as outliers" in text.splitlines()[0]) == is_first
    assert ("over a quarter of the rows" in text) == is_said


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_fit_at_another_k_keeps_the_outliers(k):
    X = np.r_[around(THREE, 100, np.random.default_rng(0)), [[300, 0], [0, -400], [-250, 250]]]
    result = select_k(X)
    fit = result.fit_at(k, X)
    assert result.outliers[-3:].all()
    assert_array_equal(fit.outliers, result.outliers)
    assert_array_equal(row_table(X, fit).outliers, result.outliers)
    assert np.abs(resample_centers(X, fit, n_resamples=5, rng=0)).max() < 20


def test_swapped_arguments_of_fit_at_are_blamed_on_k():
    X = around(THREE, 10, np.random.default_rng(0))
    with pytest.raises(ValueError, match="k must be an integer"):
        select_k(X).fit_at(X, 2)


def test_a_range_that_lacks_the_best_k_denies_no_groups():
    X = around([[0, 0], [20, 0], [0, 30]], [100, 60, 15], np.random.default_rng(0))
    for ks in ([1], [2]):
        with pytest.warns(RangeWarning, match="shows 3 groups"):
            first_line = repr(select_k(X, ks)).splitlines()[0]
        assert first_line.endswith("ks lacks the best k")
    assert "the rows that are not outliers form one cluster" in repr(select_k(X, min_size=70))
