import dataclasses

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.impute import KNNImputer
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import kmedfn
from kmedfn import row_table

from ..helpers import all_distances, assert_same_bits

RNG = np.random.default_rng(0)
TRUTH = np.repeat([0, 1, 2], [300, 200, 100])
X = 100 + 40 * np.eye(3, 4)[TRUTH] + RNG.normal(size=(600, 4)) * np.array([[1], [3], [1]])[TRUTH]
X[[5, 305], [3, 1]] += 500
FRAME = pd.DataFrame(X, RNG.permutation(600) + 1000, ["a", "b", "c", "=d"])
RESULT = kmedfn.select_k(FRAME)
TABLE = row_table(FRAME, RESULT)


def same_rows(table, rows=slice(None)):
    for field in ("labels", "outliers", "distances", "margins", "odd_columns"):
        assert_array_equal(getattr(table, field), getattr(TABLE, field)[rows])


def test_the_figures():
    first, second = np.sort(all_distances(X, RESULT.centers))[:, :2].T
    assert_array_equal(TABLE.labels, RESULT.labels)
    assert_allclose(TABLE.margins, 1 - first / second)
    assert_allclose([np.median(TABLE.distances[j == TRUTH]) for j in range(3)], 1, atol=0.01)
    assert TABLE.odd_columns[[5, 305]].tolist() == ["=d", "b"]


@pytest.mark.filterwarnings("ignore::kmedfn.PlaceholderWarning")
@pytest.mark.parametrize("seed", range(5))
def test_any_result_keeps_its_own_outliers(seed):
    rows = kmedfn.datasets.scenario("S1", 150, contamination=0.2, rng=seed).X
    rows[:9, 1] = -99
    for result in (kmedfn.select_k(rows), kmedfn.kmedians_offline(rows, 4, trim=0.1)):
        assert_array_equal(row_table(rows, result).outliers, result.outliers)
    groups = kmedfn.find_groups(rows)
    assert_array_equal(row_table(rows, groups).outliers, groups.labels < 0)
    assert not row_table(rows, kmedfn.kmeans(rows, 4, rng=0)).outliers.any()


def test_the_frame_joins_back_and_holds_no_formula():
    joined = FRAME.join(row_table(FRAME[::-1], RESULT).to_frame())
    assert_array_equal(joined["label"], RESULT.labels)
    assert joined["odd column"].iloc[5] == "'=d"


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_columns_go_by_name(container):
    columns = FRAME[["c", "=d", "a", "b"]].assign(note="text").to_dict("list")
    same_rows(row_table(container(columns), RESULT))
    del columns["b"]
    with pytest.raises(ValueError, match="X lacks the column 'b'"):
        row_table(container(columns), RESULT)


def test_a_doubled_name_and_a_wrong_width_are_refused():
    with pytest.raises(ValueError, match="several columns named 'a'"):
        row_table(pd.concat([FRAME, FRAME["a"]], axis=1), RESULT)
    with pytest.raises(ValueError, match="X has 3 columns"):
        row_table(X[:, :3], RESULT)
    with pytest.raises(ValueError, match=r"infinity \(first: row 1, column 'b'\)"):
        row_table(np.where(X[1, 1] == X, np.inf, X), RESULT)


def test_one_row():
    row = FRAME.assign(note="text").iloc[305][::-1]
    for given in (row, row.to_dict(), X[305], pd.Series(X[305])):
        same_rows(row_table(given, RESULT), [305])
    assert row_table(row, RESULT).to_frame().index.tolist() == [FRAME.index[305]]


SCALERS = [
    None,
    make_pipeline(FunctionTransformer(np.log, np.exp), StandardScaler()),
    PCA(),
]


@pytest.mark.parametrize("scaling", SCALERS)
def test_missing_cells_and_odd_columns_under_any_scaling(scaling):
    result = kmedfn.select_k(X if scaling is None else scaling.fit_transform(X))
    gappy = X.copy()
    gappy[np.arange(600), np.arange(600) % 4], gappy[0] = np.nan, np.nan
    table, whole = (row_table(rows, result, scaling=scaling) for rows in (gappy, X))
    assert (table.labels[0], table.outliers[0], table.odd_columns[0]) == (-1, False, "")
    assert_array_equal(np.delete(table.labels, [0, 305]), np.delete(whole.labels, [0, 305]))
    assert whole.odd_columns[[5, 305]].tolist() == ["column 3", "column 1"]
    assert table.outliers[[5, 305]].tolist() == [True, False]  # the typo of row 305 is missing
    assert (table.odd_positions != np.arange(600) % 4).all()
    assert np.nanmedian(table.distances) == pytest.approx(1, abs=0.2)


