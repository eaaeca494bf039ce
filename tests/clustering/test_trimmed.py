"""Trimmed K-medians."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import distributed, empirical_distortion, kmedians_offline
from kmedfn.estimators import KMedians

from ..helpers import all_distances, assert_same_bits, blobs, same_partition, subgradient_norm

RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
TRIMS = st.floats(0.02, 0.45)
CLEAN, LABELS = blobs(k=3, size=100)
DIRTY = np.vstack([CLEAN, [[1e5, 0], [1e5 - 1, 1], [1e5 - 2, 2]]])


def long_tailed(rng):
    d = rng.integers(1, 5)
    return 6 * rng.normal(size=(3, d))[rng.integers(3, size=90)] + rng.standard_t(1.5, (90, d))


def test_the_trimmed_distortion_by_hand():
    assert empirical_distortion([0, 1, 2, 3, 100], [0], trim=0.2) == 1.5
    assert empirical_distortion([0, 1, 2, 3, 100], [0], trim=0.39) == 1.5  # whole rows
    in_part = empirical_distortion([0, 2, 100], [0], weights=[0.5, 0.25, 0.25], trim=0.375)
    assert in_part == pytest.approx(0.4)


def test_three_very_far_rows_take_a_center_unless_they_are_trimmed():
    assert kmedians_offline(DIRTY, 3, init=DIRTY[[0, 1, -1]]).centers.max() > 9e4
    fit = kmedians_offline(DIRTY, 3, trim=0.01)
    assert same_partition(fit.labels[:300], LABELS)
    assert np.flatnonzero(fit.outliers).tolist() == [300, 301, 302]


@pytest.mark.parametrize(("law", "share"), [("student", 0.4), ("uniform", 0.4), ("clump", 0.1)])
@pytest.mark.parametrize("fit", [kmedians_offline, kmedfn.kmedians_semi_online])
def test_every_center_is_found_among_many_outliers(fit, law, share):
    data = kmedfn.datasets.mixture(
        12 * np.eye(4), 150, contamination=share, law=law, scale=200, rng=0
    )
    centers = fit(data.X, 4, trim=share + 0.03, rng=0).centers
    assert kmedfn.assign(data.centers, centers)[1].max() < 1


@pytest.mark.parametrize(("k", "d"), [(3, 1), (3, 2), (70, 32)])
def test_a_trimmed_fit_is_a_fixed_point(k, d):
    X = np.random.default_rng(0).standard_t(2, (40 * k, d))
    fit = kmedians_offline(X, k, trim=0.2, rng=0)
    table = all_distances(X, fit.centers)
    distances = table.min(axis=1)
    assert_array_equal(fit.labels, table.argmin(axis=1))
    assert_array_equal(fit.outliers, distances > np.sort(distances)[32 * k - 1])
    assert fit.distortion == pytest.approx(distances[~fit.outliers].mean())
    for j, center in enumerate(fit.centers):
        assert subgradient_norm(X[~fit.outliers & (fit.labels == j)], center, None, 1e-12) < 1e-6


@pytest.mark.filterwarnings("ignore::kmedfn.ConvergenceWarning")
@given(RNGS, TRIMS)
def test_no_step_raises_the_trimmed_distortion(rng, trim):
    X = long_tailed(rng)
    weights = rng.random(90) if rng.random() < 0.5 else None
    options = {"trim": trim, "weights": weights}
    steps = [
        X[:3],
        *(kmedians_offline(X, 3, init=X[:3], max_iter=m, **options).centers for m in range(1, 6)),
    ]
    curve = np.array([empirical_distortion(X, centers, **options) for centers in steps])
    assert (np.diff(curve) <= 1e-9 * curve[0]).all()


@given(RNGS, TRIMS, st.floats(1, 1e6))
def test_moving_the_trimmed_rows_farther_out_does_not_move_the_centers(rng, trim, factor):
    X = long_tailed(rng)
    fit = kmedians_offline(X, 3, trim=trim, rng=0)
    moved, own = X.copy(), fit.centers[fit.labels[fit.outliers]]
    moved[fit.outliers] = own + factor * (X[fit.outliers] - own)
    before, after = (kmedfn.assign(rows, fit.centers)[1] for rows in (X, moved))
    farther = (after >= before)[:, None]
    assume(farther[fit.outliers].any())
    later = kmedians_offline(np.where(farther, moved, X), 3, init=fit.centers, trim=trim)
    assert_allclose(later.centers, fit.centers, atol=1e-5)
    assert_array_equal(later.outliers, fit.outliers)


def test_whole_weights_are_copies_in_a_trimmed_fit():
    weights = np.random.default_rng(0).integers(0, 4, len(DIRTY))
    weighted = kmedians_offline(DIRTY, 3, trim=0.1, weights=weights)
    copied = kmedians_offline(DIRTY.repeat(weights, axis=0), 3, trim=0.1)
    assert_allclose(weighted.centers, copied.centers, atol=1e-6)
    assert weighted.distortion == pytest.approx(copied.distortion)


def test_dask_trims_as_memory_does():
    lazy, weights = da.from_array(DIRTY, chunks=(70, 2)), np.random.default_rng(0).random(303)
    expected = kmedians_offline(DIRTY, 3, trim=0.1, weights=weights)
    fit = distributed.kmedians_offline(lazy, 3, trim=0.1, weights=weights)
    assert_allclose(fit.centers, expected.centers, atol=1e-6)
    assert_array_equal(fit.outliers.compute(), expected.outliers)
    assert fit.distortion == pytest.approx(expected.distortion)


def test_a_trimmed_path_holds_trimmed_distortions():
    path = kmedfn.kmedians_path(DIRTY, range(1, 6), trim=0.05, rng=0)
    expected = [empirical_distortion(DIRTY, centers, trim=0.05) for centers in path.centers]
    assert_allclose(path.distortions, expected)
    assert max(centers.max() for centers in path.centers) < 30


def test_no_trimming_is_the_plain_fit():
    fit = kmedians_offline(DIRTY, 3, trim=0, rng=0)
    assert_same_bits(fit, kmedians_offline(DIRTY, 3, rng=0))
    assert not fit.outliers.any()


@pytest.mark.parametrize("trim", [-0.1, 0.5, np.nan, "0.1", True])
@pytest.mark.parametrize(
    ("function", "second"),
    [
        (kmedians_offline, 2),
        (kmedfn.kmedians_semi_online, 2),
        (kmedfn.kmedians_path, [1, 2]),
        (empirical_distortion, CLEAN[:2]),
    ],
)
def test_a_trim_outside_its_range_is_refused(function, second, trim):
    with pytest.raises((ValueError, TypeError), match="trim"):
        function(CLEAN, second, trim=trim)


def test_the_estimator_trims():
    model = KMedians(3, trim=0.01, random_state=0).fit(DIRTY)
    assert np.flatnonzero(model.outliers_).tolist() == [300, 301, 302]
    distances = all_distances(CLEAN, model.cluster_centers_).min(axis=1)
    assert model.inertia_ == pytest.approx(distances.sum()) == -model.score(DIRTY)
    with pytest.raises(ValueError, match="trim needs all rows at once"):
        KMedians(3, method="online", trim=0.1).fit(DIRTY)


def test_a_table_counts_the_trimmed_rows_as_outliers():
    table = kmedfn.cluster_table(DIRTY, kmedians_offline(DIRTY, 3, trim=0.01))
    assert (table.outlier_shares * table.sizes).round().tolist() == [3, 0, 0]
