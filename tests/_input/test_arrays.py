"""Every awkward or bad array, through every public function."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import kmedfn
from kmedfn._input import arrays as _arrays

from ..helpers import assert_same_bits, blobs

CLEAN = np.round(3 * blobs(size=14)[0])
CENTERS, LABELS = CLEAN[:3] + 0.5, np.arange(len(CLEAN)) % 2
STATE = kmedfn.online_start(CLEAN, 3, rng=0)

TAKE_K = {
    name: lambda X, k=2, name=name, **options: getattr(kmedfn, name)(X, k, **{"rng": 0, **options})
    for name in (
        "kmedians_offline",
        "kmedians_semi_online",
        "kmedians_online",
        "kmeans",
        "online_start",
    )
}
TAKE_WEIGHTS = {
    **TAKE_K,
    "geometric_median": kmedfn.geometric_median,
    "asg": lambda X, **options: kmedfn.geometric_median(X, method="asg", rng=0, **options),
    "empirical_distortion": lambda X, **options: kmedfn.empirical_distortion(X, CENTERS, **options),
    "select_k": lambda X, **options: kmedfn.select_k(X, **{"rng": 0, **options}),
    "find_groups": kmedfn.find_groups,
    "kmedians_path": lambda X, **options: kmedfn.kmedians_path(X, [1, 2], rng=0, **options),
    "resample_k": lambda X, **options: kmedfn.resample_k(X, n_resamples=1, rng=0, **options),
    "silhouette": lambda X, **options: kmedfn.silhouette(X, LABELS, **options),
    "gap_statistic": lambda X, **options: kmedfn.gap_statistic(
        X, [1, 2], n_references=2, rng=0, **options
    ),
    "robust_pca": lambda X, **options: kmedfn.robust_pca(X, tol=1e-3, **options),
}
FUNCTIONS = {
    **TAKE_WEIGHTS,
    "assign": lambda X: kmedfn.assign(X, CENTERS),
    "online_update": lambda X: kmedfn.online_update(STATE, X),
    "genie": lambda X: kmedfn.genie(X, 2),
    "sigclust": lambda X: kmedfn.sigclust(X, n_simulations=2, rng=0),
    "robust_scale": kmedfn.robust_scale,
    "contaminate": lambda X: kmedfn.datasets.contaminate(X, 0.1, rng=0),
}


def awkward_forms(X, folder):
    np.save(folder / "X.npy", X)
    frozen = X.copy()
    frozen.flags.writeable = False
    yield from (X.tolist(), tuple(map(tuple, X)), list(X), frozen, np.asfortranarray(X))
    yield from (
        X.astype(dtype)
        for dtype in (np.int16, np.int64, ">f8", ">i4", np.float16, np.longdouble, object)
    )
    yield from (np.repeat(X, 2, axis=1)[:, ::2], X[::-1, ::-1].copy()[::-1, ::-1])
    yield np.frombuffer(b"." + X.tobytes(), offset=1).reshape(X.shape)
    yield from (
        np.load(folder / "X.npy", mmap_mode="r"),
        X.view(np.matrix),
        np.ma.masked_invalid(X),
    )
    yield from (pd.DataFrame(X).astype(dtype) for dtype in (float, "Int64", "Float64", object))
    yield pd.DataFrame(X).astype({0: "Int32", 1: float})
    yield pl.DataFrame({"a": X[:, 0].astype(int), "b": X[:, 1]})


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("by_chunks", [False, True])
def test_awkward_arrays_give_the_clean_result(name, by_chunks, tmp_path, monkeypatch):
    function, untouched = FUNCTIONS[name], CLEAN.copy()
    expected, from_bits = function(untouched), function((CLEAN > 3) * 1.0)
    assert_same_bits(untouched, CLEAN)
    if by_chunks:
        monkeypatch.setattr(_arrays, "_LARGEST_COPY", 0)
    for X in awkward_forms(CLEAN, tmp_path):
        assert_same_bits(function(X), expected)
    assert_same_bits(function(CLEAN.astype(np.float32)), expected)
    assert_same_bits(function(CLEAN > 3), from_bits)


def with_entry(value, dtype=object):
    X = CLEAN.astype(dtype)
    X[17, 1] = value
    return X


BAD_ARRAYS = [
    (with_entry(np.nan, float), "1 row with NaN.*row 17, column 1"),
    (with_entry(-np.inf, np.float32), "infinity.*row 17, column 1"),
    (with_entry(1e308, float), "row 17, column 1, beyond the limit"),
    (with_entry(10**400), "too large"),
    (with_entry(None), "missing.*row 17, column 1"),
    (
        pd.DataFrame(with_entry(pd.NA), columns=["a", "b"]).astype("Float64"),
        "NA.*row 17, column 'b'",
    ),
    (
        pl.DataFrame(with_entry(np.nan, float), ["a", "b"]).fill_nan(None),
        "missing.*row 17, column 'b'",
    ),
    (np.ma.masked_equal(with_entry(999, int), 999), "masked.*row 17, column 1"),
    (list(np.ma.masked_equal(with_entry(999, int), 999)), "masked.*row 17, column 1"),
    (with_entry("1.5").tolist(), "text.*row 17, column 1"),
    (CLEAN.astype(str), "text.*row 0, column 0"),
    (pd.DataFrame({"a": CLEAN[:, 0], "b": "x"}), "text.*column 'b'"),
    (pl.DataFrame({"a": CLEAN[:, 0], "b": "1"}), "text.*column"),
    (with_entry(datetime.date(2020, 1, 1)), "dates.*row 17, column 1"),
    (CLEAN.astype(int).astype("M8[D]"), "dates"),
    (CLEAN.astype(int).astype("m8[ns]"), "dates"),
    (pd.DataFrame({"a": CLEAN[:, 0], "b": pd.Timestamp(0)}), "dates.*column 'b'"),
    (pl.DataFrame({"a": CLEAN[:, 0], "b": datetime.date(2020, 1, 1)}), "dates.*column 'b'"),
    (with_entry(1j).tolist(), "complex.*row 17, column 1"),
    (with_entry(1j, complex), "complex.*row 17, column 1"),
    (scipy.sparse.csr_array(CLEAN), "sparse.*toarray"),
    ([[1, 2], [3, 4], [5]], "ragged: row 2 has 1"),
    ([], "empty"),
    (np.empty((5, 0)), "empty"),
    (3.0, "shape"),
    (None, "array of numbers"),
    (np.zeros(4, [("a", float)]), "structured"),
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_bad_arrays_get_a_clear_error(name):
    for X, message in BAD_ARRAYS:
        with pytest.raises(ValueError, match=f"^(X|chunk) .*{message}"):
            FUNCTIONS[name](X)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_request_beyond_memory_is_refused_at_once(name):
    with pytest.raises(MemoryError, match="GB of memory"):
        FUNCTIONS[name](np.broadcast_to(CLEAN[0], (10**14, 2)))


def test_other_requests_beyond_memory():
    with pytest.raises(MemoryError, match="robust_pca"):
        kmedfn.robust_pca(np.zeros((2, 2_000_000)))
    with pytest.raises(MemoryError, match="size"):
        kmedfn.datasets.scenario("S1", 10**13)
    with pytest.raises(ValueError, match="more than the 42 rows"):
        kmedfn.select_k(CLEAN, range(1, 10**15))


@pytest.mark.parametrize("name", TAKE_WEIGHTS)
def test_weights(name):
    function, good = TAKE_WEIGHTS[name], np.arange(len(CLEAN)) % 3 + 1
    expected = function(CLEAN, weights=good * 1.0)
    for weights in (good.tolist(), pd.Series(good, dtype="Int64"), np.repeat(good * 1.0, 2)[::2]):
        assert_same_bits(function(CLEAN, weights=weights), expected)
    for weights, message in [
        (2 - good, "negative.*row 2"),
        (0 * good, "all zero"),
        (good[1:], r"shape \(41,\)"),
        (np.where(good == 2, np.nan, 1), "NaN.*row 1"),
        (good * np.inf, "infinity"),
    ]:
        with pytest.raises(ValueError, match=f"^weights .*{message}"):
            function(CLEAN, weights=weights)


@pytest.mark.parametrize("function", [*TAKE_K.values(), kmedfn.genie])
def test_k(function):
    assert_same_bits(function(CLEAN, np.uint8(3)), function(CLEAN, 3))
    for k, message in [
        (0, "at least 1"),
        (43, "more than the 42 rows"),
        (2.5, "integer"),
        (True, "integer"),
        ("2", "integer"),
    ]:
        with pytest.raises(ValueError, match=f"^k.*{message}"):
            function(CLEAN, k)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("geometric_median", {"method": "mean"}, '"weiszfeld", "asg"'),
        ("geometric_median", {"nan_policy": "drop"}, '"raise", "omit"'),
        ("geometric_median", {"tol": np.nan}, "tol must"),
        ("kmedians_offline", {"init": "k-means++"}, '"robust", "genie", "random"'),
        ("kmedians_offline", {"init": CENTERS}, "init has 3 centers, but k=2"),
        ("kmedians_offline", {"init": np.zeros((2, 3))}, "init has shape"),
        ("kmedians_offline", {"init": [[0, 0], [0, np.nan]]}, "init has 1 row with NaN"),
        ("kmedians_offline", {"workers": 0}, "workers must"),
        ("kmedians_offline", {"rng": "seed"}, "rng must"),
        ("kmedians_offline", {"screen": "no"}, "screen must"),
        ("kmedians_online", {"alpha": 0.5}, r"alpha.*\(0.5, 1\)"),
        ("kmedians_online", {"c_gamma": 0}, "c_gamma"),
        ("select_k", {"method": "fast"}, '"offline", "semi_online", "online", "kmeans"'),
        ("select_k", {"criterion": "bic"}, '"slope", "gap", "silhouette", "sigclust"'),
        ("select_k", {"calibration": None}, '"stable", "ddse", "jump"'),
        ("select_k", {"ks": 5}, "ks must be a sequence"),
        ("select_k", {"ks": []}, "ks is empty"),
        ("select_k", {"ks": [0, 1]}, "ks must be at least 1"),
        ("select_k", {"ks": [1, 2.5]}, "ks must be an integer"),
        ("gap_statistic", {"reference": "ball"}, '"box", "pca"'),
        ("robust_pca", {"n_components": 3}, "more than the 2 columns"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        FUNCTIONS[name](CLEAN, **options)


def test_mismatched_shapes():
    with pytest.raises(ValueError, match=r"centers has shape \(2, 3\), but X has 2 columns"):
        kmedfn.assign(CLEAN, np.zeros((2, 3)))
    with pytest.raises(ValueError, match="labels has shape"):
        kmedfn.silhouette(CLEAN, [0, 1])
    with pytest.raises(ValueError, match=r"must have shape \(n, d\)"):
        kmedfn.select_k(np.zeros((4, 3, 2)))
