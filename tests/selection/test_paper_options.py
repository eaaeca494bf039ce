"""What those who check the paper ask of select_k, and the edges of its range."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kmedfn
from kmedfn import kmedians_path, select_k
from kmedfn.groups import rounding, survey

from ..helpers import assert_same_bits, blobs

X = blobs(size=40)[0]


@pytest.mark.parametrize("criterion", ["gap", "silhouette", "sigclust"])
def test_the_papers_procedure_takes_the_rivals(criterion):
    result = select_k(X, range(1, 7), procedure="paper", criterion=criterion, rng=0)
    assert (result.k, result.criterion, result.calibration) == (3, criterion, None)
    path = kmedians_path(X, range(1, 7), init="genie", screen=False)
    assert_array_equal(result.distortions, path.distortions)


def test_the_papers_parts_never_search_for_groups():
    with mock.patch.object(survey, "_screened", side_effect=AssertionError):
        assert select_k(X, [2, 3, 4], procedure="paper", criterion="silhouette").well_separated
        for init in ("genie", X[:7]):
            kmedfn.kmedians_offline(X, 7, init=init, screen=False)
        with pytest.raises(AssertionError):
            select_k(X)


@pytest.mark.parametrize("method", ["semi_online", "online"])
def test_step_sizes_reach_the_stochastic_fits(method):
    steps, start = {"c_gamma": 0.01, "alpha": 0.9}, {"init": "genie", "screen": False}
    alone = getattr(kmedfn, f"kmedians_{method}")(X, 3, rng=0, **steps, **start)
    path = kmedians_path(X, [3], method=method, rng=0, **steps, **start)
    assert_array_equal(path.centers[0], alone.centers)
    result = select_k(X, method=method, rng=0, **steps)
    assert not np.allclose(result.centers, select_k(X, method=method, rng=0).centers)
    assert_array_equal(result.fit_at(3, X).centers, result.centers)


def test_exact_methods_refuse_step_sizes():
    with pytest.raises(ValueError, match='method="offline" takes none'):
        select_k(X, c_gamma=1)


@pytest.mark.filterwarnings("ignore::kmedfn.RangeWarning")
def test_the_papers_procedure_can_be_resampled_on_few_rows():
    """The range of k on all 18 rows goes to 15, which a subsample of 14 cannot hold."""
    rows = blobs(size=6)[0]
    found = kmedfn.resample_k(rows, procedure="paper", n_resamples=3, rng=0)
    assert found.k == np.median(found.ks) == select_k(rows, procedure="paper").k == 3
    assert found.jaccards.min() > 0.8
    whole = kmedfn.resample_k(rows, procedure="paper", n_resamples=3, fraction=1, rng=0)
    assert (whole.ks.tolist(), whole.jaccards.tolist()) == ([3, 3, 3], [1, 1, 1])


@pytest.mark.parametrize("method", ["offline", "online"])
def test_resamples_are_the_same_on_any_number_of_threads(method):
    rows = np.random.default_rng(0).lognormal(size=(700, 3))
    runs = [kmedfn.resample_k(rows, method=method, n_resamples=4, rng=0, workers=w) for w in (1, 3)]
    assert_same_bits(*runs)


@pytest.mark.parametrize("rows", [[1.0], [1.0, 2.0], [3.0, 3.0]])
def test_no_more_clusters_than_rows_are_tried(rows):
    assert select_k(rows).ks.max() <= len(rows)


def test_tiny_steps_beside_huge_entries_leak_none_either():
    column = np.repeat([0, 1e-300, 2e-300, 3e-300, 4e-300, 1e100], 2)
    steps = rounding.grid_of(column[:, None], np.ones(12)).steps
    assert steps == pytest.approx([1e-300], rel=1e-6, abs=0)
