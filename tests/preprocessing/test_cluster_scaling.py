import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.impute import KNNImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, RobustScaler

import kmedfn
from kmedfn import cluster_scaling

from ..helpers import assert_same_bits, blobs
from ..problems.draws import adjusted_rand

RNG = np.random.default_rng(0)
TRUTH = np.repeat([0, 1, 2], 300)
# Three columns repeat one noisy trait, and so count three times.
X = np.array([[0, 0], [6, 0], [3, 6]])[TRUTH] + RNG.normal(size=(900, 2))
X = 50 + np.column_stack([X, RNG.normal(size=(900, 1)) + 0.2 * RNG.normal(size=(900, 3))])
FRAME = pd.DataFrame(X, columns=list("abcde"))
SCALING = cluster_scaling(FRAME)


def longest_axis(rows):
    """Of the scatter within the clusters, over its second."""
    residuals = np.vstack([rows[j == TRUTH] - rows[j == TRUTH].mean(axis=0) for j in range(3)])
    lengths = np.linalg.svd(residuals, compute_uv=False)
    return lengths[0] / lengths[1]


@pytest.mark.parametrize("k", [None, 3])
def test_it_makes_the_clusters_rounder(k):
    scaled = cluster_scaling(X, k).transform(X)
    assert longest_axis(scaled) < 1.15 < 1.6 < longest_axis(X)
    assert adjusted_rand(TRUTH, kmedfn.select_k(scaled).labels) > 0.97


def test_it_learns_nothing_from_one_group_or_from_far_ones():
    cloud, far = RNG.normal(size=(500, 3)) * [3, 1, 0.2], blobs()[0] * [1, 0.5]
    assert_array_equal(cluster_scaling(cloud).transform(cloud), cloud)
    assert_array_equal(cluster_scaling(far).transform(far), far)
    round_ones = 9 * np.eye(3, 8)[TRUTH] + RNG.normal(size=(900, 8))
    assert_array_equal(cluster_scaling(round_ones).transform(round_ones), round_ones)
    start = kmedfn.robust_scaling(cloud)
    assert_array_equal(cluster_scaling(cloud, start=start).transform(cloud), start.transform(cloud))


@pytest.mark.parametrize(
    "rows", [[[1.0, 2.0]], np.ones((9, 2)), np.eye(3).repeat(9, axis=0), [1, 5, 9]]
)
def test_degenerate_rows_stay_as_they_are(rows):
    assert_array_equal(cluster_scaling(rows).transform(rows), rows)


def test_outliers_do_not_move_it():
    dirty = np.vstack([X, 300 * RNG.standard_t(1, (300, 5))])
    assert_allclose(cluster_scaling(dirty).transform(X), SCALING.transform(X), atol=0.5)


def test_whole_weights_are_copies_and_the_order_of_rows_is_moot():
    weights = RNG.integers(1, 3, 900)
    assert_same_bits(
        cluster_scaling(X, weights=weights), cluster_scaling(X.repeat(weights, 0)[::-1])
    )


def test_the_inverse_is_exact_and_small_in_many_columns():
    wide = 2 * RNG.normal(size=(3, 3000))[TRUTH[::6]] / 5 + RNG.normal(size=(150, 3000))
    wide += RNG.normal(size=(150, 1))
    scaling = cluster_scaling(wide, 2)
    assert scaling.axes.shape == (3000, 40)
    assert_allclose(scaling.inverse_transform(scaling.transform(wide)), wide, atol=1e-12)
    assert len(pickle.dumps(scaling)) < 8 * 3000 * 45


def test_it_goes_wherever_a_scaling_does():
    start = make_pipeline(FunctionTransformer(np.log, np.exp), RobustScaler()).fit(FRAME)
    scaling = pickle.loads(pickle.dumps(cluster_scaling(FRAME, 3, start=start)))
    assert len(scaling.stretches) == 5
    fit = kmedfn.kmedians_offline(scaling.transform(FRAME), 3)
    table = kmedfn.cluster_table(FRAME, fit, scaling=scaling)
    assert {name for marks in table.marks for name, _ in marks} == {"a", "b"}
    assert_allclose(np.sort(table.centers[:, 0]), [50, 53, 56], atol=0.3)
    rows = kmedfn.row_table(FRAME[list("edcba")], fit, scaling=scaling)
    assert_array_equal(rows.labels, fit.labels)
    with pytest.raises(ValueError, match="other columns"):
        scaling.transform(FRAME[list("edcba")])


def test_missing_cells():
    gappy = np.where(X[7, 0] == X, np.nan, X)
    with pytest.raises(ValueError, match="NaN"):
        cluster_scaling(gappy)
    scaled = cluster_scaling(gappy, nan_policy="omit").transform(gappy)
    assert np.flatnonzero(np.isnan(scaled).any(axis=1)).tolist() == [7]
    start = make_pipeline(RobustScaler(), KNNImputer()).fit(gappy)
    scaling = cluster_scaling(gappy, start=start)
    fit = kmedfn.kmedians_offline(scaling.transform(gappy), 3)
    assert kmedfn.cluster_table(gappy, fit, scaling=scaling).sizes.sum() == 900
    with pytest.raises(ValueError, match="infinity"):
        scaling.transform(np.nan_to_num(gappy, nan=np.inf))


@pytest.mark.parametrize("rows", [np.ones((100, 3)), np.eye(2, 500).repeat(9, axis=0)])
@pytest.mark.parametrize("k", [2, 5])
def test_a_center_on_each_distinct_row_leaves_nothing_to_learn(rows, k):
    assert_array_equal(cluster_scaling(rows, k).transform(rows), rows)


def test_a_start_without_a_true_inverse_scales_but_does_not_invert():
    scaling = cluster_scaling(np.exp(X), start=FunctionTransformer(np.log))
    assert_allclose(scaling.transform(np.exp(X)), SCALING.transform(X))
    with pytest.raises(ValueError, match="does not undo start"):
        scaling.inverse_transform(X)


def test_a_placeholder_that_the_map_would_hide_is_named():
    frame = FRAME.copy()
    frame.loc[[10, 20, 330, 700], "c"] = -999
    by_column = kmedfn.robust_scaling(frame)
    for k, start in ((None, None), (3, by_column), (1, by_column), (1, PCA().fit(frame))):
        with pytest.warns(kmedfn.PlaceholderWarning, match="-999 in column 'c'"):
            cluster_scaling(frame, k, start=start)
    # Any other warning is an error: these rows do not count, and this map hides nothing.
    assert len(cluster_scaling(frame, weights=frame["c"] > 0).stretches)
    assert not len(cluster_scaling(frame, 1).stretches)


def test_a_given_k_on_one_group_warns():
    with pytest.warns(
        kmedfn.InputWarning, match="show one group, and cluster_scaling was told k=3"
    ):
        cluster_scaling(np.random.default_rng(0).normal(size=(200, 20)), 3)
