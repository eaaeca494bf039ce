"""Faults in the bounds, and in the laws that test them."""

BOUNDS = "bounds.py"
THEOREM_3_1 = '48 * _positive("R", R) * np.sqrt(_k_over_n(k, n) * _count("d", d))'

# fmt: off
FAULTS = [
    ("Theorem 3.1 with 0.5 for 48", BOUNDS, "(48 * _", "(0.5 * _", "theorem_3_1_on_a_coin"),
    ("Theorem 3.1 with 24 for 48", BOUNDS, "(48 * _", "(24 * _", "values_worked_out_by_hand"),
    ("a bound of 4 R / sqrt(n) at every k", BOUNDS, THEOREM_3_1, "4 * R / math.sqrt(n)",
     "theorem_3_1_on_hard_laws theorem_3_1_grows_as_the_deviation_does"),
    ("a bound that grows with d and not with k", BOUNDS, THEOREM_3_1,
     "48 * R * math.sqrt(d / n)", "theorem_3_1_grows_as_the_deviation_does"),
    ("a rate of 1 / n", BOUNDS, THEOREM_3_1, "48 * R * math.sqrt(k * d) / n",
     "theorem_3_1_on_hard_laws theorem_3_1_on_a_coin"),
    ("no penalty", BOUNDS, "deviation_bound(k, n, d, R) + 2 *", "0 *",
     "theorem_3_2_holds_with_its_penalty_and_fails_without"),
    ("an oracle bound without its remainder", BOUNDS, "(tradeoff) + sigma *", "(tradeoff) + 0 *",
     "theorem_3_2_holds_with_its_penalty_and_fails_without"),
    ("k**(-2 / d) in Proposition 3.1", BOUNDS, '-1 / _count("d", d))', '-2 / _count("d", d))',
     "proposition_3_1"),
    ("a tail four times too thin", BOUNDS, "relative * relative / 2", "relative * relative * 2",
     "concentration_is_nearly_attained_by_a_coin"),
    ("a tail far too thin", BOUNDS, "relative * relative / 2", "relative * relative * 20",
     "concentration"),
    ("a covering number without its 4", BOUNDS, "math.log(4) + ", "", "covering_number"),
    ("a wrong exponent of the best k", BOUNDS, "(int(d) + 2)", "(int(d) + 1)",
     "the_best_k_and_its_rate"),
    ("a penalty of k / sqrt(n)", BOUNDS, "    return ks / ns\n", "    return ks * ks / ns\n",
     "the_penalized_choice_learns_a_density_at_the_rate"),
    ("a promised rate of 1 / sqrt(n)", BOUNDS, '(_count("d", d) + 2)', '(_count("d", d) + 1)',
     "the_penalized_choice_learns_a_density_at_the_rate"),
    ("a slope that is twice too steep", "selection/slope.py", "slopes * units", "2 * slopes * units",
     "the_slope_is_the_overfit_where_the_best_w_is_level"),
    ("counts that follow no law", "strategies/laws.py", "return counts.astype", "return counts[::-1].astype",
     "a_weighted_distortion_is_that_of_the_sample sorting_finds_what_enumeration_finds"),
    ("an optimum with a center too few", "strategies/laws.py", "range(min(k, atoms) - 1)",
     "range(min(k, atoms) - 2)", "the_optimum_is_that_of_every_labelling"),
    ("a supremum over one center", "strategies/laws.py", "shortfalls, min(k, len(places)))", "shortfalls, 1)",
     "the_supremum_is_that_of_every_codebook_of_atoms"),
    ("rows outside the ball", "strategies/generators.py", "norms * (1 + 1e-14)", "norms / 2",
     "large_arrays_pass_the_health_checks"),
]
# fmt: on
