"""Faults in the reading of input and in its scaling."""

# fmt: off
FAULTS = [
    ("pandas casts missing cells", "_input/containers.py", "return _from_pandas(data)", "return data",
     "a_missing_cell_of_any_pandas_type"),
    ("a missing label as the last", "_input/labels.py", "order.argsort(), -1)", "order.argsort(), 0)",
     "a_missing_label_of_any_type"),
    ("an index as a column", "_input/containers.py", "0 < len(kept) < len(names)", "False",
     "a_stored_index_is_no_column"),
    ("dates as integers", "_input/arrays.py", 'part.dtype.kind in "Mm"', "False",
     "dates_inside_lists_and_categories_are_refused"),
    ("weights that lose their mask", "distributed.py", 'as_numbers, "weights", meta', "np.asarray, meta",
     "weights_of_a_dask_stack"),
    ("one thread after a Dask client", "_input/machine.py", "asked and _dask_limits_its_client()", "False",
     "a_dask_client_leaves_our_threads_alone_but_limits_its_workers"),
    ("a trusted inverse", "_input/scalers.py", "_ROUND_TRIP_SLACK = 0.1", "_ROUND_TRIP_SLACK = 1e9",
     "a_scaler_whose_inverse_is_wrong_is_refused"),
    ("every scaler keeps its columns", "_input/scalers.py", "return bool((shifts >= 0).all() and", "return bool(True or",
     "marks_name_the_tables_own_columns missing_cells_and_odd_columns_under_any_scaling "
     "a_rotation_does_not_change_the_distance_over_the_present_cells"),
    ("an imputer that is ignored", "_input/scalers.py", 'return hasattr(scaling, "missing_values") or', "return False and",
     "a_pipeline_with_an_imputer an_imputer_fills_the_cells_as_it_did_for_the_fit"),
    ("columns by position", "_input/by_name.py", "[places[name] for name in fitted]", "sorted(places[name] for name in fitted)",
     "columns_go_by_name one_row"),
    ("a stretch the wrong way", "preprocessing/cluster_scaling.py", "variances.mean() / variances", "variances / variances.mean()",
     "it_makes_the_clusters_rounder"),
    ("an inverse that stretches again", "preprocessing/cluster_scaling.py", "1 / self.stretches", "self.stretches",
     "the_inverse_is_exact_and_small_in_many_columns it_goes_wherever_a_scaling_does the_scaler_is_cluster_scaling"),
    ("a scaling learned from outliers", "preprocessing/cluster_scaling.py", "every.workers, ~found.outliers)", "every.workers)",
     "outliers_do_not_move_it"),
    ("a scaling of any cloud", "preprocessing/cluster_scaling.py", "len(centers) == 1 or", "False and",
     "it_learns_nothing_from_one_group_or_from_far_ones"),
]
# fmt: on
