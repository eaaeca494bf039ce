import pickle
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import RangeWarning, datasets, select_k
from kmedfn._data import progress as _progress
from kmedfn._data import sample as _sample

from ..helpers import assert_same_bits, blobs, same_partition, subgradient_norm
from ..problems.kinds import CLOSE_CALLS, KINDS, scaled_spending

S2 = datasets.scenario("S2", contamination=0.1, rng=0).X


@pytest.mark.filterwarnings("ignore::kmedfn.PlaceholderWarning")
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in CLOSE_CALLS])
def test_finds_k_in_each_kind_of_data_that_anyone_can_see(kind):
    k, draw = KINDS[kind]
    assert select_k(draw(np.random.default_rng(0)), rng=0).k == k


@pytest.mark.parametrize("method", ["offline", "semi_online", "online", "kmeans"])
@pytest.mark.parametrize(("name", "k"), [("S1", 4), ("S2", 5), ("S3", 3)])
def test_the_papers_scenarios(name, k, method):
    result = select_k(datasets.scenario(name, contamination=0.1, rng=1).X, method=method, rng=0)
    assert (result.k, result.well_separated) == (k, True)


def test_cauchy_rows_in_100_dimensions():
    data = datasets.sphere(10, 100, contamination=0.1, rng=0)
    result = select_k(data.X, rng=0)
    assert same_partition(result.labels[~data.outliers], data.labels[~data.outliers])
    assert result.outliers[data.outliers].all()
    assert result.outliers[~data.outliers].mean() < 0.005


def test_a_rare_cluster_beyond_the_sample_size():
    data = datasets.sphere(6, 16, [12_000] * 5 + [300], contamination=0.05, rng=0)
    result = select_k(data.X, rng=0)
    assert result.k == 6
    assert len(result.curve_rows) < 16_000
    assert not result.outliers[result.curve_rows].any()
    assert (
        result.outliers[data.outliers].mean() > 0.9 > 0.01 > result.outliers[~data.outliers].mean()
    )


def test_the_papers_procedure_is_its_parts():
    ks, options = range(1, 16), {"init": "genie", "screen": False}
    result = select_k(S2, ks, calibration="ddse", **options)
    W = [kmedfn.kmedians_offline(S2, k, **options).distortion for k in ks]
    assert_allclose(result.distortions, W, rtol=1e-9)
    assert_allclose(
        result.scores, W + kmedfn.slope_penalty(ks, W, len(S2), calibration="ddse"), rtol=1e-6
    )
    assert (result.k, result.outliers.any()) == (5, False)


@pytest.mark.parametrize("method", ["offline", "online", "kmeans"])
def test_procedure_paper_is_the_path_and_the_penalty_on_all_rows(method, monkeypatch):
    monkeypatch.setattr(_sample, "usual_sample_size", lambda d: 500)
    ks, options = range(1, 13), {"method": method, "rng": 3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangeWarning)
        result = select_k(S2, ks, procedure="paper", **options)
    path = kmedfn.kmedians_path(S2, ks, init="genie", screen=False, **options)
    penalized = path.distortions + kmedfn.slope_penalty(
        ks, path.distortions, len(S2), calibration="ddse"
    )
    assert_same_bits((result.distortions, result.path), (path.distortions, path.centers))
    assert_same_bits((result.penalized, result.scores), (penalized, penalized))
    assert (result.k, result.outliers.any()) == (ks[penalized.argmin()], False)
    assert_array_equal(result.curve_rows, np.arange(len(S2)))


@pytest.mark.parametrize("select", [select_k, kmedfn.resample_k])
@pytest.mark.parametrize(
    "option",
    [
        {"init": "robust"},
        {"init": "random"},
        {"screen": True},
        {"calibration": "stable"},
        {"sample_size": 100},
    ],
)
def test_an_option_that_contradicts_the_paper_is_an_error(select, option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))}=.* contradicts"):
        select(S2, procedure="paper", **option)


def test_the_papers_options_may_be_spelled_out():
    options = {"init": "genie", "screen": False, "calibration": "ddse"}
    assert select_k(S2[:300], procedure="paper", **options).ks.tolist() == [*range(1, 16)]


def test_the_fields_mean_what_they_say():
    result = select_k(S2, rng=0)
    assert_array_equal(result.curve_rows, np.flatnonzero(~result.outliers))
    curve = [
        kmedfn.empirical_distortion(S2[result.curve_rows], result.centers_at(k)) for k in result.ks
    ]
    assert_allclose(result.distortions, curve)
    penalty = kmedfn.slope_penalty(result.ks, curve, len(result.curve_rows))
    assert result.k == result.ks[np.argmin(curve + penalty)]
    assert_array_equal(result.labels, kmedfn.assign(S2, result.centers)[0])
    assert subgradient_norm(S2[result.labels == 0], result.centers[0]) < 1e-9
    assert_same_bits(result.fit_at(5, S2).centers, result.centers)
    assert result.fit_at(3, S2).k == 3
    assert (abs(result.runners_up[0] - 5), result.stability > 5) == (1, True)
    assert_same_bits(pickle.loads(pickle.dumps(result)), result)
    assert repr(result).startswith("Selection: k = 5")
    with pytest.raises(ValueError, match="k=99 was not tried"):
        result.centers_at(99)


