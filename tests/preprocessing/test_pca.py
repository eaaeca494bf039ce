import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kmedfn import ConvergenceWarning, robust_pca

from ..helpers import FITS, reference


@pytest.mark.parametrize("name", [name for name in FITS if "median_covariation" in FITS[name]])
def test_pca_agrees_with_r(name):
    X, expected = reference(name)
    pca = robust_pca(X)
    assert_allclose(pca.covariation, expected["median_covariation"], atol=1e-6)
    assert_allclose(pca.components.T * pca.eigenvalues @ pca.components, pca.covariation, atol=1e-9)
    assert (np.diff(pca.eigenvalues) < 0).all()
    assert_allclose(pca.scores, (X - pca.center) @ pca.components.T)
    assert_allclose(pca.transform(X), pca.scores)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_pca_ignores_far_outliers(scale):
    X = np.random.default_rng(0).normal(size=(400, 3)) * [1, 6, 1] * scale
    X[:10, 0] = 1e300
    assert robust_pca(X, 1).components[0, 1] > 0.99


def test_pca_weights_equal_repeats():
    X, weights = reference("four_3d")[0][:30], np.arange(30) % 4
    repeated = robust_pca(np.repeat(X, weights, axis=0))
    assert_allclose(robust_pca(X, weights=weights).covariation, repeated.covariation, atol=1e-8)


def test_pca_of_equal_rows_is_zero():
    assert not robust_pca(np.ones((5, 2))).scores.any()


def test_pca_never_forms_the_products():
    X = np.random.default_rng(0).normal(size=(2000, 60))
    tracemalloc.start()
    robust_pca(X, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * X.nbytes


def test_pca_warns_when_it_does_not_converge():
    with pytest.warns(ConvergenceWarning):
        robust_pca(reference("four_3d")[0], max_iter=1)
