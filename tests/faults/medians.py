"""Faults in the geometric median and in its confidence region."""

MEDIAN = "    medians = medians.reshape("

# fmt: off
FAULTS = [
    ("a dropped weight in the median", "median/geometric.py", "medians_of_runs(rows, weights,",
     "medians_of_runs(rows, None,", "integer_weights_equal_repeated_rows"),
    ("the coordinate-wise median", "median/geometric.py", "no_starts, tol, max_iter)", "no_starts, 1.0, max_iter)",
     "the_median_is_optimal the_median_is_equivariant the_median_has_the_same_cost"),
    ("the mean for the median", "median/geometric.py", MEDIAN, "    medians = points.mean(-2).reshape(",
     "on_a_line_it_is_the_ordinary_median the_median_is_bounded_while_under_half_of_the_rows_leave "
     "a_median_that_is_a_row_is_found_exactly"),
    ("stochastic steps that are not averaged", "median/stochastic.py", "*walk, rates, alpha)",
     "*walk, rates, alpha); walk.averages[:] = walk.iterates",
     "the_averaged_stochastic_median_converges_as_the_exact_one_does algorithm_2"),
    ("a sign test with a degree too many", "median/signs.py", "statistic, len(variances))", "statistic, len(variances) + 1)",
     "p_values_are_uniform_under_the_null too_few_rows_are_refused_with_the_number_needed"),
    ("a sign test that rejects too much", "median/signs.py", "tail(statistic,", "tail(1.5 * statistic,",
     "the_region_covers_where_the_plain_ellipsoid_does_not"),
    ("a sign test without power", "median/signs.py", "tail(statistic,", "tail(statistic / 3,", "a_shift_is_rejected"),
    ("ties that count for nothing", "median/signs.py", "counts[distances == 0].sum()", "0",
     "on_a_line_it_is_the_sign_test a_median_that_many_rows_lie_on_is_covered"),
    ("a sandwich without its projections", "median/signs.py", "- signs.T * inverse_distances @ signs", "",
     "the_covariance_matches_the_spread_of_the_median"),
    ("a constant column that is trusted", "median/signs.py", "np.diag(2.0 * is_doubted)", "0",
     "the_region_covers_with_a_rare_yes_or_no"),
    ("a thin cloud without its middle rows", "median/signs.py", "@ inverse + middle_scatter", "@ inverse",
     "a_column_in_small_units_has_no_smaller_error_than_its_spread"),
    ("signs in the city-block norm", "median/signs.py", "np.hypot.reduce(np.abs", "np.add.reduce(np.abs",
     "regions_move_with_rotations_shifts_and_scalings"),
    ("large groups that are skipped", "median/by_group.py", "np.flatnonzero(is_large).tolist()", "[]",
     "a_large_group_beside_small_ones_at_any_workers"),
    ("groups without their weights", "median/by_group.py", "ArrayRows(points, masses,", "ArrayRows(points, None,",
     "each_is_the_median_of_its_rows a_stack_takes_weights_of_its_own_shape"),
]
# fmt: on
