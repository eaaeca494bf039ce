import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import kmedfn
from kmedfn.estimators import ClusterScaler, KMedians

from .helpers import all_distances, blobs, same_partition

X, LABELS = blobs()


def expected_failures(estimator):
    if getattr(estimator, "method", "offline") == "offline":
        return {}
    reason = "one heavy stochastic step is not the same as several light ones in shuffled order"
    return {"check_sample_weight_equivalence_on_dense_data": reason}


@pytest.mark.filterwarnings("ignore::kmedfn.EmptyClusterWarning")
@pytest.mark.filterwarnings("ignore:The rows of X show one group")
@parametrize_with_checks(
    [
        KMedians(),
        KMedians("auto"),
        KMedians(3, trim=0.1),
        KMedians(3, method="online"),
        KMedians(3, method="semi_online"),
        ClusterScaler(),
    ],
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


def test_one_wild_row_after_a_fit_hardly_moves_the_centers():
    model = KMedians(3, random_state=0).fit(X)
    before = model.cluster_centers_.copy()
    assert_allclose(model.partial_fit([[1e6, 0]]).partial_fit(X).cluster_centers_, before, atol=0.2)


def test_partial_fit_remembers_the_weights_of_the_fit():
    weights = np.where(LABELS == 0, 1000, 10.0)
    model = KMedians(3, random_state=0).fit(X, sample_weight=weights)
    masses = np.bincount(model.labels_, weights)
    state = model.partial_fit(X[:1], sample_weight=0).state_
    assert_allclose((state.counts - 1) * state.unit_weight, masses)


def test_no_random_state_follows_the_global_seed():
    centers = []
    for seed in (0, 0, 1):
        np.random.seed(seed)  # noqa: NPY002
        centers.append(KMedians(3, method="online").fit(X).cluster_centers_)
    assert np.array_equal(*centers[:2])
    assert not np.array_equal(*centers[1:])


def test_n_iter_and_a_scalar_weight():
    plain, doubled = (KMedians(3, random_state=0).fit(X, sample_weight=w) for w in (None, 2))
    assert plain.n_iter_ == kmedfn.kmedians_offline(X, 3, rng=0).n_iter
    assert doubled.inertia_ == pytest.approx(2 * plain.inertia_)
    assert doubled.score(X, sample_weight=2) == pytest.approx(-doubled.inertia_)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(X.astype(str), "text"), (X.astype(int).astype("M8[D]"), "dates"), ([["1", "2"]] * 9, "text")],
)
def test_text_and_dates_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        KMedians(2).fit(rows)


def test_omitted_rows():
    holey = np.vstack([[np.nan, 0], X])
    model = KMedians(3, random_state=0, nan_policy="omit").fit(holey)
    assert model.inertia_ == pytest.approx(KMedians(3, random_state=0).fit(X).inertia_)
    assert model.score(holey) == pytest.approx(-model.inertia_)
    assert model.labels_[0] == model.predict(holey)[0] == model.partial_fit(holey).labels_[0] == -1
    assert model.partial_fit(holey[:1]).labels_.tolist() == [-1]


def test_the_scaler_is_cluster_scaling():
    rows = (X - 8 * np.column_stack([LABELS, LABELS % 2])) @ [[1, 0], [2, 1]]
    scaler = ClusterScaler(3).fit(rows)
    assert len(scaler.scaling_.stretches) == 2
    assert_array_equal(scaler.transform(rows), kmedfn.cluster_scaling(rows, 3).transform(rows))
    assert_allclose(scaler.inverse_transform(scaler.transform(rows)), rows)


