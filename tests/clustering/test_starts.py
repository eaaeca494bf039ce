"""Plain starts stand apart from our heuristics, and a user's own start plugs in."""

import sys
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import distributed, kmedians_offline, kmedians_path
from kmedfn.clustering import plain_starts

from ..helpers import blobs

X = blobs(3, 40)[0][:-5]
FITS = [kmedians_offline, kmedfn.kmedians_semi_online, kmedfn.kmedians_online, kmedfn.kmeans]


def first_rows(X, k, rng):
    return X[:k]


def path_at(X, k, **options):
    return kmedians_path(X, [k], **options)


def folders_run_by(call):
    files = set()
    before = sys.getprofile()
    sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
    try:
        call()
    finally:
        sys.setprofile(before)
    package = Path(kmedfn.__file__).parent
    return {Path(file).parent.name for file in files if package in Path(file).parents}


@pytest.mark.parametrize("fit", [*FITS, kmedfn.online_start, path_at])
def test_an_unscreened_plain_start_runs_nothing_in_groups(fit):
    run = partial(fit, X, 3, rng=0, workers=1)
    assert "groups" in folders_run_by(partial(run, init="genie"))
    for init in ["genie", "random", first_rows, *([] if fit is path_at else [X[:3]])]:
        assert "groups" not in folders_run_by(partial(run, init=init, screen=False))


@pytest.mark.parametrize("fit", FITS)
def test_a_function_gives_the_fit_from_its_centers_numbered_by_size(fit):
    called = fit(X, 3, init=lambda X, k, rng: X[k - 1 :: -1], rng=0)
    given = fit(X, 3, init=X[2::-1], rng=0)
    assert_allclose(np.unique(called.centers, axis=0), np.unique(given.centers, axis=0))
    assert (np.diff(np.bincount(called.labels)) <= 0).all()


def test_a_function_serves_a_path_a_stream_a_trimmed_fit_and_dask():
    expected = [kmedians_offline(X, k, init=X[:k], trim=0.1).distortion for k in (2, 5)]
    assert_allclose(kmedians_path(X, [2, 5], init=first_rows, trim=0.1).distortions, expected)
    lazy = distributed.kmedians_offline(da.from_array(X, chunks=70), 2, init=first_rows, trim=0.1)
    assert lazy.distortion == pytest.approx(expected[0])
    assert_array_equal(kmedfn.online_start(X, 3, init=first_rows).centers, X[:3])


def test_a_function_gets_the_usable_rows_and_the_generator_once_a_restart():
    calls, generator = [], np.random.default_rng(0)

    def start(X, k, rng):
        calls.append((X.copy(), k, rng))
        return rng.choice(X, k, replace=False)

    weights = np.arange(len(X)) > 0
    kmedians_offline(X, 3, init=start, n_init=4, weights=weights, rng=generator)
    assert [call[1:] for call in calls] == [(3, generator)] * 4
    assert_array_equal(calls[0][0], X[1:])


@pytest.mark.parametrize("fit", [kmedians_offline, path_at])
@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda X, k, rng: X[: k + 1], "init.* has 4 centers, but k=3"),
        (lambda X, k, rng: X[:k, :1], "init.* but X has 2 columns"),
        (lambda X, k, rng: X[:k] * np.nan, "init.*NaN"),
        (lambda X, k, rng: None, "init.* returned None"),
        (lambda X, k, rng: ["a"] * k, "init"),
        (lambda X, k: X[:k], r"init is called as init\(X, k, rng\)"),
        (lambda X, k, rng: np.copyto(X, 0), "read-only"),
    ],
)
def test_a_bad_function_is_refused(fit, start, message):
    rows = X.copy()
    with pytest.raises((ValueError, TypeError), match=message):
        fit(rows, 3, init=start)
    assert rows.flags.writeable
    assert_array_equal(rows, X)


def test_genie_sees_all_of_7000_rows_in_a_fit_and_on_a_path():
    rng = np.random.default_rng(0)
    X = rng.random((7000, 2))
    start = kmedfn.group_medians(X, kmedfn.genie(X, 9))[1]
    expected = kmedians_offline(X, 9, init=start).distortion
    options = {"init": "genie", "screen": False, "rng": rng}
    assert kmedians_offline(X, 9, **options).distortion == pytest.approx(expected, rel=1e-9)
    assert path_at(X, 9, **options).distortions[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
def test_above_genies_limit_one_seed_gives_fits_and_paths_one_start(weighted, monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(plain_starts, "GENIE_ROWS", 200)
    X = rng.random((1500, 2))
    ks = range(1, 13)
    weights = rng.random(len(X)) if weighted else None

    def by_hand(seed):
        options = {"init": "genie", "screen": False, "weights": weights, "rng": seed}
        return [kmedians_offline(X, k, **options).distortion for k in ks]

    expected = by_hand(0)
    assert by_hand(1) != expected
    path = kmedians_path(X, ks, init="genie", screen=False, weights=weights, rng=0)
    assert_array_equal(path.distortions, expected)
    paper = kmedfn.select_k(X, ks, procedure="paper", weights=weights, rng=0)
    assert_array_equal(paper.distortions, expected)
