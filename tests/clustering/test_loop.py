"""Algorithm 1 is one loop. It ends, and leaves no cluster empty, whatever its parts are."""

from unittest import mock

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import assign
from kmedfn._data.dask_rows import DaskRows
from kmedfn._data.rows import ArrayRows, Rows
from kmedfn._fitting import methods

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.ConvergenceWarning")
SEEDS = st.integers(0, 2**32 - 1)
FITS = {
    "offline": lambda rows, start, **options: methods.offline_fit(rows, start, **options),
    "accelerated": lambda rows, start, **options: methods.offline_fit(
        rows, start, accelerate=True, **options
    ),
    "kmeans": lambda rows, start, **options: methods.kmeans_fit(rows, start, **options),
    "semi_online": lambda rows, start, **options: methods.semi_online_fit(
        rows, start, np.random.default_rng(0), **options
    ),
}


@pytest.fixture(autouse=True, scope="module")
def _on_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("trim", [0, 0.2])
@pytest.mark.parametrize(
    ("method", "lazy"),
    [(method, False) for method in FITS] + [("accelerated", True), ("kmeans", True)],
)
@settings(max_examples=8)
@given(seed=SEEDS)
def test_every_path_through_the_loop_ends_with_members_for_each_center(method, lazy, trim, seed):
    rng = np.random.default_rng(seed)
    k, d, max_iter = 10, rng.choice([1, 3]), rng.choice([1, 2] if lazy else [1, 2, 50])
    values = rng.poisson(20, (rng.choice([4, 200]), d)).astype(float)
    X = values[rng.integers(len(values), size=60)]
    start = X[rng.integers(5, size=k)] + rng.choice([0, 1000], (k, 1))  # repeated, or far away
    rows = DaskRows(da.from_array(X, chunks=(40, d)), None, "raise") if lazy else ArrayRows(X)
    # Shortlists are made for large k and d, but work at any.
    with mock.patch.object(Rows, "gains_by_shortlists", return_value=rng.random() < 0.6):
        fit = FITS[method](rows, start, max_iter=max_iter, trim=trim)
    labels, distances = assign(X, fit.centers)
    kept = distances <= (fit.cutoff.radius if trim else np.inf)
    assert fit.n_iter <= max_iter
    assert_array_equal(fit.partition.tally.sizes, np.bincount(labels, minlength=k))
    # A cluster is empty only if no row is left to give it.
    assert len(set(labels)) == k or not distances[kept].any()


@pytest.mark.parametrize("fit", [kmedfn.kmedians_offline, kmedfn.kmedians_semi_online])
def test_a_trimmed_fit_refills_clusters_at_large_k(fit):
    X = np.random.default_rng(0).poisson(3, (400, 32))
    start = np.vstack([X[:60], X[:4] + 100])
    result = fit(X, 64, init=start, trim=0.1, max_iter=3)
    assert np.bincount(result.labels, minlength=64).all()


@settings(max_examples=20)
@given(SEEDS, st.floats(0.02, 0.45), st.booleans())
def test_trimmed_kmeans_ends_at_the_means_of_the_kept_rows(seed, trim, weighted):
    rng = np.random.default_rng(seed)
    X = 6 * rng.normal(size=(3, 2))[rng.integers(3, size=90)] + rng.standard_t(1.5, (90, 2))
    weights = rng.random(90) if weighted else np.ones(90)
    fit = kmedfn.kmeans(X, 3, trim=trim, weights=weights if weighted else None, rng=0)
    labels, distances = assign(X, fit.centers)
    mass = (1 - trim) * weights.sum() if weighted else 90 - int(trim * 90 + 1e-9)
    order = distances.argsort()
    kept = np.empty(90)
    kept[order] = np.diff(np.minimum(np.cumsum(weights[order]), mass), prepend=0)
    assert fit.converged
    assert_array_equal(fit.labels, labels)
    assert_array_equal(fit.outliers, kept == 0)
    assert fit.distortion == pytest.approx(np.average(distances**2, weights=kept))
    for j, center in enumerate(fit.centers):
        assert_allclose(center, np.average(X, axis=0, weights=kept * (labels == j)), atol=1e-9)


def test_trimmed_kmeans_is_the_same_on_dask_and_in_a_path():
    X = np.random.default_rng(0).standard_t(2, (200, 2)) + np.repeat([[0], [9]], 100, axis=0)
    expected = kmedfn.kmeans(X, 2, trim=0.1, rng=0)
    rows = DaskRows(da.from_array(X, chunks=(120, 2)), None, "raise")
    lazy = methods.kmeans_fit(rows, expected.centers + 0.1, trim=0.1)
    assert lazy.converged
    assert_allclose(lazy.centers, expected.centers)
    assert lazy.distortion == pytest.approx(expected.distortion)
    path = kmedfn.kmedians_path(X, [2], method="kmeans", trim=0.1, rng=0)
    assert path.distortions[0] == pytest.approx(expected.distortion)
