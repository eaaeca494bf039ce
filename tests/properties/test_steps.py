"""The public steps of the choice of k, on data whose answer is known."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn.selection.resample import best_jaccards
from kmedfn.strategies import contaminated_mixtures, points_in_ball

from ..helpers import all_distances, subgradient_norm

FAR_APART = contaminated_mixtures(d=st.integers(2, 4), separation=30, max_contamination=0)
SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=25)
@given(contaminated_mixtures(size=30), st.sampled_from(["robust", "genie", "random"]), SEEDS)
def test_a_path_holds_fixed_points_and_their_distortions_on_all_rows(data, init, seed):
    path = kmedfn.kmedians_path(data.X, [6, 1, 2, 5], init=init, rng=seed)
    assert path.ks.tolist() == [*map(len, path.centers)] == [1, 2, 5, 6]
    for centers, distortion in zip(path.centers, path.distortions, strict=True):
        table = all_distances(data.X, centers)
        assert distortion == pytest.approx(table.min(axis=1).mean())
        for j, center in enumerate(centers):
            assert subgradient_norm(data.X[table.argmin(axis=1) == j], center, on_point=1e-9) < 1e-8


@settings(max_examples=25)
@given(contaminated_mixtures(size=20))
def test_a_robust_path_never_rises(data):
    assert np.diff(kmedfn.kmedians_path(data.X, range(1, 13), rng=0).distortions).max() <= 1e-12


@settings(max_examples=20)
@given(FAR_APART, SEEDS)
def test_find_groups_finds_far_groups_and_a_far_row(data, seed):
    X = np.r_[data.X, np.full((1, data.X.shape[1]), 1e4)]
    groups, order = kmedfn.find_groups(X), np.random.default_rng(seed).permutation(len(X))
    inside = groups.labels[:-1] >= 0
    assert (groups.labels[-1], inside.mean() > 0.97) == (-1, True)
    # Each group lies in one true cluster. The test of a valley has a level, so one may be halved.
    assert len({*zip(groups.labels[:-1][inside], data.labels[inside], strict=True)}) == groups.k
    assert groups.k <= data.labels.max() + 2
    assert_array_equal(kmedfn.assign(data.X, groups.centers)[0][inside], groups.labels[:-1][inside])
    assert (groups.separation > 2) == (groups.k > 1)
    assert_array_equal(kmedfn.find_groups(X[order]).labels, groups.labels[order])


@settings(max_examples=10)
@given(FAR_APART, SEEDS)
def test_far_groups_come_back_whole_on_every_subsample(data, seed):
    k = data.labels.max() + 1
    result = kmedfn.resample_k(data.X, [k], n_resamples=3, fraction=0.6, rng=seed)
    assert (result.k, result.ks.tolist(), result.jaccards.tolist()) == (k, [k] * 3, [1] * k)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1))
def test_jaccards_are_those_of_sets(rows):
    labels, others, repeats = np.transpose(rows) + np.array([[0], [0], [1]])
    ours, theirs = (
        [set(np.flatnonzero(each.repeat(repeats) == j)) for j in range(4)]
        for each in (labels, others)
    )
    expected = [max(len(a & b) / len(a | b) for b in theirs) if a else np.nan for a in ours]
    assert_allclose(best_jaccards(labels, 4, others, repeats.astype(float)), expected)


@given(points_in_ball(), SEEDS)
def test_any_rows_get_a_consistent_selection(X, seed):
    weights = np.random.default_rng(seed).lognormal(0, 3, len(X))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kmedfn.KmedfnWarning)
        result = kmedfn.select_k(X, weights=weights)
    constant = result.calibration.constant if len(result.ks) >= 3 else 0
    penalty = constant * np.sqrt(result.ks / len(result.curve_rows))
    assert_allclose(result.penalized, result.distortions + penalty)
    assert result.k == len(set(result.labels))
    if not len(result.fence.columns):
        assert weights[result.outliers].sum() <= weights.sum() / 2
