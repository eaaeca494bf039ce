"""Names and units that do not match are refused or warned of, and those that do are accepted."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

import kmedfn
from kmedfn import InputWarning, plot
from kmedfn.estimators import KMedians

from ..problems.kinds import around

X = around(10 * np.eye(3), [70, 60, 50], np.random.default_rng(0))
FRAME = pd.DataFrame(X, columns=list("abc"))
RAW = X * [1, 100, 1000] + 9000


@pytest.mark.parametrize(
    "call",
    [
        kmedfn.assign,
        kmedfn.empirical_distortion,
        lambda rows, centers: kmedfn.kmedians_offline(rows, 2, init=centers),
        lambda rows, centers: kmedfn.kmedians_online(rows, 2, init=centers),
        lambda rows, centers: kmedfn.online_start(rows, 2, init=centers),
        lambda rows, centers: KMedians(2, init=centers).fit(rows),
        lambda rows, centers: KMedians(2, init=centers).partial_fit(rows),
    ],
)
def test_centers_that_come_as_a_frame(call):
    centers = FRAME.iloc[[0, -1]]
    call(FRAME, centers), call(X, centers), call(FRAME, centers.to_numpy())
    with pytest.raises(
        ValueError, match="other columns than X: column 0 is 'a', and in X it is 'c'"
    ):
        call(FRAME[["c", "a", "b"]], centers)


@pytest.mark.parametrize(
    "container",
    [
        lambda frame: xr.DataArray(frame, dims=["row", "column"]),
        lambda frame: pa.record_batch(frame.to_dict("list")),
        lambda frame: pa.table(frame.to_dict("list")),
        lambda frame: pl.DataFrame(frame.to_dict("list")).to_struct(),
    ],
)
def test_the_estimator_minds_the_names_of_any_container(container):
    model = KMedians(3, random_state=0).fit(container(FRAME))
    assert model.n_features_in_ == 3
    assert_array_equal(model.predict(container(FRAME)), model.labels_)
    for method in (model.predict, model.transform, model.score, model.partial_fit):
        with pytest.raises(ValueError, match=r"other columns|feature names"):
            method(container(FRAME[["c", "a", "b"]]))


def test_the_estimator_warns_once_of_categories():
    with pytest.warns(InputWarning, match="categories") as caught:
        KMedians(3, nan_policy="omit").fit(FRAME.assign(d=pd.Categorical(np.arange(180) % 2)))
    assert len(caught) == 1


@pytest.mark.parametrize("options", [{}, {"screen": False}, {"method": "kmeans"}])
def test_raw_rows_for_a_selection_of_scaled_ones(options):
    result = kmedfn.select_k(scaled := kmedfn.robust_scale(RAW), **options)
    for call in (result.predict, lambda rows: result.fit_at(2, rows)):
        with pytest.warns(InputWarning, match="likely cause is scaling"):
            call(RAW)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            call(RAW[:5]), call(scaled[:20]), call(np.r_[scaled[:30], RAW[:8]])


def test_rows_in_a_far_smaller_unit():
    raw = around([[0, 0], [10, 0], [-10, 0]], 60, np.random.default_rng(0))
    with pytest.warns(InputWarning, match="speck"):
        kmedfn.select_k(raw).predict(raw / 1e4)


@pytest.mark.parametrize("early", [False, True])
def test_the_table_accepts_rows_clustered_in_float32(early):
    rows = np.repeat(np.random.default_rng(0).normal(1000, 1, (5, 3)), 40, axis=0)
    scaling = kmedfn.robust_scaling(rows)
    result = kmedfn.select_k(scaling.transform(rows.astype("f" if early else "d")).astype("f"))
    assert kmedfn.cluster_table(rows, result, scaling=scaling).sizes.tolist() == [40] * 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "scaler",
    [
        StandardScaler(copy=False),
        MinMaxScaler().set_output(transform="pandas"),
        make_pipeline(FunctionTransformer(np.log, np.exp), StandardScaler()),
    ],
)
def test_groups_and_any_scaler_in_tables_and_plots(scaler):
    raw = pd.DataFrame(np.r_[X + 50, [[90, 50, 50]]], columns=list("abc"))
    groups = kmedfn.find_groups(scaler.fit_transform(raw.copy()))
    table = kmedfn.cluster_table(raw, groups, scaling=scaler)
    assert table.sizes.tolist() == [71, 60, 50]
    assert table.outlier_shares[0] >= 1 / 71
    assert_allclose(table.centers, 50 + 10 * np.eye(3), atol=0.5)
    assert plot.clusters(raw, groups, scaling=scaler).collections[1].get_offsets().size
    assert plot.profiles(raw, groups, scaling=scaler).child_axes
    plt.close("all")
    with pytest.raises(ValueError, match="other columns than scaling"):
        kmedfn.cluster_table(raw[["b", "a", "c"]], groups, scaling=scaler)


def test_find_groups_advises_only_what_it_takes():
    rows = X.copy()
    rows[::30, 0] = -999
    with pytest.warns(kmedfn.PlaceholderWarning) as caught:
        kmedfn.find_groups(rows)
    assert "screen" not in str(caught[0].message)
