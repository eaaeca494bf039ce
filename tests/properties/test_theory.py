"""The paper's statements, on laws that come near its bounds. docs/theory.md says what each detects.

A sample of any size from a finite law is a multinomial draw. On the simplex laws the supremum over
codebooks comes from sorting the counts, and on a small grid it is enumerated.
"""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kmedfn import (
    assign,
    bounds,
    calibrate,
    empirical_distortion,
    kmedians_offline,
    kmedians_path,
    learning_curve,
)
from kmedfn.strategies import (
    FiniteLaw,
    codebooks,
    finite_laws,
    hard_laws,
    points_in_ball,
    simplex_law,
)

RADII = st.sampled_from([0.01, 1.0, 50.0])
SEEDS = st.integers(0, 2**32 - 1)
SIZES = st.integers(10**5, 10**10)


@st.composite
def grid_models(draw):
    """A law, R, and losses[k]: the distance from each atom to each codebook of k grid points."""
    d, R = draw(st.integers(1, 3)), draw(RADII)
    law, grid = draw(finite_laws(st.integers(2, 8), d, R)), draw(codebooks(5, d, R))
    losses = {
        k: np.array([assign(law.support, centers)[1] for centers in combinations(grid, k)])
        for k in (1, 2, 3)
    }
    return law, R, losses


def sup_deviations(law, losses, n, rng, draws=400):
    frequencies = rng.multinomial(n, law.probabilities, draws) / n
    return ((law.probabilities - frequencies) @ losses.T).max(axis=1)


def minimizers(law, n, rng, draws=200):
    """W and W_n of the best codebook of 1, 2, ... atoms, on each sample of a simplex law."""
    edge = np.linalg.norm(law.support[0] - law.support[1])
    frequencies = rng.multinomial(n, law.probabilities, draws) / n
    order = np.argsort(-frequencies, axis=1)
    covered = law.probabilities[order], np.take_along_axis(frequencies, order, 1)
    return edge * (1 - np.cumsum(covered, axis=2))


