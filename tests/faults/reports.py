"""Faults in the reports on a result."""

# fmt: off
FAULTS = [
    ("formulas in cells", "reports/cluster_table.py", "if is_formula else", "if False else",
     "no_cell_is_a_formula the_frame_joins_back_and_holds_no_formula"),
    ("a spread that collapses", "reports/cluster_table.py", "np.maximum(_deviation(np.concatenate(within)), least)", "0.01 * whole",
     "a_rating_that_most_rows_share_keeps_a_spread"),
    ("noise as a cluster", "reports/cluster_table.py", "key != -1 for", "True for", "plain_labels_of_any_method"),
    ("rows that are never in doubt", "reports/row_table.py", "distances > self.sure_distance", "distances > 3 * self.sure_distance",
     "any_result_keeps_its_own_outliers"),
    ("a bootstrap of twice the rows", "reports/bootstrap.py", "size=rows.n)", "size=2 * rows.n)",
     "refits_keep_the_order_and_vary_as_medians_do whole_weights_are_copies_and_others_are_relative"),
    ("a bootstrap without trimming", "reports/bootstrap.py", "trim=fit.trim", "trim=0",
     "outliers_that_the_fit_left_out_stay_out"),
    ("K-means refitted by medians", "reports/bootstrap.py", "if fit.squared", "if False", "kmeans_is_refitted_by_kmeans"),
]
# fmt: on
