import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import kmedfn
from kmedfn.estimators import KMedians

from .helpers import all_distances, blobs, same_partition

X, LABELS = blobs()


def expected_failures(estimator):
    if estimator.method == "offline":
        return {}
    reason = "one heavy stochastic step is not the same as several light ones in shuffled order"
    return {"check_sample_weight_equivalence_on_dense_data": reason}


@pytest.mark.filterwarnings("ignore::kmedfn.EmptyClusterWarning")
@parametrize_with_checks(
    [KMedians(), KMedians("auto"), KMedians(3, method="online"), KMedians(3, method="semi_online")],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_is_a_thin_layer():
    weights = np.arange(len(X)) % 3
    model = KMedians(3, random_state=0).fit(X, sample_weight=weights)
    table = all_distances(X, model.cluster_centers_)
    assert_array_equal(
        model.cluster_centers_, kmedfn.kmedians_offline(X, 3, weights=weights, rng=0).centers
    )
    assert_array_equal(model.predict(X), model.labels_)
    assert_allclose(model.transform(X), table)
    assert_allclose(
        [model.inertia_, -model.score(X, sample_weight=weights)], weights @ table.min(axis=1)
    )


def test_auto_in_a_pipeline_with_feature_names():
    frame = pd.DataFrame(X, columns=["a", "b"])
    pipeline = make_pipeline(RobustScaler(), KMedians("auto", random_state=0)).set_output(
        transform="pandas"
    )
    assert list(pipeline.fit_transform(frame)) == ["kmedians0", "kmedians1", "kmedians2"]
    assert same_partition(pipeline.predict(frame), LABELS)
    assert pipeline[-1].feature_names_in_.tolist() == ["a", "b"]
    assert pipeline[-1].selection_.k == 3


def test_grid_search():
    search = GridSearchCV(
        KMedians(random_state=0), {"n_clusters": [2, 3, 5]}, scoring="adjusted_rand_score", cv=3
    )
    assert search.fit(X, LABELS).best_params_ == {"n_clusters": 3}


def test_partial_fit_is_the_stream():
    model, state = KMedians(3, random_state=0), kmedfn.online_start(X[:60], 3, rng=0)
    for chunk in np.split(X, [60, 61]):
        model.partial_fit(chunk)
    assert_array_equal(model.cluster_centers_, kmedfn.online_update(state, X).centers)
    assert KMedians("auto", random_state=0).partial_fit(X).n_clusters_ == 3


def test_partial_fit_goes_on_from_a_fit_even_with_one_row():
    model = KMedians(3, random_state=0).fit(X)
    assert same_partition(model.partial_fit(X[:1]).predict(X), LABELS)


def test_masked_entries_are_not_unmasked():
    with pytest.raises(ValueError, match="masked"):
        KMedians(2).fit(np.ma.masked_greater(X, 20))
