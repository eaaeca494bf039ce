"""The score of the default: its terms, its winner, and what the result says of them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kmedfn import cluster_quality, datasets, select_k
from kmedfn._data.rows import as_rows
from kmedfn._data.sample import draw_sample
from kmedfn.groups.search import search_sample
from kmedfn.groups.valleys import Border
from kmedfn.selection.default import ranking, score
from kmedfn.selection.default.candidates import Candidate, SignalSpace

from ..problems.kinds import around

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")


def overlapping_groups(seed, k, d, apart):
    rng = np.random.default_rng(seed)
    return around(apart * rng.normal(size=(k, d)) / d**0.5, rng.integers(5, 90, k), rng)


PROBLEMS = st.builds(
    overlapping_groups,
    st.integers(0, 2**32 - 1),
    st.integers(1, 7),
    st.sampled_from([1, 2, 5, 40]),
    st.sampled_from([2, 4, 7, 40]),
)


def space_of(X):
    sample = draw_sample(as_rows(X, None, 1), len(X), np.random.default_rng(0))
    return SignalSpace(search_sample(sample, 1).islands[0], 1)


@given(PROBLEMS)
def test_the_words_of_a_selection_agree_with_its_figures(X):
    result = select_k(X)
    support = dict(zip(result.ks.tolist(), result.support, strict=True))
    assert sum(support.values()) == pytest.approx(1)
    assert support[result.k] == max(support.values())
    assert_allclose(np.exp(-result.scores), result.support)

    others = sorted(
        (share for k, share in support.items() if k != result.k and share), reverse=True
    )
    if others:
        assert [support[k] for k in result.runners_up] == others[:3]
        lead = score.TEMPERATURE * math.log(support[result.k] / others[0])
        assert sum(points for _, points in result.reasons) == pytest.approx(lead, abs=0.3)

    assert (result.evidence == "one group") == (result.k == 1)
    assert (result.evidence == "gaps") == (result.k > 1 and result.separation >= 2.5)
    is_sure = support[result.k] >= 0.5
    assert result.well_separated == (result.evidence == "gaps" and is_sure)
    assert f"k = {result.k} (support {support[result.k]:.2f})" in repr(result)
    assert ("k is in doubt" in repr(result)) != is_sure


@settings(max_examples=40)
@given(PROBLEMS)
def test_dropping_hopeless_candidates_keeps_the_winner_and_the_runner_up(X):
    def first_two(scored):
        runners_up = [each for each in scored if each.k != scored[0].k]
        return [(each.k, each.score) for each in [scored[0], *runners_up[:1]]]

    space = space_of(X)
    contenders = ranking.island_candidates(space, [], 0)[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "_HOPELESS", math.inf)
        in_full = ranking.ranked(contenders, space)
    assert len(in_full) == len(contenders)
    assert first_two(ranking.ranked(contenders, space)) == first_two(in_full)


def test_a_worse_border_never_raises_a_term():
    space = space_of(overlapping_groups(0, 3, 2, 4))
    standard = score.Contest(space, best_quality=0.5)
    perfect = Candidate(np.array([[0.0, 0], [1, 0], [9, 0]]), space, is_round=True)
    flawed = replace(perfect, borders=(Border(depth=1.0, distance=3.0),))
    before = score.weighted_terms(perfect, standard)
    after = score.weighted_terms(flawed, standard)
    assert {name for name in before if after[name] != before[name]} == {*score.BORDER_TERMS}
    assert all(after[name] < before[name] for name in score.BORDER_TERMS)


@pytest.mark.parametrize("options", [{"procedure": "paper"}, {"calibration": "ddse"}])
def test_a_criterion_alone_claims_no_support(options):
    result = select_k(datasets.scenario("S3", 100, rng=0).X, **options)
    assert (result.support, result.reasons, result.evidence) == (None, (), "criterion")
    assert_allclose(result.scores, result.penalized)


def test_qualities_are_cluster_quality_without_the_noise_of_many_columns():
    def both(d):
        X = datasets.sphere(4, d, 100, rng=0).X
        result = select_k(X)
        return result.qualities[result.k - 1], cluster_quality(X, result.labels)

    on_axes, plain = both(3)
    assert on_axes == pytest.approx(plain, abs=0.02)
    on_axes, plain = both(200)
    assert on_axes > 2 * plain


@pytest.mark.parametrize("small", [30, 60])
@pytest.mark.parametrize("d", [2, 16])
def test_a_small_clear_group_survives_the_bend_of_the_large_ones(small, d):
    corners = 9 * np.pad([[0, 0], [1, 0], [0, 1], [1, 1]], [(0, 0), (0, d - 2)])
    for rng in map(np.random.default_rng, range(3)):
        assert select_k(around(corners, [2000, 2000, 2000, small], rng)).k == 4
