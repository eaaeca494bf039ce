"""Every public result numbers its clusters by size, and a cluster has one number in it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import kmedfn
from kmedfn import assign
from kmedfn.estimators import KMedians
from kmedfn.strategies import contaminated_mixtures

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
MIXTURES = contaminated_mixtures(st.integers(2, 5), size=st.integers(30, 60))
METHODS = st.sampled_from(["offline", "semi_online", "online", "kmeans"])
FITS = kmedfn.kmedians_offline, kmedfn.kmedians_semi_online, kmedfn.kmedians_online, kmedfn.kmeans


def assert_by_size(X, centers):
    sizes = np.bincount(assign(X, centers)[0], minlength=len(centers))
    keys = list(zip((-sizes).tolist(), centers.tolist(), strict=True))
    assert keys == sorted(keys)


@settings(max_examples=15)
@given(MIXTURES, st.integers(1, 6), st.sampled_from(["robust", "genie", "random"]), METHODS)
def test_every_fit_is_numbered_by_size(data, k, init, method):
    X = data.X
    path = kmedfn.kmedians_path(X, [k, k + 1], init=init, method=method, rng=0)
    model = KMedians(k, init=init, random_state=0).fit(X)
    fits = [fit(X, k, init=init, rng=0).centers for fit in FITS]
    for centers in [*fits, *path.centers, model.cluster_centers_, kmedfn.find_groups(X).centers]:
        assert_by_size(X, centers)


@settings(max_examples=20)
@given(MIXTURES, METHODS, st.sampled_from(["robust", "paper"]))
def test_a_cluster_has_one_number_in_a_selection(data, method, procedure):
    X = data.X
    result = kmedfn.select_k(X, range(1, 9), method=method, procedure=procedure, rng=0)
    assert_by_size(X, result.centers)
    if procedure == "paper":
        assert_array_equal(result.centers_at(result.k), result.centers)
    else:
        assert_array_equal(result.fit_at(result.k, X).labels, result.labels)
    for k in set(range(1, 9)) - {result.k}:
        assert_by_size(X, result.centers_at(k))
        assert_by_size(X, result.fit_at(k, X).centers)
    if procedure == "robust" and method == "offline":
        numbers = np.arange(result.k)
        assert_array_equal(assign(result.centers_at(result.k), result.centers)[0], numbers)
        fewer = X[(result.labels != 0) | (np.arange(len(X)) % 2 == 0)]
        assert_array_equal(
            assign(result.fit_at(result.k, fewer).centers, result.centers)[0], numbers
        )


@pytest.mark.parametrize("contamination", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_find_groups_and_select_k_agree_on_groups_of_equal_size(contamination, seed):
    X = kmedfn.datasets.scenario("S2", contamination=contamination, rng=seed).X
    labels = kmedfn.find_groups(X).labels
    assert_array_equal(labels[labels >= 0], kmedfn.select_k(X).labels[labels >= 0])
