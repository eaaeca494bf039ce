"""What select_k says of its choice, and the rows that it marks."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import PlaceholderWarning, RangeWarning, datasets, select_k

from ..helpers import DATA, assert_same_bits, blobs, reference, same_partition
from ..problems.draws import adjusted_rand
from ..problems.kinds import KINDS, around, nested, with_placeholders

THREE = [[0, 0], [10, 0], [0, 10]]


def test_five_hundred_groups():
    rng = np.random.default_rng(0)
    assert select_k(around(3 * rng.normal(size=(500, 32)), 60, rng), rng=0).k == 500


@pytest.mark.parametrize("sizes", [[1000], [3000, 300, 30], [300, 300, 300]])
@pytest.mark.parametrize("ks", [None, range(1, 12)])
def test_penalized_is_the_untouched_criterion_and_scores_has_the_choice(sizes, ks):
    result = select_k(around(THREE[: len(sizes)], sizes, np.random.default_rng(0)), ks)
    W, n = result.distortions, len(result.curve_rows)
    assert_allclose(result.penalized, W + kmedfn.slope_penalty(result.ks, W, n))
    assert result.calibration.k == result.ks[result.penalized.argmin()]
    assert result.k == len(sizes)
    assert result.ks[result.scores.argmin()] == result.k


def test_the_repr_lends_no_k_to_the_paper_and_no_runner_up_is_noise():
    X = datasets.scenario("S3", rng=0).X
    assert "decided by the highest score. Compared with k = " in repr(select_k(X))
    assert "criterion" not in repr(select_k(X))
    assert "decided by the paper's procedure, with" in repr(select_k(X, procedure="paper"))
    for rng in map(np.random.default_rng, range(10)):
        assert max(select_k(around(4 * np.eye(3, 13), 60, rng)).runners_up) <= 13


def test_a_range_that_lacks_the_supported_k_gets_its_best_segmentation():
    corners = [[x, y] for x in (0, 200) for y in (0, 200)]
    X = around(np.repeat(corners, 2, axis=0) + [[0, 0], [12, 0]] * 4, 60, np.random.default_rng(0))
    assert select_k(X).k == 8
    with pytest.warns(RangeWarning, match="shows 8 groups"):
        result = select_k(X, range(2, 8))
    assert (result.k, result.evidence) == (7, "segmentation")
    assert 4 in result.levels
    cloud = select_k(np.random.default_rng(0).random((2000, 2)), range(2, 10))
    assert (cloud.k, cloud.evidence) == (4, "segmentation")


def test_outliers_never_hold_most_of_the_weight():
    rng = np.random.default_rng(0)
    X = np.r_[around(THREE, 200, rng), 300 * rng.normal(size=(40, 2))]
    weights = np.repeat([1.0, 30.0], [600, 40])
    assert weights[select_k(X, weights=weights).outliers].sum() <= weights.sum() / 2


@pytest.mark.parametrize("rounded", [False, True])
def test_a_large_sample_size_reaches_the_search(rounded):
    """The depth of a valley grows as the root of the rows that it is measured on."""
    X = around([[0], [9]], 32_000, np.random.default_rng(0), 1.5)
    X = X.round() if rounded else X
    usual, large = (kmedfn.find_groups(X, sample_size=size, rng=0) for size in (None, 64_000))
    assert large.separation / usual.separation == pytest.approx(2, rel=0.1)


def test_groups_of_groups_report_both_levels():
    result = select_k(X := nested(np.random.default_rng(0)), rng=0)
    assert result.k == 9
    assert 3 in result.levels
    assert "other levels: " in repr(result)
    inside, coarse = ~result.outliers, result.fit_at(3, X).labels
    assert len(set(zip(result.labels[inside], coarse[inside], strict=True))) == 9


def test_rng_only_draws_the_sample():
    X = blobs()[0]
    assert_same_bits(select_k(X, rng=0), select_k(X, rng=1))


def test_a_sample_that_is_too_thin_warns():
    rng = np.random.default_rng(0)
    X = around(3 * rng.normal(size=(300, 16)), 40, rng, 0.5)
    with pytest.warns(RangeWarning, match="raise sample_size"):
        select_k(X, sample_size=900, rng=0)


@pytest.mark.parametrize("d", [1, 2, 50])
def test_a_clean_gaussian_has_few_outliers(d):
    assert select_k(np.random.default_rng(0).normal(size=(5000, d)), rng=0).outliers.mean() < 0.002


@pytest.mark.parametrize(
    "kind",
    ["sizes from 5,000 down to 30", "a far group of 1%", "a far group that the sample misses"],
)
def test_a_fit_at_the_chosen_k_finds_the_same_groups(kind):
    k, draw = KINDS[kind]
    X = draw(np.random.default_rng(0))
    assert (
        adjusted_rand(select_k(X, rng=0).labels, kmedfn.kmedians_offline(X, k, rng=0).labels)
        > 0.999
    )
    assert np.bincount(kmedfn.kmedians_offline(X, k, rng=1).labels).min() <= 200


def test_placeholders_are_outliers_and_the_warning_names_them():
    X = with_placeholders(np.random.default_rng(0))
    with pytest.warns(PlaceholderWarning, match="-9999 in column 'b'"):
        result = select_k(pd.DataFrame(X, columns=list("abcd")), rng=0)
    assert result.outliers[(X == -9999).any(axis=1)].all()
    assert result.outliers[(X != -9999).all(axis=1)].mean() < 0.005


@pytest.mark.parametrize("fit", [kmedfn.kmedians_offline, kmedfn.kmedians_online])
def test_failed_gps_fixes_take_no_center(fit):
    towns = around(
        [[48.85, 2.35], [48.95, 2.55], [48.75, 2.6]], 300, np.random.default_rng(0), 0.015
    )
    with pytest.warns(PlaceholderWarning, match="0 in column 0"):
        labels = fit(np.r_[towns, np.zeros((9, 2))], 3, rng=0).labels
    assert same_partition(labels[:900], np.arange(900) // 300)


def test_predict_is_the_rule_of_the_result():
    data = datasets.scenario("S2", 4000, contamination=0.05, rng=0)
    result = select_k(data.X, rng=0)
    assert_same_bits(result.predict(data.X), (result.labels, result.outliers))
    new = np.r_[result.centers, [[99] * 4], [[np.nan] * 4]]
    labels, outliers = pickle.loads(pickle.dumps(result)).predict(new, nan_policy="omit")
    assert labels[[0, 4, 6]].tolist() == [0, 4, -1]
    assert outliers.tolist() == [False] * 5 + [True, False]
    with pytest.raises(ValueError, match=r"needs shape \(1, 4\)"):
        result.predict([1, 2, 3, 4])


def test_predict_refuses_columns_in_another_order():
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"])
    with pytest.raises(ValueError, match="other columns than the selection"):
        select_k(frame, rng=0).predict(frame[["b", "a"]])


def stored(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return pickle.loads((DATA / f"{name}_0e4a2a6.pickle").read_bytes())


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="cannot read arrays pickled by NumPy 2"
)
def test_the_sample_pickles_open_whole():
    X, selection, clustering = reference("five_4d")[0], stored("selection"), stored("clustering")
    for result in (selection, clustering):
        assert_array_equal(result.labels, kmedfn.assign(X, result.centers)[0])
        assert result.distortion == pytest.approx(kmedfn.empirical_distortion(X, result.centers))
        assert kmedfn.cluster_table(X, result).sizes.sum() == 150
    assert repr(clustering).startswith("Clustering(k=5, n=150")
    assert repr(selection).startswith("Selection: k = 5 (stability 6.0); the clusters are well")
    assert (selection.outliers.sum(), selection.runners_up, selection.levels) == (
        3,
        (4, 17, 16),
        (),
    )
    assert selection.calibration.k == 5
    assert selection.fit_at(4, X).k == 4
    with pytest.raises(ValueError, match="lacks the fence"):
        selection.predict(X)


@pytest.mark.parametrize(("name", "k"), [("S1", 4), ("S2", 5)])
def test_the_arms_of_much_contamination_are_no_groups(name, k):
    for seed in range(2):
        assert (
            select_k(datasets.scenario(name, 10_000, contamination=0.1, rng=seed).X, rng=0).k == k
        )


def test_noise_in_very_many_columns_is_one_group():
    assert select_k(np.random.default_rng(0).normal(size=(120, 6000))).k == 1
