"""Faults in the reports on a result."""

# fmt: off
FAULTS = [
    ("formulas in cells", "reports/cluster_table.py", "if is_formula else", "if False else",
     "no_cell_is_a_formula the_frame_joins_back_and_holds_no_formula"),
    ("a spread that collapses", "reports/cluster_table.py", "np.maximum(_robust_deviations(np.concatenate(within)), least)", "0.01 * of_all_rows",
     "a_rating_that_most_rows_share_keeps_a_spread"),
    ("noise as a cluster", "reports/cluster_table.py", "key != -1 for", "True for", "plain_labels_of_any_method"),
    ("rows that are never in doubt", "reports/row_table.py", "distances > self.sure_distance", "distances > 3 * self.sure_distance",
     "any_result_keeps_its_own_outliers"),
    ("a bootstrap of twice the rows", "reports/bootstrap.py", "size=rows.n)", "size=2 * rows.n)",
     "refits_keep_the_order_and_vary_as_medians_do whole_weights_are_copies_and_others_are_relative"),
    ("a bootstrap that loses small clusters", "reports/bootstrap.py", "if len(own) and not", "if False and not",
     "the_center_of_a_tiny_cluster_stays_among_its_rows"),
    ("distances in the radii of wide clusters", "reports/row_table.py", "if not between.any():", "if True:",
     "foreign_embeddings_rank_as_by_the_plain_distance"),
    ("one unit for clusters that lie apart", "reports/row_table.py", "between > 0]) / 2", "between > 0]) / 200", "a_tight_cluster_beside_a_wide_one_keeps_its_radius"),
    ("a penalty that ignores its shape", "selection/slope.py", "n, sizes[order])", "n)",
     "a_shape_is_the_papers_shape_at_other_ks the_constant_is_twice_the_slope_of_a_tail_that_follows_the_shape"),
    ("a curve drawn in the order given", "plot/_curves.py", "np.argsort(result.ks)", "np.arange(len(result.ks))",
     "the_curves_of_a_calibration_with_its_own_shape a_calibration_shows_its_slope_and_its_stabilities"),
    ("level numbers under a large tree", "plot/_families.py", "else 90", "else 0", "the_numbers_under_a_large_tree_do_not_overlap"),
    ("a stored index as a feature", "estimators.py", "X = without_stored_index(X)", "pass", "a_stored_index_is_no_feature"),
    ("an inertia without the rows at the cutoff", "estimators.py", "inertia = _trimmed_inertia(points, masses, fit.centers, self.trim)",
     "inertia = fit.distortion * masses[~fit.outliers].sum()", "the_score_of_the_fitted_rows_is_minus_the_inertia"),
    ("infinities that the estimator does not omit", "estimators.py", "array = infinities_as_nan(array)", "pass", "omit_treats_an_infinity_as_nan"),
    ("names checked after the values", "estimators.py", "if is_a_table:  #", "if is_a_table and reset:  #", "wrong_names_get_scikit_learns_errors"),
    ("a bootstrap without trimming", "reports/bootstrap.py", "trim=fit.trim", "trim=0",
     "outliers_that_the_fit_left_out_stay_out"),
    ("K-means refitted by medians", "reports/bootstrap.py", "if fit.squared", "if False", "kmeans_is_refitted_by_kmeans"),
]
# fmt: on
