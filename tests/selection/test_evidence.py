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
from ..problems.draws import adjusted_rand, plain, single, wild
from ..problems.kinds import KINDS, around, nested, with_placeholders

THREE = [[0, 0], [10, 0], [0, 10]]


def test_random_problems():
    draws = [wild(np.random.default_rng([11, 1, index])) for index in range(12)]
    assert sum(select_k(X, rng=0).k == y.max() + 1 for X, y, _ in draws) >= 11
    draws = [single(np.random.default_rng([11, 2, index])) for index in range(20)]
    results = [(select_k(X, rng=0), traits["tails"]) for X, _, traits in draws]
    excused = sum(r.evidence == "segmentation" and tails == "skewed" for r, tails in results)
    assert sum(result.k == 1 for result, _ in results) + excused >= 19
    draws = [plain(np.random.default_rng([11, 0, index])) for index in range(40)]
    assert [select_k(X, rng=0).k for X, _, _ in draws] == [y.max() + 1 for _, y, _ in draws]


def test_five_hundred_groups():
    rng = np.random.default_rng(0)
    assert select_k(around(3 * rng.normal(size=(500, 32)), 60, rng), rng=0).k == 500


def test_towns_weighted_by_population():
    for rng in map(np.random.default_rng, range(4)):
        weights = rng.lognormal(7, 2, 900).round() + 1
        assert select_k(around(THREE, 300, rng), weights=weights, rng=0).k == 3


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
    assert "decided by the highest score: ahead of k = " in repr(select_k(X))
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


@pytest.mark.parametrize("rounded", [False, True])
def test_a_large_sample_size_reaches_the_search(rounded):
    """The depth of a valley grows as the root of the rows that it is measured on."""
    X = around([[0], [9]], 32_000, np.random.default_rng(0), 1.5)
    X = X.round() if rounded else X
    usual, large = (kmedfn.find_groups(X, sample_size=size, rng=0) for size in (None, 64_000))
    assert large.separation / usual.separation == pytest.approx(2, rel=0.1)


def test_a_sharp_bend_finds_groups_that_are_too_close_for_valleys():
    results = [select_k(datasets.scenario("S1", 200, rng=seed).X) for seed in range(4)]
    assert {result.k for result in results} == {4}
    assert "bend" in {result.evidence for result in results}


def test_a_few_rows_in_two_humps_are_not_one_group():
    centers = [[0, 0, 0, 0], [5, -1.25, 0, 0], [5, 1.25, 0, 0]]
    for rng in map(np.random.default_rng, range(20)):
        assert select_k(around(centers, [22, 15, 15], rng)).k in (2, 3)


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


@pytest.mark.parametrize("d", [1, 3])
def test_the_tail_of_many_rows_is_no_far_group(d):
    X = np.random.default_rng(0).standard_t(3, size=(300_000, d))
    assert select_k(X, rng=0).k == 1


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


def test_a_placeholder_that_the_sample_misses_is_no_group():
    X = around(THREE, 100_000, np.random.default_rng(0))
    X[::10_000, 1] = -9999
    with pytest.warns(PlaceholderWarning, match="-9999 in column 1"):
        result = select_k(X, rng=0)
    assert result.k == 3
    assert result.outliers[::10_000].all()


@pytest.mark.parametrize("fit", [kmedfn.kmedians_offline, kmedfn.kmedians_online])
def test_failed_gps_fixes_take_no_center(fit):
    towns = around(
        [[48.85, 2.35], [48.95, 2.55], [48.75, 2.6]], 300, np.random.default_rng(0), 0.015
    )
    with pytest.warns(PlaceholderWarning, match="0 in column 0"):
        labels = fit(np.r_[towns, np.zeros((9, 2))], 3, rng=0).labels
    assert same_partition(labels[:900], np.arange(900) // 300)


def test_a_repeated_row_that_is_much_of_the_data_is_a_cluster():
    X = np.r_[around(THREE, 300, np.random.default_rng(0)), np.full((500, 2), -50)]
    result = select_k(X, rng=0)
    assert (result.k, result.outliers[900:].any()) == (4, False)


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


@pytest.mark.parametrize("seed", range(2, 5))
def test_one_group_cut_in_two_is_no_background_for_the_rest(seed):
    k, draw = KINDS["40 groups of 10 rows"]
    assert select_k(draw(np.random.default_rng(seed))).k == k


def test_a_small_group_at_the_middle_of_far_strays_is_not_their_core():
    def draw(rng):
        X = around([[0, 0], [9, 0], [-9, 0], [0, 9], [0, -9]], 45, rng)
        return np.r_[X, 100 * rng.standard_t(1, (30, 2))]

    assert {select_k(draw(np.random.default_rng(seed))).k for seed in range(40)} == {5}


def test_a_group_that_is_only_wider_than_the_rest_is_no_background():
    X, y, _ = wild(np.random.default_rng([31, 1, 139]))  # 400 columns, with uniform noise
    assert select_k(X, rng=0).k == y.max() + 1


@pytest.mark.parametrize(("name", "k"), [("S1", 4), ("S2", 5)])
def test_the_arms_of_much_contamination_are_no_groups(name, k):
    for seed in range(2):
        assert (
            select_k(datasets.scenario(name, 10_000, contamination=0.1, rng=seed).X, rng=0).k == k
        )


def test_a_missed_group_in_many_columns_can_be_nearer_than_the_fence():
    X = around([[0] * 200, [15] + [0] * 199], [60_000, 60], np.random.default_rng(0))
    assert select_k(X, sample_size=2000, rng=0).k == 2


def test_chance_clumps_among_many_far_rows_are_no_groups():
    X = datasets.sphere(16, 16, [66_333] * 15 + [5005], contamination=0.05, rng=0).X
    assert [select_k(X, rng=seed).k for seed in (0, 2)] == [16, 16]


def test_a_slight_contamination_whose_fence_holds_its_own_tail_is_no_group():
    def draw(rng):
        return np.r_[around(25 * np.eye(3, 5), 400, rng), rng.standard_t(1, (24, 5))]

    assert sum(select_k(draw(np.random.default_rng(seed))).k == 3 for seed in range(20)) >= 17


def test_noise_in_very_many_columns_is_one_group():
    assert select_k(np.random.default_rng(0).normal(size=(120, 6000))).k == 1
