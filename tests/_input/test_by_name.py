"""A row or a table gives its fitted columns by name, in whatever container it comes."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.preprocessing import StandardScaler

import kmedfn
from kmedfn._input.by_name import rows_by_name

FRAME = pd.DataFrame({"a": [1.0, 4], "b": [2.0, 5], "c": [3.0, 6]})
WIDER = FRAME.assign(note="text")
FORMS = {
    "a dict": WIDER.iloc[0].to_dict(),
    "a Series": WIDER.iloc[0],
    "a Series that starts with a list": pd.Series({"tags": [1, 2], **FRAME.iloc[0]}),
    "a named tuple": next(WIDER.itertuples()),
    "a record": WIDER.to_records()[0],
    "a row of an xarray": xr.DataArray(FRAME)[0],
    "dicts": WIDER.to_dict("records"),
    "named tuples": list(FRAME.itertuples(index=False)),
    "several Series": [row for _, row in FRAME.iterrows()],
    "a dict of columns": WIDER.to_dict("list"),
    "a structured array": WIDER.to_records(),
    "an xarray": xr.DataArray(FRAME),
    "a struct": pl.from_pandas(WIDER).to_struct(),
    "arrow": pa.table(WIDER),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_columns_by_name(form):
    points = rows_by_name(FORMS[form], ("c", "a", "b"), 3)[0]
    assert points.tolist() in ([[3, 1, 2]], [[3, 1, 2], [6, 4, 5]])
    with pytest.raises(ValueError, match="lacks the column 'd'"):
        rows_by_name(FORMS[form], ("c", "a", "d"), 3)


def test_numbers_are_names_too():
    numbered = FRAME.set_axis([0, 1, 2], axis=1)
    for row in (numbered.iloc[0], numbered.iloc[0].to_dict(), numbered[:1]):
        assert rows_by_name(row, ("2", "0", "1"), 3)[0].tolist() == [[3, 1, 2]]
        assert rows_by_name(row, ("c", "a", "b"), 3)[0].tolist() == [[1, 2, 3]]


def test_a_named_tuple_goes_by_position_where_its_names_say_nothing():
    spaced = next(FRAME.rename(columns={"b": "unit price"}).itertuples(index=False))
    for row in (spaced, namedtuple("Point", "x y z")(1, 2, 3)):
        assert rows_by_name(row, ("a", "unit price", "c"), 3)[0].tolist() == [[1, 2, 3]]
    with pytest.raises(ValueError, match="fitted order"):
        kmedfn.robust_scaling(FRAME[["c", "a", "b"]]).transform(FORMS["named tuples"][0])


@pytest.mark.parametrize(
    "index", [pd.MultiIndex.from_product([["a"], [0, 1]]), pd.to_datetime(["2020", "2021"]), [0, 1]]
)
def test_a_series_of_any_index_is_a_column(index):
    points, kept = rows_by_name(FRAME["a"].set_axis(index), ("a",), 1)
    assert (points.tolist(), list(kept)) == ([[1], [4]], list(index))
    vectors = pd.Series([None, np.array([1.0, 2])], index)
    assert_array_equal(rows_by_name(vectors, None, 2)[0], [[np.nan, np.nan], [1, 2]])


def test_a_name_is_no_pattern():
    frame = pl.DataFrame({"^a$": [1.0], "a": [2.0], "__index_level_0__": [7]})
    assert rows_by_name(frame, ("a", "^a$"), 2)[0].tolist() == [[2, 1]]
    assert kmedfn.geometric_median(frame).tolist() == [1, 2]


def test_the_names_that_scikit_learn_makes_up_stand_only_for_integers():
    years = FRAME.set_axis([2020, 2021, 2022], axis=1)
    made_up = StandardScaler().set_output(transform="pandas").fit_transform(years)
    assert_array_equal(kmedfn.robust_scaling(years).inverse_transform(made_up), years)
    with pytest.raises(ValueError, match="column 0 is 'x0'"):
        kmedfn.robust_scaling(FRAME).inverse_transform(made_up)


def test_missing_cells_pass_a_scaler_that_returns_frames():
    scaler = StandardScaler().set_output(transform="pandas").fit(FRAME)
    fit = kmedfn.kmedians_offline(scaler.transform(FRAME), 2)
    table = kmedfn.row_table(FRAME.assign(c=np.nan), fit, scaling=scaler)
    assert_array_equal(table.labels, fit.labels)
