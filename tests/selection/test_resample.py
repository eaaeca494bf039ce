import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kmedfn import Resampling, resample_k

from ..helpers import assert_same_bits, blobs
from ..problems.kinds import around


def test_an_arbitrary_cut_is_unstable_and_a_real_cluster_is_not():
    X = around([[0, 0], [40, 0]], [300, 400], np.random.default_rng(0))
    X[:300] *= 3  # the wide group is the one that a third center cuts
    result = resample_k(X, [3], n_resamples=10, fraction=0.3, rng=0)
    whole, *halves = sorted(result.jaccards, reverse=True)
    assert whole == 1
    assert max(halves) < 0.85


def test_groups_at_the_edge_of_detection_do_not_always_come_back():
    X = around([[0, 0], [3.2, 0]], 150, np.random.default_rng(0))
    assert 0 < resample_k(X, fraction=0.5, rng=0).agreement < 1


def test_absent_rows_are_never_drawn():
    X, weights = blobs()[0], np.arange(180) % 3
    X[0] = np.nan
    whole = resample_k(X, weights=weights, n_resamples=2, nan_policy="omit", rng=0)
    part = resample_k(X[weights > 0], weights=weights[weights > 0], n_resamples=2, rng=0)
    assert_same_bits(whole, part)
    assert_array_equal(whole.ks, [3, 3])


def test_the_repr_is_short():
    result = Resampling(12, np.array([12, 11, 12, 13, 11]), np.linspace(1, 0.45, 12))
    first, second = repr(result).splitlines()
    assert first == "Resampling: k = 12 on 2 of 5 subsamples; 11 on 2, 13 on 1"
    assert second.endswith("0.55, ...; the least is 0.45")


def test_the_bar_counts_runs(capsys):
    resample_k(blobs()[0], n_resamples=2, progress=True)
    shown = capsys.readouterr().err
    assert "resample_k" in shown
    assert "0/3" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fraction": 1.5}, "fraction must be"),
        ({"fraction": 0}, "fraction=0 leaves 0"),
        ({"fraction": 0.05, "ks": range(1, 20)}, "leaves 9 of the 180 rows"),
        ({"n_resamples": 0}, "n_resamples must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        resample_k(blobs()[0], **options)
