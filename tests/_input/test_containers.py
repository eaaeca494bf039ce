"""Frames, tensors and missing cells, as users hand them over."""

import datetime

import dask.array as da
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import kmedfn
from kmedfn import InputWarning
from kmedfn._input import arrays as _arrays
from kmedfn.estimators import KMedians

from ..helpers import assert_same_bits, blobs

X = np.round(2 * blobs()[0])
FITS = [kmedfn.kmedians_offline, kmedfn.kmedians_semi_online, kmedfn.kmedians_online, kmedfn.kmeans]


class Tensor:
    """What kmedfn uses of a torch tensor, here one in bfloat16, negated and with a gradient."""

    def __init__(self, size=2, attached=True, negated=True):
        self.size, self.attached, self.negated = size, attached, negated

    def detach(self):
        return Tensor(self.size, False, self.negated)

    def cpu(self):
        return self

    def resolve_conj(self):
        return self

    def resolve_neg(self):
        return Tensor(self.size, self.attached, False)

    def is_floating_point(self):
        return True

    def element_size(self):
        return self.size

    def float(self):
        return Tensor(4, self.attached, self.negated)

    def numpy(self):
        assert (self.size, self.attached, self.negated) == (4, False, False)
        return X.astype(np.float32)


FORMS = {
    "xarray": xr.DataArray(X),
    "bfloat16": X.astype(ml_dtypes.bfloat16),
    "tensor": Tensor(),
    "series of arrays": pd.Series(list(X)),
    "frame of lists": pd.DataFrame({"embedding": X.tolist()}),
    "polars lists": pl.Series(X.tolist()),
    "pyarrow table": pa.table({"a": X[:, 0], "b": X[:, 1]}),
    "pyarrow lists": pa.array(X.tolist()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("by_chunks", [False, True])
def test_containers_give_the_result_of_an_array(form, by_chunks, monkeypatch):
    monkeypatch.setattr(_arrays, "_LARGEST_COPY", 0 if by_chunks else 10**6)
    for function in (
        lambda rows: kmedfn.select_k(rows).centers,
        lambda rows: KMedians(3, random_state=0).fit(rows).cluster_centers_,
        kmedfn.robust_scale,
    ):
        assert_same_bits(function(FORMS[form]), function(X))
    assert kmedfn.geometric_median(FORMS[form]) == pytest.approx(kmedfn.geometric_median(X))


def test_a_sparse_tensor_is_refused_by_name():
    tensor = Tensor()
    tensor.layout = "torch.sparse_coo"
    with pytest.raises(TypeError, match=r"X is a sparse tensor.*X\.to_dense"):
        kmedfn.geometric_median(tensor)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xr.DataArray(da.from_array(X)), "dask collection"),
        (xr.Dataset({"a": ("row", X[:, 0])}), "Dataset"),
        (pa.table({"a": [1.0, 2.0], "b": [1.0, None]}), r"row 1, column 'b'\)"),
        (pa.table({"a": [1.0], "b": pa.array([1], pa.date32())}), "dates or times in column 'b'"),
        (pd.Series([[1, 2], [3]]), "ragged: row 1 has 1"),
        (pd.Series([[1, 2], None]), "1 row with NaN"),
        (np.array([1, np.nan]).astype(ml_dtypes.bfloat16), "NaN"),
    ],
)
def test_errors_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        kmedfn.select_k(data)


def test_a_categorical_column_of_numbers_warns_once():
    frame = pd.DataFrame(X, columns=["x", "y"]).assign(
        postcode=pd.Categorical(np.resize([10001, 60601], len(X)))
    )
    for call in (kmedfn.select_k, kmedfn.robust_scale, KMedians(2).fit):
        with pytest.warns(InputWarning, match="'postcode'") as heard:
            call(frame)
        assert len(heard) == 1
    assert kmedfn.silhouette(X, frame["postcode"]) < 0.1  # labels are meant to be codes