def test_a_rotation_does_not_change_the_distance_over_the_present_cells():
    turn = PCA().fit(X)
    fit = kmedfn.kmedians_offline(X, 3)
    turned = dataclasses.replace(fit, centers=turn.transform(fit.centers))
    gappy = np.where(RNG.random(X.shape) < 0.3, np.nan, X)
    plain, mixed = row_table(gappy, fit), row_table(gappy, turned, scaling=turn)
    assert_allclose(mixed.distances, plain.distances, atol=1e-5)


def test_an_imputer_fills_the_cells_as_it_did_for_the_fit():
    steps, gappy = make_pipeline(StandardScaler(), KNNImputer()), X.copy()
    gappy[::7, 0] = np.nan
    result = kmedfn.select_k(steps.fit_transform(gappy))
    table = row_table(gappy, result, scaling=steps)
    assert_array_equal(table.outliers, result.outliers)
    assert_allclose(table.distances, row_table(steps.transform(gappy), result).distances)


def test_blocks_and_workers_do_not_matter():
    many = np.tile(X, (1000, 1))
    many[-1, 0] = np.nan
    tables = [row_table(many, RESULT, workers=workers) for workers in (1, 3)]
    assert_same_bits(*(dataclasses.astuple(table)[:5] for table in tables))
    assert_array_equal(tables[0].distances[-1200:-600], TABLE.distances)


def test_repeated_rows_and_a_single_cluster():
    table = row_table([0, 5, 7], kmedfn.select_k([0] * 9 + [5] * 9))
    assert (table.distances.tolist(), table.odd_columns.tolist()) == (
        [0, 0, 2],
        ["", "", "column 0"],
    )
    assert row_table([1, 9], kmedfn.kmedians_offline([0, 1, 2], 1)).margins.tolist() == [1, 1]


def test_a_stream():
    state = kmedfn.online_update(kmedfn.online_start(FRAME, 3, rng=0), FRAME)
    table = row_table(FRAME[FRAME.columns[::-1]], state)
    assert_array_equal(table.labels, kmedfn.assign(X, state.centers)[0])
    assert np.median(table.distances) == pytest.approx(1, abs=0.1)


def test_foreign_embeddings_rank_as_by_the_plain_distance():
    """Five topics with long tails, and a diffuse one, which is nearest to foreign rows."""
    rng = np.random.default_rng(0)
    topics = rng.normal(size=(6, 128))

    def draw(labels):
        noise = rng.normal(size=(len(labels), 128)) * rng.lognormal(-0.3, 0.4, (len(labels), 1))
        rows = topics[labels] + np.where(
            labels[:, None] == 0, 2.5 * rng.normal(size=noise.shape), noise
        )
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    labels = np.arange(600) % 6
    fit = kmedfn.kmedians_offline(draw(labels), 6, init=topics / np.sqrt(128))
    new = np.vstack([draw(labels), rng.normal(size=(300, 128)) / np.sqrt(128)])
    is_foreign = np.arange(900) >= 600
    plain = roc_auc_score(is_foreign, kmedfn.assign(new, fit.centers)[1])
    distances = row_table(new, fit).distances
    assert roc_auc_score(is_foreign, distances) > plain - 0.02 > 0.9
    assert np.median(distances[:600]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("d", [1, 2, 500])
def test_a_tight_cluster_beside_a_wide_one_keeps_its_radius(d):
    noise = np.random.default_rng(0).normal(size=(2, 100, d))
    rows = np.vstack([0.01 * noise[0], 8 + noise[1]])
    distances = row_table(rows, kmedfn.kmedians_offline(rows, 2, init=rows[[0, 100]])).distances
    assert_allclose(np.mean(distances.reshape(2, 100) <= 1, axis=1), 0.5, atol=0.011)
