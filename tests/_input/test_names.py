"""Whatever was fitted on named columns minds the names, and explains itself in them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import InputWarning, distributed, plot
from kmedfn.estimators import KMedians

from ..helpers import DATA, all_distances, assert_same_bits, blobs

X = blobs(d=3, size=[90, 60, 30])[0]
FRAME = pd.DataFrame(X, columns=["age", "pay", "rate"])
RAW = FRAME * [1, 1000, 0.01] + [40, 50_000, 0.1]
SCALING = kmedfn.robust_scaling(RAW)
SCALED = kmedfn.select_k(SCALING.transform(RAW))
SELECTION, FIT = kmedfn.select_k(FRAME), kmedfn.kmedians_offline(FRAME, 3, rng=0)
STATE = kmedfn.online_start(FRAME, 3, rng=0)
USES = {
    "Scaling.transform": kmedfn.robust_scaling(FRAME).transform,
    "Scaling.inverse_transform": kmedfn.robust_scaling(FRAME).inverse_transform,
    "RobustPCA.transform": kmedfn.robust_pca(FRAME, 2).transform,
    "online_update": lambda rows: kmedfn.online_update(kmedfn.online_update(STATE, X), rows),
    "fit_at": lambda rows: SELECTION.fit_at(3, rows).centers,
    "predict": SELECTION.predict,
    "a table of a Selection": lambda rows: kmedfn.cluster_table(rows, SELECTION).radii,
    "a table of a Clustering": lambda rows: kmedfn.cluster_table(rows, FIT).radii,
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_other_names_are_refused(use, library):
    def named(*names):
        return library(dict(zip(names, X.T, strict=True)))

    with pytest.raises(ValueError, match=r"column 1 is 'rate', and was 'pay'.* fitted order"):
        USES[use](named("age", "rate", "pay"))
    with pytest.raises(ValueError, match="column 2 is 'tax', and was 'rate'"):
        USES[use](named("age", "pay", "tax"))
    assert_same_bits(USES[use](named("age", "pay", "rate")), USES[use](X))
    assert_same_bits(USES[use](pd.DataFrame(X)), USES[use](X))


def test_numbered_columns_and_a_single_row_are_held_to_their_order():
    with pytest.raises(ValueError, match="fitted order"):
        kmedfn.robust_scaling(pd.DataFrame(X)).transform(pd.DataFrame(X)[[2, 1, 0]])
    with pytest.raises(ValueError, match="fitted order"):
        SCALING.transform(RAW.iloc[0][::-1])
    assert_array_equal(SCALING.transform(RAW.iloc[0]), SCALING.transform(RAW)[0])


def test_a_saved_state_keeps_its_names(tmp_path):
    STATE.save(tmp_path / "state")
    for file in (tmp_path / "state", DATA / "online_state_v2.npz"):
        state = kmedfn.OnlineState.load(file)
        assert state.columns == ("age", "pay", "rate")
        assert kmedfn.online_update(state, FRAME).n_seen == len(X)


WRONG_ROWS = {
    "raw": RAW.to_numpy(),
    "shuffled": np.random.default_rng(0).permutation(X),
    "reordered": X[:, ::-1],
    "shifted": X + 1000,
}


@pytest.mark.parametrize("show", [kmedfn.cluster_table, plot.profiles, plot.clusters])
@pytest.mark.parametrize("wrong", WRONG_ROWS)
@pytest.mark.parametrize("result", [SELECTION, FIT], ids=["Selection", "Clustering"])
def test_rows_that_were_not_clustered_are_refused(show, wrong, result):
    with pytest.raises(ValueError, match=r"X is not the rows that result was fitted on.*scaling="):
        show(WRONG_ROWS[wrong], result)


def test_rows_that_keep_their_labels_are_refused_too():
    cloud = np.random.default_rng(0).normal(size=(300, 4))
    for rows, result in [
        (cloud + 50, kmedfn.kmedians_offline(cloud, 1)),
        (cloud * 30, kmedfn.kmedians_offline(cloud, 1)),
        (cloud / 30, kmedfn.kmedians_offline(cloud, 1)),
        (cloud * 3, kmedfn.select_k(cloud)),
    ]:
        with pytest.raises(ValueError, match="not the rows"):
            kmedfn.cluster_table(rows, result)
    with pytest.raises(ValueError, match="the raw rows"):
        kmedfn.cluster_table(SCALING.transform(RAW), SCALED, scaling=SCALING)


@pytest.mark.parametrize("fit", [kmedfn.kmedians_offline, kmedfn.kmedians_online, kmedfn.kmeans])
@pytest.mark.parametrize("n", [200, 60_000])
def test_the_clustered_rows_pass_under_any_weights_and_as_float32(fit, n):
    rng = np.random.default_rng(0)
    rows, weights = rng.standard_cauchy((n, 2)).round(1) + 100, rng.lognormal(0, 6, n)
    result = fit(rows, 3, weights=weights, rng=0)
    assert kmedfn.cluster_table(rows.astype(np.float32), result).sizes.sum() == n


def test_a_table_in_the_users_terms():
    table, scaled = kmedfn.cluster_table(RAW, SCALED, scaling=SCALING), SCALING.transform(RAW)
    assert_allclose(table.centers_frame(), SCALING.inverse_transform(SCALED.centers))
    assert table.centers_frame().columns.tolist() == ["age", "pay", "rate"]
    assert_array_equal(table.examples, all_distances(scaled, SCALED.centers).argmin(axis=0))
    assert_allclose(table.radii, kmedfn.cluster_table(scaled, SCALED).radii)
    assert f"pay {table.centers[1, 1]:,.0f} (+" in repr(table)
    assert kmedfn.cluster_table(RAW.to_numpy(), SCALED, scaling=SCALING).marks == table.marks


def test_examples_come_from_all_rows_and_count_omitted_ones():
    rows = np.random.default_rng(0).normal(size=(150_000, 8))
    rows[::9, 0] = np.nan
    rows[::2, 1] += 10
    fit = kmedfn.kmeans(rows, 2, nan_policy="omit", rng=0)
    expected = np.nanargmin(all_distances(rows, fit.centers), axis=0)
    assert_array_equal(kmedfn.cluster_table(rows, fit).examples, expected)


def test_profiles_in_the_users_terms():
    ax = plot.profiles(RAW, SCALED, scaling=SCALING)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["age", "pay", "rate"]
    center = ax.collections[-1].get_segments()[0][:, 1]
    assert_allclose(center, SCALED.centers[0])
    heights = np.transpose([line.get_ydata() for line in ax.lines if line.get_marker() == "_"])
    numbers = [
        [float(label.get_text().replace(",", "")) for label in edge.get_xticklabels()]
        for edge in ax.child_axes
    ]
    assert_allclose(numbers, SCALING.inverse_transform(heights), rtol=1e-3)


def test_every_panel_has_a_legend_beside_its_data():
    figure = plot.summary(RAW, SCALED, scaling=SCALING)
    figure.canvas.draw()
    for ax in figure.axes:
        box = ax.get_legend().get_window_extent()
        assert not any(box.overlaps(other.get_window_extent()) for other in figure.axes)
        assert len(ax.get_legend().get_texts()) >= 2


OMITTING = {
    "median": kmedfn.geometric_median,
    "fit": lambda rows, **policy: kmedfn.kmedians_offline(rows, 3, **policy),
    "select_k": kmedfn.select_k,
    "estimator": lambda rows, **policy: KMedians(3, **policy).fit(rows),
    "stream": lambda rows, **policy: KMedians(3, **policy).partial_fit(rows),
}


@pytest.mark.parametrize("call", OMITTING)
def test_omitting_over_a_fifth_of_the_rows_warns_and_names_the_columns(call):
    gappy = FRAME.copy()
    gappy.loc[:35, "pay"] = np.nan
    OMITTING[call](gappy, nan_policy="omit")
    gappy.loc[36, "age"] = np.nan
    with pytest.warns(InputWarning, match=r"37 of the 180 rows.*'pay' \(36\), 'age' \(1\)\."):
        OMITTING[call](gappy, nan_policy="omit")


def test_omitting_from_a_dask_array_warns():
    rows = np.where(np.arange(len(X))[:, None] % 3 + [1, 0, 1], X, np.nan)
    with pytest.warns(InputWarning, match=r"60 of the 180 rows.* column 1 \(60\)\."):
        distributed.geometric_median(
            pytest.importorskip("dask.array").from_array(rows, 50), nan_policy="omit"
        )


@pytest.mark.parametrize("init", ["robust", "genie", "random"])
@pytest.mark.parametrize(
    "fit",
    [kmedfn.kmedians_offline, kmedfn.kmedians_semi_online, kmedfn.kmedians_online, kmedfn.kmeans],
)
def test_clusters_are_numbered_by_size_and_then_by_center(fit, init):
    assert np.bincount(fit(X, 3, init=init, rng=0).labels).tolist() == [90, 60, 30]
    assert fit([9, 9.1, 0, 0.1], 2, init=init, rng=0).labels.tolist() == [1, 1, 0, 0]
    assert fit(X, 3, init=FIT.centers[::-1], rng=0).labels.tolist() == (2 - FIT.labels).tolist()


@pytest.mark.parametrize("init", ["robust", "genie", "random"])
def test_a_refit_at_the_chosen_k_is_the_selection(init):
    rows = np.random.default_rng(0).lognormal(size=(1500, 5))
    result = kmedfn.select_k(rows, range(4, 9), init=init, rng=1)
    assert_array_equal(result.fit_at(result.k, rows).centers, result.centers)