HOLES = np.arange(len(X)) % 7 == 3
HOLEY = np.where(HOLES[:, None] & [False, True], np.nan, X)


@pytest.mark.parametrize("function", [*FITS, lambda X, _, **options: kmedfn.select_k(X, **options)])
def test_omitted_rows_have_no_effect_and_the_label_minus_1(function):
    result, whole = function(HOLEY, 3, nan_policy="omit", rng=0), function(X[~HOLES], 3, rng=0)
    assert_same_bits((result.centers, result.distortion), (whole.centers, whole.distortion))
    assert_array_equal(result.labels[~HOLES], whole.labels)
    assert (result.labels[HOLES] == -1).all()
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        function(HOLEY, 3)
    with pytest.raises(ValueError, match="no rows left"):
        function(HOLEY[HOLES], 3, nan_policy="omit")


def test_a_selection_stays_aligned():
    result = kmedfn.select_k(HOLEY, nan_policy="omit")
    assert_array_equal(result.curve_rows, np.flatnonzero(~result.outliers & ~HOLES))
    assert not result.outliers[HOLES].any()
    assert f"of {np.count_nonzero(~HOLES)} rows" in repr(result)
    assert_array_equal(result.fit_at(3, HOLEY, nan_policy="omit").labels, result.labels)
    assert kmedfn.cluster_table(HOLEY, result).sizes.sum() == np.count_nonzero(~HOLES)


@pytest.mark.parametrize("d", [2, 600])
def test_assign_omits(d, each_backend):
    rows = np.tile(HOLEY, d // 2)
    labels, distances = kmedfn.assign(rows, rows[:3], nan_policy="omit")
    assert_array_equal([labels == -1, np.isnan(distances)], [HOLES, HOLES])
    whole = np.flatnonzero(~HOLES)[-1]
    rows[whole, 0] = np.inf
    assert kmedfn.assign(rows, rows[:3], nan_policy="omit")[0][whole] == -1
    rows[whole, 0] = 1e305
    with pytest.raises(ValueError, match="beyond the limit"):
        kmedfn.assign(rows, rows[:3], nan_policy="omit")


CODES = pa.array([1.5, None, 2.5, 1.5, 4.0]).dictionary_encode()


@pytest.mark.parametrize(
    "column",
    [
        CODES,
        pa.chunked_array([CODES[:2], CODES[2:]]),
        pa.table({"a": CODES}),
        pa.record_batch({"a": CODES}),
        pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(CODES)}),
        pd.Series(pd.arrays.ArrowExtensionArray(CODES)),
    ],
    ids=lambda column: type(column).__name__,
)
def test_a_null_in_an_arrow_dictionary_is_missing(column):
    with pytest.raises(ValueError, match="1 row with NaN"):
        kmedfn.geometric_median(column)
    assert kmedfn.geometric_median(column, nan_policy="omit") == 2


DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]


@pytest.mark.parametrize(
    "rows",
    [
        pl.DataFrame({"day": DAYS, "x": [1.0, 2, 3]}).to_struct(),
        pl.DataFrame({"both": [{"day": day, "x": 1.0} for day in DAYS]}),
        pl.Series([[day, day] for day in DAYS], dtype=pl.Array(pl.Date, 2)),
        pa.table({"day": pa.array(DAYS).dictionary_encode(), "x": [1.0, 2, 3]}),
        pa.array([[day] for day in DAYS]),
    ],
    ids=range(5),
)
def test_nested_dates_are_refused(rows):
    with pytest.raises(kmedfn.InputTypeError, match="dates or times in column"):
        kmedfn.geometric_median(rows)


def test_the_rows_of_a_series_are_not_its_attributes():
    sizes = pd.Series([1.0, 2, 9, 2, 2], ["rows", "columns", "column_names", "dtypes", "fields"])
    assert kmedfn.kmedians_offline(sizes, 1).centers.tolist() == [[2]]
