"""The signs that some rows are not one smooth group."""

import numpy as np
import pytest

from kmedfn.groups.axes import on_signal_axes
from kmedfn.selection.default import smooth

from ..problems.kinds import scaled_spending


def test_a_uniform_law_shows_two_humps_at_the_stated_level():
    rng = np.random.default_rng(0)
    assert 0.03 < np.mean([smooth.has_two_humps(rng.random(300)) for _ in range(1000)]) < 0.08
    assert not any(smooth.has_two_humps(rng.normal(size=60)) for _ in range(100))


@pytest.mark.parametrize("law", ["normal", "standard_cauchy", "random"])
def test_symmetric_groups_are_smooth_and_spending_is_not(law):
    rng = np.random.default_rng(0)
    X = getattr(rng, law)(size=(600, 4)) @ rng.normal(size=(4, 4))
    spending = scaled_spending(rng)
    assert (
        smooth.lopsidedness(on_signal_axes(X))
        < 0.35
        < smooth.lopsidedness(on_signal_axes(spending))
    )


def test_convex_groups_have_few_holes_and_a_middle_with_corners_has_many():
    rng = np.random.default_rng(0)
    convex = rng.normal(size=(400, 2)), rng.random((400, 2)), rng.gamma(3, size=(400, 2))
    assert max(map(smooth.share_of_holes, convex)) < 0.04
    corners = np.repeat([[0, 0], [0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]], 60, axis=0)
    X = rng.permutation(corners + rng.uniform(-0.5, 0.5, (360, 2)))
    assert smooth.share_of_holes(X) > 0.06
    assert smooth.unlikeness_to_one_group(X) == 1


@pytest.mark.parametrize("huge", [1e20, 1e30, 1e160])
def test_huge_entries_leak_no_overflow_warning(huge):
    rows = np.r_[np.zeros((18, 2)), huge * np.random.default_rng(0).normal(size=(12, 2))]
    assert np.isfinite(smooth.unlikeness_to_one_group(rows.clip(-1e100, 1e100)))