def overfit(law, n, rng):
    """E (W - W_n) of the minimizer at k. With equally likely atoms that is the supremum."""
    W, W_n = minimizers(law, n, rng)[:, :, len(law.support) // 2 - 1]
    return (W - W_n).mean()


@given(hard_laws(st.integers(1, 3)) | hard_laws(st.integers(1, 3), n=50), SEEDS)
def test_sorting_finds_what_enumeration_finds(law, seed):
    k, counts = len(law.support) // 2, law.sample_counts(10**6, seed)
    W, W_n = minimizers(law, 10**6, np.random.default_rng(seed), 1)[:, 0, k - 1]
    books = list(combinations(law.support, k))
    on_sample = [empirical_distortion(law.support, book, weights=counts) for book in books]
    assert W_n == pytest.approx(min(on_sample))
    assert pytest.approx(law.distortion(books[np.argmin(on_sample)])) == W


@given(finite_laws(st.integers(1, 5)) | hard_laws(st.integers(1, 3)), st.integers(1, 3), SEEDS)
def test_the_supremum_is_that_of_every_codebook_of_atoms(law, k, seed):
    counts = law.sample_counts(50, seed)
    deviations = [
        law.distortion(book) - empirical_distortion(law.support, book, weights=counts)
        for book in product(law.support, repeat=k)
    ]
    assert law.sup_deviation(k, counts) == pytest.approx(max(deviations), abs=1e-12)
    doubled = np.r_[law.support, law.support[:1]]
    suprema = law.sup_deviation(k, [counts, 2 * counts], candidates=doubled)
    assert suprema == pytest.approx([max(deviations)] * 2, abs=1e-12)


@given(st.data(), RADII, SIZES, SEEDS)
def test_theorem_3_1_on_hard_laws(data, R, n, seed):
    law = data.draw(hard_laws(radius=R))
    k, d = len(law.support) // 2, law.support.shape[1]
    deviation = overfit(law, n, np.random.default_rng(seed))
    assert deviation == pytest.approx(0.8 * R * np.sqrt(k / n), rel=0.07)
    assert deviation <= bounds.deviation_bound(k, n, d, R)


@given(RADII, SIZES, SEEDS)
def test_theorem_3_1_on_a_coin(R, n, seed):
    """With k = d = 1, only the constant stands between the deviation and the bound."""
    law = FiniteLaw(np.array([[-R], [R]]), np.full(2, 0.5))
    losses = np.array([assign(law.support, [center])[1] for center in law.support])
    deviation = sup_deviations(law, losses, n, np.random.default_rng(seed), 4000).mean()
    assert 0.75 * R / np.sqrt(n) <= deviation <= bounds.deviation_bound(1, n, 1, R)


@settings(max_examples=10)
@given(RADII, SEEDS)
def test_theorem_3_1_grows_as_the_deviation_does(R, seed):
    rng, cases = np.random.default_rng(seed), list(product((16, 64, 256), (10**5, 10**7, 10**9)))
    measured = [overfit(simplex_law(k, R), n, rng) for k, n in cases]
    bounded = [bounds.deviation_bound(k, n, 512, R) for k, n in cases]
    design = np.column_stack([np.log(cases), np.ones(len(cases))])
    for values in (measured, bounded):
        exponents = np.linalg.lstsq(design, np.log(values), rcond=None)[0][:2]
        assert exponents == pytest.approx([0.5, -0.5], abs=0.025)


@given(finite_laws(d=2), codebooks(d=2), st.integers(10**5, 10**9), SEEDS)
def test_a_weighted_distortion_is_that_of_the_sample(law, centers, n, seed):
    sample = empirical_distortion(law.support, centers, weights=law.sample_counts(n, seed))
    epsilon = 7 / np.sqrt(n)
    assert bounds.concentration_bound(epsilon, n, 1) < 1e-10
    assert abs(sample - law.distortion(centers)) <= epsilon


def risk_and_oracle(law, n, penalties, rng):
    """E W of the penalized choice among 1 to k atoms, and the right side of Theorem 3.2."""
    k, R = len(penalties), np.linalg.norm(law.support[0])
    W, W_n = minimizers(law, n, rng)[:, :, :k]
    risk = W[np.arange(len(W)), (W_n + penalties).argmin(axis=1)].mean()
    best = np.sqrt(2) * R * (1 - np.cumsum(np.sort(law.probabilities)[::-1])[:k])
    return risk, (best + penalties).min() + R * np.sqrt(np.pi / (2 * n)), best  # Sigma is 1


@settings(max_examples=25)
@given(st.data(), st.integers(64, 128), RADII, st.integers(10**9, 10**12), SEEDS)
def test_theorem_3_2_holds_with_its_penalty_and_fails_without(data, k, R, n, seed):
    law, rng = data.draw(hard_laws(k, R, n)), np.random.default_rng(seed)
    penalties = np.array([bounds.penalty(j, n, 2 * k, R) for j in range(1, k + 1)])
    risk, oracle, best = risk_and_oracle(law, n, penalties, rng)
    assert risk <= oracle < best[0]
    assert bounds.oracle_bound(best, n, 2 * k, R) == pytest.approx(oracle, rel=1e-12)

    risk, oracle, _ = risk_and_oracle(law, n, 0 * penalties, rng)
    assert risk > oracle
    assert risk - best[-1] == pytest.approx(0.34 * R * np.sqrt(k / n), rel=0.1)


@settings(max_examples=10)
@given(RADII, SIZES, SEEDS)
def test_the_slope_is_the_overfit_where_the_best_w_is_level(R, n, seed):
    """Each k has its own simplex law, and the best W of them all is R / sqrt(2)."""
    ks, rng = np.arange(16, 129, 8), np.random.default_rng(seed)
    W, W_n = np.transpose(
        [minimizers(simplex_law(k, R), n, rng)[:, :, k - 1] for k in ks], (1, 0, 2)
    )
    slope = calibrate(ks, W_n.mean(axis=1), n, calibration="ddse").slope
    assert slope * np.sqrt(ks / n) == pytest.approx((W - W_n).mean(axis=1), rel=0.25)


@settings(max_examples=10)
@given(hard_laws(), SIZES, SEEDS)
def test_the_slope_is_the_gain_in_w_where_the_best_w_still_falls(law, n, seed):
    """On one law, the slope is that of -W. It is far above the overfit, and more so as n grows."""
    ks, rng = np.arange(1, len(law.support) // 2 + 1), np.random.default_rng(seed)
    W, W_n = minimizers(law, n, rng)[:, :, : len(ks)].mean(axis=1)
    on_sample, on_law = (calibrate(ks, curve, n, calibration="ddse").slope for curve in (W_n, W))
    assert on_sample == pytest.approx(on_law, rel=0.25)
    assert on_sample * np.sqrt(ks[-1] / n) > 10 * (W - W_n)[-1]


@settings(max_examples=12)
@given(st.sampled_from([(1, 16), (1, 60), (2, 100)]), RADII, SEEDS)
def test_proposition_3_1(case, R, seed):
    (d, k), rng = case, np.random.default_rng(seed)
    cube = rng.uniform(-R, R, (1500, d))
    support = cube[np.linalg.norm(cube, axis=1) <= R]
    law, bound = (
        FiniteLaw(support, np.full(len(support), 1 / len(support))),
        bounds.quantization_bound(k, d, R),
    )
    assert bound < law.distortion(np.zeros((1, d)))
    assert law.distortion(kmedians_offline(support, k, rng=rng).centers) <= bound


@given(st.data(), st.integers(1, 4), st.integers(1, 6))
def test_distance_to_a_codebook_is_1_lipschitz(data, d, k):
    X, centers = data.draw(points_in_ball(d=d)), data.draw(codebooks(k, d))
    moves = data.draw(codebooks(k, d, radius=data.draw(st.sampled_from([1e-3, 0.1, 1.0]))))
    change = np.abs(assign(X, centers)[1] - assign(X, centers + moves)[1])
    assert change.max() <= np.linalg.norm(moves, axis=1).max() + 1e-12


@given(st.integers(1, 2), st.integers(1, 2), st.floats(0.3, 2), RADII, SEEDS)
def test_covering_number(k, d, relative, R, seed):
    """Codebooks are kept while none already kept is within epsilon, so those kept cover all."""
    rng = np.random.default_rng(seed)
    cube = rng.uniform(-R, R, (600, d))
    ball = cube[np.linalg.norm(cube, axis=1) <= R]
    kept = np.empty((0, len(ball)))
    for centers in ball[rng.integers(len(ball), size=(150, k))]:
        profile = assign(ball, centers)[1]
        if (np.abs(kept - profile).max(axis=1) > relative * R).all():
            kept = np.vstack([kept, profile])
    assert np.log(len(kept)) <= bounds.log_covering_number(relative * R, k, d, R)


@given(grid_models(), st.integers(100, 10**8), st.floats(1, 3), SEEDS)
def test_concentration(model, n, spread, seed):
    law, R, losses = model
    epsilon = spread * R / np.sqrt(n)
    deviations = sup_deviations(law, losses[2], n, np.random.default_rng(seed), 4000)
    bound = bounds.concentration_bound(epsilon, n, R)
    assert (deviations >= deviations.mean() + epsilon).mean() <= bound < 0.61


@given(st.integers(10**3, 10**8), st.floats(1, 2.5), RADII, SEEDS)
def test_concentration_is_nearly_attained_by_a_coin(n, spread, R, seed):
    law, epsilon = FiniteLaw(np.array([[-R], [R]]), np.full(2, 0.5)), spread * R / np.sqrt(n)
    losses = assign(law.support, [[R]])[1][None]
    tail = (sup_deviations(law, losses, n, np.random.default_rng(seed), 20_000) >= epsilon).mean()
    assert tail <= bounds.concentration_bound(epsilon, n, R) <= 12 * tail


@given(st.integers(1, 6), RADII)
def test_the_best_k_and_its_rate(d, R):
    ks, ratios = np.unique(np.geomspace(1, 1e17, 600).astype(np.int64)), []
    for n in (10**17, 10**20):
        risks = [bounds.quantization_bound(k, d, R) + bounds.penalty(k, n, d, R) for k in ks]
        assert min(risks) < R
        ratios.append(
            [ks[np.argmin(risks)] / bounds.best_k_order(n, d), min(risks) / bounds.risk_rate(n, d)]
        )
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)


def test_the_penalized_choice_learns_a_density_at_the_rate():
    """In one column the fits are exact minimizers. The whole penalty would keep k at 1 or 2."""

    def law(n, rng):
        return 2 * rng.beta(1.5, 1, n) - 1

    def penalized_choice(x):
        path = kmedians_path(x, [1, 2, 3, 4, 6, 8, 10, 12, 16], screen=False)
        penalties = bounds.penalty(path.ks, len(x), d=1, R=1) / 25
        return path.centers[np.argmin(path.distortions + penalties)]

    ns = [100, 6400]
    curve = learning_curve(law, penalized_choice, ns, n_trials=10, n_test=20_000, rng=0)
    promised = np.polyfit(np.log(ns), np.log(bounds.risk_rate(ns, d=1)), 1)[0]
    # The slack is for whole values of k, and for a standard error of about 0.01.
    assert curve.rate("true")[0] <= promised + 0.05
