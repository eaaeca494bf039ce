"""Whatever a library calls missing is missing, as data and as labels. Its index is no column."""

import io

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import distributed

from ..helpers import blobs

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.InputWarning")
VALUES = [1, None, 0, 1]
GAPPY = {
    "category of int": pd.Categorical(VALUES),
    "category of bool": pd.Categorical([True, None, False, True]),
    "category of float": pd.Categorical([1.0, None, 0.0, 1.0]),
    "category of Int64": pd.Categorical(pd.array(VALUES, "Int64")),
    **{
        f"sparse {kind.__name__}": pd.arrays.SparseArray(
            [kind(1), np.nan, kind(0), kind(1)], dtype=pd.SparseDtype(kind, np.nan)
        )
        for kind in (int, float, bool)
    },
    "sparse zeros": pd.arrays.SparseArray([1, np.nan, 0, 1], fill_value=0.0),
    **{
        name: pd.array(VALUES, name)
        for name in ("Int64", "UInt8", "Float32", "boolean", "int64[pyarrow]", "object")
    },
    "arrow bool": pd.array([True, None, False, True], "bool[pyarrow]"),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(pa.array(VALUES).dictionary_encode()),
}


@pytest.mark.parametrize("other", [[0, 0, 0, 0], [False] * 4, [0.0] * 4, pd.Categorical([0] * 4)])
@pytest.mark.parametrize("kind", GAPPY)
def test_a_missing_cell_of_any_pandas_type(kind, other):
    frame = pd.DataFrame({"a": GAPPY[kind], "b": other})
    for rows, centers in ((frame, [[0, 0], [1, 0]]), (frame["a"], [0, 1])):
        assert kmedfn.assign(rows, centers, nan_policy="omit")[0].tolist() == [1, -1, 0, 1]
        with pytest.raises(ValueError, match="1 row with NaN"):
            kmedfn.assign(rows, centers)


GAPPY_LABELS = {
    **{name: pd.Series(values) for name, values in GAPPY.items()},
    "text": pd.Series(["b", None, "a", "b"]),
    "string": pd.Series(["b", None, "a", "b"], dtype="string"),
    "intervals": pd.cut(pd.Series([1, np.nan, 0, 1]), 2),
    "dates": pd.to_datetime(pd.Series(["2020-02-02", None, "2020-01-01", "2020-02-02"])),
    "list": ["b", np.nan, "a", "b"],
    "huge": [2**70 + 1, None, 2**70, 2**70 + 1],
    "masked": np.ma.masked_equal([1, 9, 0, 1], 9),
    "polars": pl.Series([2**60 + 1, None, 2**60, 2**60 + 1]),
    "polars text": pl.Series(["b", None, "a", "b"]),
    "arrow": pa.array(["b", None, "a", "b"]).dictionary_encode(),
}


@pytest.mark.parametrize("kind", GAPPY_LABELS)
def test_a_missing_label_of_any_type(kind):
    x, labels = [10, 99, 0, 20], GAPPY_LABELS[kind]
    assert kmedfn.group_medians(x, labels, nan_policy="omit")[1].ravel().tolist() == [0, 15]
    for function in (kmedfn.group_medians, kmedfn.silhouette):
        with pytest.raises(ValueError, match=r"1 row with NaN.*row 1\)"):
            function(x, labels)


def test_labels_of_mixed_kinds_are_refused():
    with pytest.raises(kmedfn.InputTypeError, match="labels must be single values of one"):
        kmedfn.silhouette([0, 1, 5, 6], [1, "1", 2, 2])


@pytest.mark.parametrize("name", [None, "customer"])
def test_a_stored_index_is_no_column(name):
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"]).sample(frac=1, random_state=0)
    frame.rename_axis(name).to_parquet(file := io.BytesIO())
    tables = [pq.read_table(file), pq.read_table(file).to_batches()[0]]
    for table in tables + [pl.read_parquet(file.getvalue())] * (name is None):
        fit = kmedfn.kmedians_offline(table, 3)
        assert fit.columns == ("a", "b")
        assert_array_equal(kmedfn.row_table(table, fit).labels, fit.labels)


@pytest.mark.parametrize("unit", ["M8[ns]", "m8[ns]", "M8[D]"])
def test_dates_inside_lists_and_categories_are_refused(unit):
    dates = np.array([1, 2], unit)
    frame = pd.DataFrame({"a": pd.Categorical(dates), "b": [1, 2]})
    for rows in ([dates, dates], [dates, np.ones(2)], [[dates, dates]], frame):
        with pytest.raises(kmedfn.InputTypeError, match="dates or times"):
            kmedfn.geometric_median(rows)


def test_weights_of_a_dask_stack():
    stack, weights = np.random.default_rng(0).normal(size=(2, 4, 20, 3)), np.arange(80.0) + 1
    stack, weights, kept = stack[0], weights.reshape(4, 20), da.arange(4) > 0
    lazy, lazy_weights = da.from_array(stack), da.from_array(weights)
    found = distributed.geometric_median(lazy[kept], weights=lazy_weights[kept]).compute()
    assert_allclose(found, kmedfn.geometric_median(stack[1:], weights=weights[1:]))
    for masked in (lazy_weights, lazy_weights[0]):
        with pytest.raises(ValueError, match=r"weights has .* masked"):
            distributed.geometric_median(lazy, weights=da.ma.masked_less(masked, 5)).compute()
