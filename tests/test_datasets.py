import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import datasets


@pytest.mark.parametrize(
    ("name", "k", "last_center"),
    [("S1", 4, [-3, -1, 0]), ("S2", 5, [1, -3, -2, 5]), ("S3", 3, [5, 3])],
)
def test_scenarios(name, k, last_center):
    data = datasets.scenario(name, contamination=0.1, rng=0)
    assert data.X.shape == (500 * k, len(last_center))
    assert data.outliers.sum() == 50 * k
    assert_array_equal(data.outliers, data.labels == -1)
    members = data.X[data.labels == k - 1]
    assert_allclose(np.median(members, axis=0), last_center, atol=0.25)
    assert (np.abs(members - last_center).max() > 7) == (name == "S3")


def test_sphere_has_its_radius_and_sizes():
    data = datasets.sphere(2, 5, [3000, 1000], radius=7, rng=0)
    assert np.bincount(data.labels).tolist() == [3000, 1000]
    means = [data.X[data.labels == cluster].mean(axis=0) for cluster in (0, 1)]
    assert_allclose(np.linalg.norm(means, axis=1), 7, atol=0.15)


@pytest.mark.parametrize(
    ("options", "quartile"),
    [({}, 1), ({"df": 2}, 0.816), ({"law": "uniform"}, 5), ({"scale": 3}, 3)],
)
def test_contamination_laws(options, quartile):
    X = np.full((8000, 2), 99.0)
    data = datasets.contaminate(X, 0.5, rng=0, **options)
    assert np.quantile(data.X[data.outliers], 0.75) == pytest.approx(quartile, rel=0.08)
    assert (data.X[~data.outliers] == 99).all()
    assert (X == 99).all()


def test_a_dataset_has_its_true_centers():
    data = datasets.sphere(3, 4, 2000, contamination=0.1, rng=0)
    means = [data.X[data.labels == j].mean(axis=0) for j in range(3)]
    assert_allclose(data.centers, means, atol=0.1)


def test_a_clump_of_contamination_is_tight_and_far():
    data = datasets.scenario("S2", contamination=0.1, law="clump", scale=300, rng=0)
    bad = data.X[data.outliers]
    assert bad.std(axis=0).max() < 1.5
    assert np.linalg.norm(bad.mean(axis=0)) == pytest.approx(300, rel=0.02)