@pytest.mark.filterwarnings("ignore:The rows of X show one group")
@pytest.mark.parametrize("estimator", [KMedians(2), ClusterScaler(2)], ids=repr)
def test_wrong_names_get_scikit_learns_errors(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("convert", [lambda table: table, polars.from_arrow])
@pytest.mark.parametrize("estimator", [KMedians(3), ClusterScaler(3)], ids=repr)
def test_a_stored_index_is_no_feature(estimator, convert):
    frame = pd.DataFrame(X, columns=["a", "b"]).sample(frac=1, random_state=0)
    stored = convert(pyarrow.Table.from_pandas(frame))
    assert stored.shape[1] == 3
    assert estimator.fit(stored).n_features_in_ == 2
    assert_array_equal(estimator.transform(frame), estimator.transform(stored))


@pytest.mark.parametrize("trim", [0, 0.1, 0.123])
@pytest.mark.parametrize("weights", [None, 1 + np.arange(180) % 5, np.linspace(0.01, 3, 180)])
@pytest.mark.parametrize("rows", [X, X.round()], ids=["distinct", "tied"])
def test_the_score_of_the_fitted_rows_is_minus_the_inertia(rows, weights, trim):
    model = KMedians(3, trim=trim, random_state=0).fit(rows, sample_weight=weights)
    assert model.inertia_ == pytest.approx(-model.score(rows, sample_weight=weights))
    distortion = kmedfn.kmedians_offline(rows, 3, weights=weights, trim=trim).distortion
    total = len(rows) if weights is None else weights.sum()
    assert model.inertia_ / distortion == pytest.approx((1 - trim) * total, abs=1)


def test_a_trimmed_estimator_has_no_partial_fit():
    model = KMedians(3, trim=0.1)
    assert not hasattr(model, "partial_fit")
    with pytest.raises(ValueError, match="partial_fit cannot apply it"):
        model.partial_fit(X)
    assert model.set_params(trim=0).partial_fit(X).n_clusters_ == 3


@pytest.mark.parametrize("estimator", [KMedians, ClusterScaler])
def test_omit_treats_an_infinity_as_nan(estimator):
    results = []
    for bad in (np.nan, -np.inf):
        rows = np.vstack([[bad, 0], X])
        model = estimator(3, random_state=0, nan_policy="omit").fit(rows)
        results.append([model.transform(rows)])
        if estimator is KMedians:
            results[-1] += [model.predict(rows), model.score(rows), model.partial_fit(rows).labels_]
        assert_array_equal(rows[0], [bad, 0])
    np.testing.assert_equal(*results)
    with pytest.raises(ValueError, match="infinity"):
        estimator(3).fit(rows)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("n_clusters", [3, "auto"])
def test_init_may_be_a_function(n_clusters, method):
    asked = []

    def farthest_first(rows, k, rng):
        asked.append(k)
        centers = rows[:1]
        while len(centers) < k:
            centers = np.vstack([centers, rows[kmedfn.assign(rows, centers)[1].argmax()]])
        return centers

    model = getattr(KMedians(n_clusters, init=farthest_first, random_state=0), method)(X)
    assert 3 in asked
    assert same_partition(model.labels_, LABELS)


@pytest.mark.parametrize("method", ["offline", "semi_online", "online"])
def test_auto_passes_trim_on(method):
    model = KMedians("auto", method=method, trim=0.2, random_state=0).fit(X)
    selection = kmedfn.select_k(X, method=method, trim=0.2, rng=0)
    assert_array_equal(model.cluster_centers_, selection.centers)
    assert_array_equal(model.outliers_, selection.outliers)
    assert model.outliers_.mean() >= 0.2
    assert model.inertia_ == pytest.approx(-model.score(X))


DIRTY = np.r_[blobs()[0], [[300, 0], [0, -400]]]


def test_auto_takes_a_range_and_the_papers_procedure():
    model = KMedians("auto", ks=[4, 5, 6, 7]).fit(DIRTY)
    assert model.selection_.ks.tolist() == [4, 5, 6, 7]
    model = KMedians("auto", procedure="paper", ks=range(1, 11), random_state=0).fit(DIRTY)
    expected = kmedfn.select_k(DIRTY, range(1, 11), procedure="paper")
    assert (model.selection_.procedure, model.labels_.tolist()) == (
        "paper",
        expected.labels.tolist(),
    )
    with pytest.raises(ValueError, match="init='random' contradicts"):
        KMedians("auto", procedure="paper", init="random").fit(DIRTY)


@pytest.mark.parametrize("option", [{"ks": [2, 3]}, {"procedure": "paper"}])
def test_a_fixed_k_refuses_the_options_of_a_choice(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} chooses among"):
        KMedians(3, **option).fit(DIRTY)


@pytest.mark.parametrize(
    ("model", "marks"),
    [(KMedians("auto"), True), (KMedians(3, trim=0.05), True), (KMedians(3), False)],
)
def test_predict_outliers_is_the_rule_of_the_fit(model, marks):
    model.fit(DIRTY)
    assert model.predict_outliers(DIRTY).tolist() == model.outliers_.tolist()
    assert model.predict_outliers([[0, 0], [500, 500]]).tolist() == [False, marks]


def test_every_chunk_reports_its_outliers():
    model = KMedians("auto").partial_fit(DIRTY)
    assert (model.outliers_[-2:].all(), model.outliers_.sum() < 6) == (True, True)
    assert model.partial_fit([[0, 0], [500, 500]]).outliers_.tolist() == [False, True]