def test_weak_structure_is_segmented_and_called_weak():
    for rng in map(np.random.default_rng, range(4)):
        X = scaled_spending(rng)
        results = [select_k(X, rng=seed) for seed in range(5)]
        assert all(result.k > 1 and not result.well_separated for result in results)
        assert len({result.k for result in results}) == 1
    assert "not well separated" in repr(results[0])


@pytest.mark.parametrize(
    "ks", [range(1, 7), range(1, 16), range(1, 61), [9, 2, 5, 30], [4, 5, 6], [5, 6], [5]]
)
def test_any_range_that_holds_the_true_k(ks):
    result = select_k(S2, ks, rng=0)
    assert (result.k, result.ks.tolist()) == (5, sorted(ks))


@pytest.mark.parametrize("ks", [range(1, 6), range(1, 5), [1, 2], [2, 3]])
def test_warns_at_the_upper_edge(ks):
    with pytest.warns(RangeWarning, match="upper edge"):
        assert select_k(S2, ks, rng=0).k == max(ks)


def test_warns_when_many_clusters_lie_beyond_the_range():
    with pytest.warns(RangeWarning):
        assert (
            select_k(KINDS["a lattice of 64"][1](np.random.default_rng(0)), range(1, 11), rng=0).k
            > 1
        )


def test_ddse_says_what_range_it_needs():
    with pytest.raises(ValueError, match="at least 3"):
        select_k(S2, [4, 5], calibration="ddse")


@pytest.mark.parametrize("criterion", ["slope", "gap", "silhouette", "sigclust"])
@pytest.mark.parametrize("calibration", ["stable", "ddse", "jump"])
@pytest.mark.parametrize("X", [[[3, 4]], [[3, 4]] * 50, [7] * 50])
def test_one_distinct_row_gives_1(X, criterion, calibration):
    result = select_k(X, criterion=criterion, calibration=calibration, rng=0)
    assert (result.k, result.centers.tolist(), result.distortion) == (
        1,
        [np.ravel(X[0]).tolist()],
        0,
    )


@pytest.mark.parametrize("k", [2, 3, 7])
def test_a_few_repeated_rows_are_the_clusters(k):
    assert select_k(np.repeat(10.0 * np.arange(k), 40), rng=0).k == k
    assert select_k(np.repeat(blobs(k, 1)[0], 40, axis=0), range(1, 12), rng=0).k == k


@pytest.mark.parametrize("n", range(2, 14))
@pytest.mark.parametrize("method", ["offline", "online"])
def test_a_handful_of_rows(n, method):
    assert (
        1
        <= select_k(np.random.default_rng(n).normal(size=(n, 2)), method=method, rng=0).k
        <= max(1, n // 3)
    )


def test_weights_act_in_screening_and_selection():
    X, labels = blobs(4, 100)
    assert select_k(X, weights=np.where(labels == 3, 1e-6, 1), rng=0).k == 3
    X = np.vstack([X, [[90, 90]]])
    assert select_k(X, rng=0).outliers[-1]
    heavy = select_k(X, weights=[1] * 400 + [100], rng=0)
    assert (heavy.k, heavy.outliers[-1]) == (5, False)


def test_weights_equal_repeats_and_zero_is_absence():
    X, weights = blobs(size=150)[0], np.arange(450) % 4
    X[weights == 0] *= 9
    weighted, repeated = (
        select_k(X, weights=weights, rng=0),
        select_k(np.repeat(X, weights, 0), rng=0),
    )
    assert_same_bits(weighted.distortions, repeated.distortions)
    assert_allclose(weighted.centers, repeated.centers, atol=1e-8)
    assert (weights[weighted.curve_rows] > 0).all()


@pytest.mark.parametrize("unit", [1e-200, 1e-3, 7, 1e200])
def test_the_unit_of_the_weights_is_moot(unit):
    assert (
        select_k(S2, weights=unit * np.random.default_rng(0).uniform(1, 3, len(S2)), rng=0).k == 5
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-150,
        lambda X: X * 1e150,
        lambda X: X * 1e-250,
        lambda X: X * 1e250,
        lambda X: np.vstack([X, [1e300] * 4]),
    ],
)
def test_extreme_values(change):
    assert select_k(change(S2), rng=0).k == 5


def test_the_numpy_twins_choose_the_same(each_backend):
    assert select_k(blobs()[0], rng=0).k == 3


@pytest.mark.parametrize(
    ("terminal", "asked", "has_tqdm", "shown"),
    [
        (True, None, True, True),
        (False, None, True, False),
        (True, False, True, False),
        (False, True, True, True),
        (True, None, False, False),
    ],
)
def test_progress_bar(terminal, asked, has_tqdm, shown, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        select_k(blobs()[0], progress=asked, rng=0)
    assert ("select_k" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    "name",
    ["kmedians_offline", "kmedians_semi_online", "kmedians_online", "kmeans", "gap_statistic"],
)
def test_fits_show_the_same_bar_once_they_take_long(name, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for patience, shown in ((1e9, False), (-1, True)):
        monkeypatch.setattr(_progress, "_PATIENCE_SECONDS", patience)
        getattr(kmedfn, name)(blobs()[0], [1, 2] if name == "gap_statistic" else 3, rng=0)
        assert (name in capsys.readouterr().err) == shown
