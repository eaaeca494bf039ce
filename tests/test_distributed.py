import dataclasses
import pickle

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import distributed

from .helpers import run_python

DATA = kmedfn.datasets.scenario("S2", 1200, contamination=0.05, rng=0)
X = DATA.X[np.argsort(DATA.labels)]  # sorted by cluster, so that no block stands for the whole
WEIGHTS = np.random.default_rng(0).integers(0, 3, len(X)) * (np.arange(len(X)) >= 10) * 1.0
START = X[[400, 1600, 2800, 4000, 5200]]
EXPECTED = kmedfn.kmedians_offline(X, 5, init=START)


def unknown_sizes():
    padded = da.from_array(np.vstack([np.full((2000, 4), np.nan), X]), chunks=(1700, 3))
    return padded[~da.isnan(padded[:, 0])]


LAYOUTS = {
    "uneven and empty": lambda: da.from_array(X, chunks=((1, 0, 9, 3990, 0, 2000), 4)),
    "split by columns": lambda: da.from_array(X, chunks=(2500, 3)),
    "unknown sizes": unknown_sizes,
}


@pytest.fixture(params=["synchronous", "threads"])
def local_scheduler(request):
    with dask.config.set(scheduler=request.param):
        yield


@pytest.fixture(scope="module")
def cluster_client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    local = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with (
        LocalCluster(**options, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    with dask.config.set(scheduler=cluster_client), cluster_client.as_current():
        yield cluster_client


def check_against_memory(blocks, weights=None):
    assert_allclose(
        distributed.geometric_median(blocks, weights=weights),
        kmedfn.geometric_median(X, weights=weights),
        atol=1e-8,
    )
    distortion = distributed.empirical_distortion(blocks, START, weights=weights)
    assert distortion == pytest.approx(kmedfn.empirical_distortion(X, START, weights=weights))
    fit = distributed.kmedians_offline(blocks, 5, init=START, weights=weights)
    expected = kmedfn.kmedians_offline(X, 5, init=START, weights=weights)
    assert_allclose(fit.centers, expected.centers, rtol=0, atol=1e-6)
    assert isinstance(fit.labels, da.Array)
    assert_array_equal(fit.labels.compute(), expected.labels)
    for lazy, eager in zip(distributed.assign(blocks, START), kmedfn.assign(X, START), strict=True):
        assert_array_equal(lazy.compute(), eager)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, local_scheduler):
    check_against_memory(LAYOUTS[layout]())


def test_weights(local_scheduler):
    check_against_memory(LAYOUTS["uneven and empty"](), WEIGHTS)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_select_k_equals_the_in_memory_one(weights):
    blocks, options = LAYOUTS["uneven and empty"](), {"sample_size": 1500, "rng": 0}
    lazy_weights = None if weights is None else da.from_array(weights, chunks=777)
    result = distributed.select_k(blocks, weights=lazy_weights, **options)
    expected = kmedfn.select_k(X, weights=weights, **options)
    assert result.k == expected.k == 5
    assert_allclose(result.centers, expected.centers, atol=1e-6)
    assert_array_equal(result.curve_rows, expected.curve_rows)
    assert_array_equal(result.outliers.compute(), expected.outliers)
    assert "k = 5" in repr(result)


def test_on_a_line_centers_are_ordinary_medians():
    line = np.random.default_rng(0).permutation(np.r_[0:40, 100:130] ** 1.5)
    blocks = da.from_array(line, chunks=16)
    assert_allclose(distributed.geometric_median(blocks), np.median(line))
    found, expected = (
        module.kmedians_offline(data, 2, init=[0, 999])
        for module, data in ((distributed, blocks), (kmedfn, line))
    )
    assert_allclose(found.centers, expected.centers, atol=1e-6)


def test_bad_input_names_the_row():
    bad = X.copy()
    bad[4321, 2] = np.nan
    blocks = da.from_array(bad, chunks=1000)
    with pytest.raises(ValueError, match="row 4321, column 2"):
        distributed.kmedians_offline(blocks, 5)
    with pytest.raises(ValueError, match="row 4321, column 2"):
        distributed.assign(blocks, START)[0].compute()
    omitted = distributed.geometric_median(blocks, nan_policy="omit")
    assert_allclose(omitted, kmedfn.geometric_median(bad, nan_policy="omit"), atol=1e-8)
    with pytest.raises(ValueError, match="all zero"):
        distributed.geometric_median(da.from_array(X), weights=0 * WEIGHTS)
    with pytest.raises(TypeError, match="must be a dask array"):
        distributed.geometric_median(X)


@pytest.mark.parametrize(
    "function", [kmedfn.geometric_median, kmedfn.select_k, kmedfn.robust_scale]
)
def test_in_memory_functions_point_here(function):
    with pytest.raises(TypeError, match=r"kmedfn\.distributed"):
        function(da.from_array(X))


def test_on_the_process_scheduler():
    with dask.config.set(scheduler="processes", num_workers=2):
        distortion = distributed.empirical_distortion(da.from_array(X, chunks=3000), START)
    assert distortion == pytest.approx(kmedfn.empirical_distortion(X, START))


def test_on_a_cluster(client):
    assert set(client.run(kmedfn.backend).values()) == {kmedfn.backend()}
    blocks = LAYOUTS["uneven and empty"]().persist()
    check_against_memory(blocks)
    assert distributed.select_k(blocks, rng=0).k == 5


def test_a_worker_that_dies_in_mid_fit_changes_nothing(client, monkeypatch):
    blocks = da.from_array(X, chunks=750).map_blocks(np.copy).persist()
    undisturbed = distributed.kmedians_offline(blocks, 5, init=START)
    fold, passes, before = distributed.DaskRows.fold, [], set(client.nthreads())

    def fold_and_kill(*arguments, **options):
        passes.append(None)
        if len(passes) == 3:  # the workers now hold blocks and labels
            held = client.has_what()
            client.restart_workers([max(held, key=lambda worker: len(held[worker]))])
        return fold(*arguments, **options)

    monkeypatch.setattr(distributed.DaskRows, "fold", fold_and_kill)
    fit = distributed.kmedians_offline(blocks, 5, init=START)
    assert len(before - set(client.nthreads())) == 1
    assert_array_equal(fit.centers, undisturbed.centers)
    assert_allclose(fit.centers, EXPECTED.centers, rtol=0, atol=1e-6)


@pytest.mark.parametrize("change", [lambda b: np.tile(b, 50), lambda b: b[:, :1], lambda b: b[1:]])
def test_blocks_of_another_shape_than_declared(change):
    blocks = da.ones((32, 2), chunks=(16, -1)).map_blocks(change, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match=r"where it declares \(16, 2\)"):
        distributed.empirical_distortion(blocks, np.ones((1, 2)))
    with pytest.raises(ValueError, match=r"where it declares \(16, 2\)"):
        distributed.assign(blocks, np.ones((1, 2)))[0].compute()


def test_rows_that_change_their_order_between_passes():
    shuffled = da.from_array(X, chunks=(1500, -1)).map_blocks(
        lambda block: np.random.default_rng().permutation(block), meta=np.empty((0, 0))
    )
    fit = distributed.kmedians_offline(shuffled, 5, init=START)
    assert fit.n_iter == EXPECTED.n_iter
    assert_allclose(fit.centers, EXPECTED.centers, atol=1e-6)


def test_numpy_weights_reach_the_workers_once(client):
    weights = np.random.default_rng(0).random(len(X)).astype(np.float32)
    rows = distributed.DaskRows(da.from_array(X, chunks=1500).persist(), weights, "raise")
    assert len(cloudpickle.dumps(dict(rows._on_block(0, len).dask))) < weights.nbytes / 4
    assert rows.mass == pytest.approx(weights.sum(dtype=np.float64), rel=1e-12)


@pytest.mark.parametrize("gap", [np.nan, -np.inf])
def test_omitted_rows(gap):
    holey = np.where(np.arange(len(X))[:, None] % 50 == 7, gap, X)
    blocks, options = da.from_array(holey, chunks=1700), {"nan_policy": "omit", "rng": 0}
    lazy, eager = distributed.select_k(blocks, **options), kmedfn.select_k(holey, **options)
    for field in ("labels", "outliers", "curve_rows"):
        assert_array_equal(np.asarray(getattr(lazy, field)), getattr(eager, field))
    assert distributed.kmedians_offline(blocks, 5, **options).labels[7].compute() == -1
    assert distributed.assign(blocks, START, nan_policy="omit")[0][7].compute() == -1


@pytest.mark.parametrize("weights", [None, np.arange(1, 10), np.arange(180).reshape(4, 5, 9) + 1])
def test_a_stack_gives_a_lazy_array(weights):
    stack = np.random.default_rng(0).normal(size=(4, 5, 9, 3))
    stack[0, 0, :4] = stack[1, 1] = np.nan
    blocks, options = (
        da.from_array(stack, chunks=(2, 2, 3, 2)),
        {"weights": weights, "nan_policy": "omit"},
    )
    lazy = distributed.geometric_median(blocks, **options)
    assert (type(lazy), lazy.shape) == (da.Array, (4, 5, 3))
    with pytest.warns(kmedfn.InputWarning):
        assert_allclose(lazy.compute(), kmedfn.geometric_median(stack, **options))
    with pytest.raises(ValueError, match="NaN"):
        distributed.geometric_median(blocks).compute()


def test_query_planning_is_refused_by_name():
    script = (
        "import dask; dask.config.set({'array.query-planning': True})\n"
        "import dask.array as da; from kmedfn import distributed\n"
        "try: print(distributed.geometric_median(da.ones((9, 2))))\n"
        "except TypeError as error: print(error)"
    )
    printed = run_python("-c", script).stdout
    assert "array.query-planning" in printed or printed == "[1. 1.]\n"  # if Dask has caught up


def test_shortlists_give_the_centers_of_memory_at_large_k():
    rows = np.random.default_rng(0).normal(size=(8000, 32))
    lazy = distributed.kmedians_offline(da.from_array(rows, chunks=(2666, -1)), 64, rng=0)
    assert_allclose(lazy.centers, kmedfn.kmedians_offline(rows, 64, rng=0).centers, atol=1e-6)


def test_lazy_results_ignore_later_edits_of_the_centers():
    fit = distributed.kmedians_offline(da.from_array(X, chunks=3000), 5, init=START, trim=0.1)
    before = dask.compute(fit.labels, fit.outliers)
    fit.centers[:] += 50
    assert_array_equal(dask.compute(fit.labels, fit.outliers), before)


def test_a_key_means_one_task_in_all_graphs_of_a_fit():
    dependencies = {}

    def scheduler(graph, keys, **options):
        graph = dict(graph.__dask_graph__())
        for key in graph:
            needed = frozenset(dask.core.get_dependencies(graph, key))
            if needed:  # a persisted key is replaced by its value
                dependencies.setdefault(key, set()).add(needed)
        return dask.get(graph, keys)

    blocks = 2 * da.from_array(X[::10], chunks=(300, -1)) + 1
    weights = (blocks**2).sum(axis=1)
    with dask.config.set(scheduler=scheduler), pytest.warns(kmedfn.ConvergenceWarning):
        distributed.kmedians_offline(blocks, 5, init=START, trim=0.1, weights=weights, max_iter=1)
    assert len(dependencies) > 20
    assert [key for key, seen in dependencies.items() if len(seen) > 1] == []


@pytest.mark.parametrize("weights", [None, np.arange(60) % 3 / 7])
def test_wide_rows_get_the_result_of_memory(weights):
    rows = np.random.default_rng(0).normal(size=(60, 2400))
    rows[:25] += 1
    rows[5, 5] = np.nan
    rows[7] *= 50
    blocks = da.from_array(rows, chunks=((17, 0, 43), 1000))
    options = {"weights": weights, "nan_policy": "omit", "rng": 0}
    for name, more in ("kmedians_offline", {"k": 6, "trim": 0.1}), ("select_k", {}):
        found = getattr(distributed, name)(blocks, **more, **options)
        expected = getattr(kmedfn, name)(rows, **more, **options)
        assert_array_equal(found.centers, expected.centers)
        assert_array_equal(found.labels.compute(), expected.labels)
        assert_array_equal(found.outliers.compute(), expected.outliers)
        assert_allclose(found.radii, expected.radii)


def test_a_small_sample_keeps_wide_rows_on_the_workers(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(60, 2400))
    monkeypatch.delattr(distributed.DaskRows, "gathered")
    assert distributed.select_k(da.from_array(rows), sample_size=30, rng=0).k == 1


@pytest.mark.parametrize("name", ["kmedians_offline", "select_k"])
def test_a_result_with_computed_labels_is_pickled_without_the_rows(name):
    rows = np.tile(X[::4], 10)
    arguments = [5] if name == "kmedians_offline" else []
    result = getattr(distributed, name)(da.from_array(rows, chunks=(500, -1)), *arguments, rng=0)
    labels, outliers = da.compute(result.labels, result.outliers)
    stored = pickle.dumps(dataclasses.replace(result, labels=labels, outliers=outliers))
    assert len(stored) < rows.nbytes / 3
    assert_array_equal(pickle.loads(stored).labels, kmedfn.assign(rows, result.centers)[0])
