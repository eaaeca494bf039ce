import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import kmedians_offline, resample_centers

from ..helpers import blobs

X = blobs(k=3, size=200)[0]


def test_refits_keep_the_order_and_vary_as_medians_do():
    fit = kmedians_offline(X, 3, init=[[24, 0], [0, 0], [12, 12]])
    draws = resample_centers(X, fit, rng=0)
    assert draws.shape == (200, 3, 2)
    assert_allclose(draws.mean(axis=0), fit.centers, atol=0.05)
    assert draws.std(axis=0).mean() == pytest.approx(np.sqrt(4 / np.pi / 200), rel=0.15)


def test_the_same_bits_at_any_workers():
    rows = blobs(size=2000, d=4)[0]
    fit = kmedians_offline(rows, 3, rng=0)
    one, many = (resample_centers(rows, fit, n_resamples=9, rng=1, workers=w) for w in (1, 3))
    assert_array_equal(one, many)
    assert len(np.unique(one, axis=0)) == 9


@pytest.mark.parametrize("how", ["trim", "select", "groups"])
def test_outliers_that_the_fit_left_out_stay_out(how):
    dirty = np.vstack([X, np.random.default_rng(0).uniform(-3000, 3000, (400, 2))])
    fit = {
        "trim": lambda: kmedians_offline(dirty, 3, trim=0.48),
        "select": lambda: kmedfn.select_k(dirty),
        "groups": lambda: kmedfn.find_groups(dirty),
    }[how]()
    assert np.abs(resample_centers(dirty, fit, n_resamples=20, rng=0) - fit.centers).max() < 1


def test_kmeans_is_refitted_by_kmeans():
    x = np.random.default_rng(0).exponential(size=2000)
    draws = resample_centers(x, kmedfn.kmeans(x, 1), n_resamples=20, rng=0)
    assert draws.mean() == pytest.approx(x.mean(), abs=0.03)


def test_whole_weights_are_copies_and_others_are_relative():
    fit = kmedians_offline(X, 3)
    plain, copies, relative = (
        resample_centers(X, fit, weights=np.full(600, each), rng=0).std(axis=0).mean()
        for each in (1, 16, 16.5)
    )
    assert [4 * copies, relative] == pytest.approx([plain, plain], rel=0.2)


def test_other_rows_are_refused():
    with pytest.raises(ValueError, match=r"fit was fitted on shape \(600, 2\)"):
        resample_centers(X[:, :1], kmedians_offline(X, 3))
    with pytest.raises(ValueError, match="pass the scaled rows"):
        resample_centers(100 * X, kmedians_offline(X, 3))
    with pytest.raises(TypeError, match="fit must be a Clustering"):
        resample_centers(X, X[:3])


@pytest.mark.parametrize(
    ("how", "size"),
    [*itertools.product(["plain", "copies", "relative", "trim", "kmeans"], [1, 3]), ("select", 3)],
)
def test_the_center_of_a_tiny_cluster_stays_among_its_rows(how, size):
    tiny = np.array([[90.0, 90], [91, 90], [90, 91.2]])[:size]
    rows = np.vstack([X, tiny])
    start = [[0, 0], [12, 12], [24, 0], [90, 90]]
    weights = {"copies": 1 + np.arange(len(rows)) % 2, "relative": np.full(len(rows), 0.5)}.get(how)
    if how == "select":
        fit = kmedfn.select_k(rows)
    elif how == "kmeans":
        fit = kmedfn.kmeans(rows, 4, init=start)
    else:
        fit = kmedians_offline(rows, 4, init=start, weights=weights, trim=0.1 * (how == "trim"))
    draws = resample_centers(rows, fit, n_resamples=100, weights=weights, rng=0)
    assert np.abs(draws[:, :3] - fit.centers[:3]).max() < 0.5
    assert (draws[:, 3] >= tiny.min(axis=0) - 1e-6).all()
    assert (draws[:, 3] <= tiny.max(axis=0) + 1e-6).all()
    assert (draws[:, 3].std() > 0.1) == (size == 3)


@pytest.mark.parametrize("options", [{"trim": 0.15}, {"method": "kmeans"}])
def test_outliers_that_a_selection_left_out_stay_out(options):
    rng = np.random.default_rng(0)
    groups = rng.normal(size=(600, 2)) + np.repeat([[0, 0], [0, 30]], 300, axis=0)
    rows = np.vstack([groups, rng.uniform([100, -900], [900, 900], (60, 2))])
    fit = kmedfn.select_k(rows, [2], **options)
    assert fit.outliers[600:].all()
    draws = resample_centers(rows, fit, n_resamples=100, rng=0)
    assert np.abs(draws.mean(axis=0) - fit.centers).max() < 0.04
