"""The same keys give the same groups, in whatever container they come."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from kmedfn import InputTypeError, group_medians

X = [1, 99, 3, 5, 7, 99]
YEARS, MONTHS = [2021, None, 2021, 2020, 2021, 2020], ["b", "a", "b", "b", "a", None]
TABLE = pa.table({"year": YEARS, "month": MONTHS})
FIELDS = pa.struct(list(TABLE.schema))  # old releases of pyarrow sort the fields that they infer
STRUCT = pa.array(TABLE.to_pylist(), FIELDS)
SEVERAL = {
    "tuples": list(zip(YEARS, MONTHS, strict=True)),
    "tuples with NaN": list(zip(np.array(YEARS, float), MONTHS, strict=True)),
    "a Series of tuples": pd.Series(zip(np.array(YEARS, float), MONTHS, strict=True)),
    "pandas": TABLE.to_pandas(),
    "pandas on arrow": TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "a pandas struct": pd.Series(pd.arrays.ArrowExtensionArray(STRUCT)),
    "a MultiIndex": pd.MultiIndex.from_frame(TABLE.to_pandas()),
    "polars": pl.from_arrow(TABLE),
    "a polars struct": pl.from_arrow(TABLE).to_struct(),
    "arrow": TABLE,
    "an arrow batch": TABLE.to_batches()[0],
    "an arrow struct": STRUCT,
    "an arrow struct with a null": pa.array([*TABLE.to_pylist()[:5], None], FIELDS),
    "a structured array": TABLE.to_pandas().to_records(index=False),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_keys_of_which_any_may_be_missing(form):
    keys, medians = group_medians(X, SEVERAL[form], nan_policy="omit")
    assert keys.tolist() == [(2020, "b"), (2021, "a"), (2021, "b")]
    assert medians.ravel().tolist() == [5, 7, 2]
    with pytest.raises(ValueError, match=r"2 rows with NaN.*row 1\)"):
        group_medians(X, SEVERAL[form])


def test_several_keys_agree_with_pandas_and_keep_the_order_of_categories():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 3, (200, 3)) * [1, 2**60, -1], columns=list("abc"))
    frame["size"] = pd.Categorical(rng.choice(["small", "large"], 200), ["small", "large"])
    values = pd.Series(rng.normal(size=200))
    expected = values.groupby([frame[name] for name in frame], observed=True).median()
    keys, medians = group_medians(values, frame)
    assert keys.tolist() == expected.index.tolist()
    assert medians.ravel() == pytest.approx(expected.to_numpy())


TIMES = pa.array([2, 2, None, 1], pa.timestamp("ns"))
ONE = {
    "polars times": pl.from_arrow(TIMES),
    "arrow times": TIMES,
    "pandas times in a zone": TIMES.to_pandas().dt.tz_localize("UTC"),
    "times beside a constant": pl.DataFrame({"time": pl.from_arrow(TIMES), "site": 1}),
    "NumPy scalars": list(TIMES.to_numpy(zero_copy_only=False)),
    "arrow scalars": list(pa.array([2, 2, None, 1])),
    "arrays of no dimension": [np.array(key) for key in (2, 2, np.nan, 1)],
    "entries of a masked array": list(np.ma.masked_equal([2, 2, 0, 1], 0)),
    "masked times": np.ma.array(np.array([2, 2, 0, 1], "M8[ns]"), mask=[0, 0, 1, 0]),
    "NaN that is not null": pd.arrays.ArrowExtensionArray(pa.array([2, 2, np.nan, 1])),
    "a frame of one column": pd.DataFrame({"key": [2, 2, None, 1]}),
    "a MultiIndex of one level": pd.MultiIndex.from_arrays([[2, 2, None, 1]]),
    "nanoseconds in a zone": pl.from_arrow(TIMES).dt.replace_time_zone("Asia/Tokyo"),
    "128 bits": pl.Series([2**70 + 1, 2**70 + 1, None, 2**70], dtype=pl.Int128),
    "a chunked dictionary": pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (["b", "b"], [None, "a"])]
    ),
}


@pytest.mark.parametrize("form", ONE)
def test_keys_are_compared_by_their_exact_values(form):
    medians = group_medians([1, 3, 99, 5], ONE[form], nan_policy="omit")[1]
    assert medians.ravel().tolist() == [5, 2]


# The clocks went back between these two.
LATE, EARLY = "2024-11-03 01:30:00-05:00", "2024-11-03 01:30:00-04:00"
ZONED = pd.Series(pd.to_datetime([LATE, LATE, None, EARLY], utc=True)).dt.tz_convert(
    "America/New_York"
)
IN_A_ZONE = {
    "pandas": ZONED,
    "pandas on an arrow dictionary": pd.arrays.ArrowExtensionArray(
        pa.array(ZONED).dictionary_encode()
    ),
    "a MultiIndex of one level": pd.MultiIndex.from_arrays([ZONED]),
    "polars": pl.from_pandas(ZONED),
    "a polars struct": pl.DataFrame({"time": pl.from_pandas(ZONED)}).to_struct(),
    "arrow": pa.array(ZONED),
    "chunked arrow": pa.chunked_array([pa.array(ZONED[:1]), pa.array(ZONED[1:])]),
    "xarray": xr.Dataset(coords={"time": pd.DatetimeIndex(ZONED)}).time,
}


@pytest.mark.parametrize("form", IN_A_ZONE)
def test_times_keep_their_zone(form):
    if form == "xarray" and isinstance(IN_A_ZONE[form].dtype, np.dtype):
        pytest.skip("this release of xarray drops the zone itself")
    keys, medians = group_medians([1, 3, 99, 5], IN_A_ZONE[form], nan_policy="omit")
    assert [str(key) for key in keys] == [EARLY, LATE]
    assert medians.ravel().tolist() == [5, 2]


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        (np.zeros((2, 2)), ValueError, r"shape \(2, 2\).*several keys as a frame"),
        (pd.DataFrame({"a": [1, 2, 3], "b": 1}), ValueError, r"shape \(3,\), but X has 2 rows"),
        (pd.DataFrame(index=[0, 1]), ValueError, "groups has no columns"),
        ("ab", ValueError, r"shape \(\)"),
        ([[1], [2]], InputTypeError, "single values"),
        ([np.ones(2), np.ones(2)], InputTypeError, "single values"),
        (pd.Series([[1], [2]]), InputTypeError, "single values"),
        (pl.Series([[1], [2]]), InputTypeError, "single values"),
        ([(1, "a"), (1, 2)], InputTypeError, "one sortable kind"),
        (pl.DataFrame({"a": [None, 1], "b": [1, None]}), ValueError, "2 rows with NaN"),
    ],
)
def test_bad_keys_are_refused(keys, error, message):
    with pytest.raises(error, match=message):
        group_medians([1, 2], keys)
