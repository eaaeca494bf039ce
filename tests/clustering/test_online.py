import numpy as np
import pytest
from numpy.testing import assert_allclose

from kmedfn import datasets, kmedians_offline, kmedians_online

from ..helpers import blobs


def algorithm_2(X, start, c_gamma, alpha):
    m, averaged, n = start.copy(), start.copy(), np.ones(len(start))
    for x in X:
        r = np.argmin(np.linalg.norm(x - averaged, axis=1))
        m[r] = m[r] + c_gamma / (n[r] + 1) ** alpha * (x - m[r]) / np.linalg.norm(x - m[r])
        averaged[r] = (n[r] * averaged[r] + m[r]) / (n[r] + 1)
        n[r] = n[r] + 1
    return averaged


@pytest.mark.parametrize(
    ("k", "d", "c_gamma", "alpha"), [(1, 1, 1, 0.75), (5, 3, 2, 0.6), (37, 9, 9, 0.9)]
)
def test_equals_algorithm_2_line_by_line(k, d, c_gamma, alpha, each_backend):
    rng = np.random.default_rng(0)
    X, start = rng.standard_t(3, (1500, d)), rng.normal(size=(k, d)) / 2
    fit = kmedians_online(X, k, init=start, c_gamma=c_gamma, alpha=alpha, shuffle=False)
    assert_allclose(fit.centers, algorithm_2(X, start, c_gamma, alpha), rtol=0, atol=1e-10)


def test_sorted_rows_come_within_a_percent_of_offline():
    X = datasets.sphere(5, 30, 20_000, rng=0).X
    X = X[np.argsort(X[:, 0])]
    assert kmedians_online(X, 5, rng=0).distortion < 1.01 * kmedians_offline(X, 5, rng=0).distortion


def test_weights_move_the_centers():
    X = np.random.default_rng(0).random(4000)
    center = kmedians_online(X, 1, init=[0.5], weights=X, rng=0).centers.item()
    assert center == pytest.approx(np.sqrt(0.5), abs=0.03)


def test_more_passes_recover_from_a_poor_start():
    X = blobs(1)[0]
    once, often = (
        kmedians_online(X, 1, init=[[9, 9]], c_gamma=1, n_passes=n, rng=0) for n in (1, 50)
    )
    assert often.distortion < once.distortion / 2
