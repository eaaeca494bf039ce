"""The silhouette, the gap statistic and SigClust."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kmedfn import gap_statistic, select_k, sigclust, silhouette
from kmedfn._data.rows import ArrayRows
from kmedfn.selection.gap import _sides_of_box

from ..helpers import FITS, blobs, reference


@pytest.mark.parametrize("name", FITS)
def test_silhouette_agrees_with_r(name, each_backend):
    X, expected = reference(name)
    assert silhouette(X, expected["offline_labels"]) == pytest.approx(
        expected["offline_silhouette"], abs=1e-10
    )


def test_silhouette_of_singletons_ties_and_named_clusters():
    assert silhouette([0, 1, 5], ["a", "a", "b"]) == pytest.approx((0.8 + 0.75) / 3)
    assert silhouette([2, 2, 2, 2], [0, 0, 1, 1]) == 0
    with pytest.raises(ValueError, match="single cluster"):
        silhouette([0, 1, 5], [7, 7, 7])


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_silhouette_weights_equal_repeats_at_any_scale(scale):
    (X, labels), weights = blobs(), np.arange(180) % 4
    repeated = silhouette(np.repeat(X, weights, axis=0), np.repeat(labels, weights))
    assert silhouette(X * scale, labels, weights=weights) == pytest.approx(repeated)


@pytest.mark.parametrize("box", ["box", "pca"])
def test_gap_tells_clusters_from_uniform_data(box):
    assert gap_statistic(blobs()[0], range(1, 6), reference=box, rng=0).k == 3
    samples = np.random.default_rng(0).random((9, 200, 2)) * [3, 1]
    uniform = [gap_statistic(X, [1, 2], reference=box, rng=1) for X in samples]
    assert sum(gap.k == 1 for gap in uniform) >= 6  # one standard error is a lenient test
    assert np.abs([gap.gaps for gap in uniform]).mean() < 0.05


def test_gap_on_principal_axes_sees_through_a_diagonal():
    line = np.random.default_rng(0).random((300, 1)) * [1, 1]
    along_columns, along_axes = (
        gap_statistic(line, [4], reference=r, rng=0) for r in ("box", "pca")
    )
    assert abs(along_axes.gaps[0]) < 0.1 < 0.5 < along_columns.gaps[0]


def test_sigclust_null_model_agrees_with_r():
    X, expected = reference("wide")
    result = sigclust(X, n_simulations=1, rng=0)
    assert result.noise_variance == pytest.approx(expected["sigclust_noise_variance"], rel=1e-9)
    assert_allclose(result.eigenvalues, expected["sigclust_soft_eigenvalues"], rtol=1e-6)


def test_sigclust_falls_back_on_the_sample_eigenvalues():
    X = np.random.default_rng(0).normal(size=(50, 4)) + np.array([0, 100, 200, 300])
    assert_allclose(sigclust(X, n_simulations=1).eigenvalues, np.linalg.eigvalsh(np.cov(X.T))[::-1])


@pytest.mark.parametrize("spreads", [[1] * 2, [1] * 60, [6] + [1] * 59])
def test_sigclust_keeps_its_level_on_gaussian_data(spreads):
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(60, 40, len(spreads))) * spreads
    p_values = np.array([sigclust(X, n_simulations=39, rng=rng).p_value for X in samples])
    assert (p_values <= 0.05).sum() <= 7  # a test of level 5% exceeds this once in 100


def test_sigclust_has_power_and_uses_given_labels():
    X, labels = blobs(2, d=30)
    assert sigclust(X, labels, rng=0).p_value < 0.01
    assert sigclust(X, np.arange(120) % 2, rng=0).p_value == 1


@pytest.mark.parametrize("criterion", ["gap", "silhouette", "sigclust"])
@pytest.mark.parametrize("method", ["offline", "semi_online", "online", "kmeans"])
def test_as_criteria_of_select_k(criterion, method):
    X = np.random.default_rng(0).normal(size=(150, 6)) + 12 * np.repeat(np.eye(3, 6), 50, axis=0)
    result = select_k(X, range(1, 6), criterion=criterion, method=method, rng=0)
    assert result.k == 3
    assert np.isfinite(result.scores).all()
    assert len(result.scores) == 5


def test_the_principal_axes_of_the_gap_count_weights_as_repeats():
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(size=(20, 1)) * [1, 1], rng.normal(size=(20, 1)) * [3, 0]]
    weights = np.repeat([100, 1], 20)
    weighted = _sides_of_box(ArrayRows(X, weights.astype(float)), True)
    assert weighted == pytest.approx(_sides_of_box(ArrayRows(X.repeat(weights, axis=0)), True))
