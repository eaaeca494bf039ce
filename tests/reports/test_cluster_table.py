import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, RobustScaler, StandardScaler

import kmedfn

from ..problems.kinds import around

NAMES = ["<b>age</b>", "$ spent $", "line\nbreak"]
X = around([[0, 0, 0], [8, 0, 0], [0, 20, 0]], [600, 400, 200], np.random.default_rng(0))
X[:6, 2] = 100 + 30 * np.arange(6)
FRAME = pd.DataFrame(X, columns=NAMES)
RESULT = kmedfn.select_k(FRAME, rng=0)
TABLE = kmedfn.cluster_table(FRAME, RESULT)
LARGE, MIDDLE, SMALL = RESULT.labels[[10, 700, 1100]]


def test_the_figures():
    order = [LARGE, MIDDLE, SMALL]
    assert TABLE.sizes[order].tolist() == [600, 400, 200]
    assert_allclose(TABLE.outlier_shares[order], [0.01, 0, 0])
    assert_allclose(TABLE.radii, 1.54, atol=0.1)  # the median of a chi law with 3 degrees
    assert TABLE.neighbors[order].tolist() == [MIDDLE, LARGE, LARGE]
    assert_allclose(TABLE.separations[order], [8, 8, 20], rtol=0.12)
    assert TABLE.marks[SMALL] == ((NAMES[1], pytest.approx(20, rel=0.1)),)


def test_it_prints_shows_and_converts():
    assert len(repr(TABLE).splitlines()) == 4
    assert "<b>" not in TABLE._repr_html_()
    assert "&lt;b&gt;age" in TABLE._repr_html_()
    assert TABLE.to_frame().loc[SMALL, "size"] == 200


def test_names_come_from_the_result_if_x_has_none():
    assert kmedfn.cluster_table(X, RESULT).marks == TABLE.marks
    assert kmedfn.cluster_table(X, RESULT.fit_at(3, X)).marks[SMALL][0][0] == "column 1"


def test_a_dask_array():
    assert_array_equal(
        kmedfn.cluster_table(da.from_array(X, chunks=500), RESULT).radii, TABLE.radii
    )


@pytest.mark.parametrize("rows", [[[1.0]], np.ones((9, 2)), np.repeat(np.eye(3), 9, axis=0)])
def test_degenerate_data(rows):
    table = kmedfn.cluster_table(rows, kmedfn.select_k(rows))
    assert table.sizes.sum() == len(rows)
    assert "nan" not in repr(table)


def test_plain_labels_of_any_method():
    labels = np.where(RESULT.outliers, -1, RESULT.labels)
    table = kmedfn.cluster_table(FRAME, labels)
    assert table.sizes.tolist() == [594, 400, 200]
    assert_allclose(table.centers, TABLE.centers, atol=0.05)
    named = kmedfn.cluster_table(FRAME, pd.Series(labels).map({0: "z", 1: "y", 2: "x"}))
    assert named.to_frame().loc["x", ["size", "neighbor"]].tolist() == [200, "z"]
    assert_array_equal(named.examples, table.examples[::-1])
    with pytest.raises(ValueError, match="every label is -1"):
        kmedfn.cluster_table(FRAME, np.full(1200, -1))


@pytest.mark.parametrize("share", [0.6, 0.8, 0.99, 1])
def test_a_rating_that_most_rows_share_keeps_a_spread(share):
    rng = np.random.default_rng(0)
    ratings = np.r_[rng.integers(1, 4, (450, 9)), rng.integers(4, 11, (200, 9))]
    ratings[: int(450 * share), 0] = 2
    marks = kmedfn.cluster_table(ratings, kmedfn.kmedians_offline(ratings, 2)).marks
    assert 2 < max(abs(by) for each in marks for _, by in each) < 12


def through(scaler, frame):
    fit = kmedfn.kmedians_offline(scaler.fit_transform(frame), 2, rng=0)
    return kmedfn.cluster_table(frame, fit, scaling=scaler)


TWO = pd.DataFrame(
    around([[20, 20, 20], [20, 20, 29]], 100, np.random.default_rng(0)), columns=[5, 6, 7]
)


@pytest.mark.parametrize(
    "scaler",
    [
        PCA(),
        StandardScaler().set_output(transform="pandas"),
        FunctionTransformer(np.negative, np.negative),
        FunctionTransformer(np.fliplr, np.fliplr, check_inverse=False),
    ],
)
def test_marks_name_the_tables_own_columns(scaler):
    table = through(scaler, TWO)
    assert table.marks[table.centers[:, 2].argmax()] == (("7", pytest.approx(9, abs=1.5)),)


@pytest.mark.parametrize("inverse", [None, np.exp2])
def test_a_scaler_whose_inverse_is_wrong_is_refused(inverse):
    with pytest.raises(ValueError, match="does not undo"):
        through(FunctionTransformer(np.log, inverse, check_inverse=False), TWO)


@pytest.mark.parametrize("imputer", [KNNImputer(), SimpleImputer()])
def test_a_pipeline_with_an_imputer(imputer):
    gappy = TWO.copy()
    gappy.iloc[::11, 1] = np.nan
    table = through(make_pipeline(RobustScaler(with_scaling=False), imputer), gappy)
    assert table.sizes.tolist() == [100, 100]
    assert_allclose(np.sort(table.centers, axis=0), [[20, 20, 20], [20, 20, 29]], atol=0.4)


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-x", "@a", "\tx", " =1"])
def test_no_cell_is_a_formula(name):
    frame = TWO.set_axis(["a", "b", name], axis=1)
    cells = kmedfn.cluster_table(frame, kmedfn.select_k(frame)).to_frame()["set apart by"]
    assert [cell.startswith(f"'{name}") for cell in cells] == [True, True]


def test_under_plain_labels_a_row_with_a_gap_counts_only_in_the_size():
    labels = np.repeat(["x", "y"], 100)
    gappy = TWO.copy()
    gappy.iloc[:40, 1] = np.nan
    table, complete = (
        kmedfn.cluster_table(gappy, labels),
        kmedfn.cluster_table(TWO[40:], labels[40:]),
    )
    assert table.sizes.tolist() == [100, 100]
    assert_array_equal(table.centers, complete.centers)
    assert_array_equal(table.examples, 40 + complete.examples)
    gappy.iloc[100:, 0] = np.nan
    with pytest.raises(ValueError, match="every row drawn from the cluster 'y'"):
        kmedfn.cluster_table(gappy, labels)


@pytest.mark.parametrize("find", [kmedfn.find_groups, kmedfn.select_k])
def test_a_row_omitted_for_its_infinity_is_in_no_cluster(find):
    rows = np.vstack([TWO, [np.inf, 20, 20]])
    assert kmedfn.cluster_table(rows, find(rows, nan_policy="omit")).sizes.tolist() == [100, 100]
