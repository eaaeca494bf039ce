"""Passes over rows. They check shapes and labels, and trust that entries are finite."""

from . import twins
from .dispatch import dispatched

alternate_medians = dispatched(twins.alternate_medians)
border_sums = dispatched(twins.border_sums)
cell_cuts = dispatched(twins.cell_cuts)
cell_sums = dispatched(twins.cell_sums)
deepest_window = dispatched(twins.deepest_window)
gram_about = dispatched(twins.gram_about)
medians_of_runs = dispatched(twins.medians_of_runs)
held_out_positions = dispatched(twins.held_out_positions)
lloyd_steps = dispatched(twins.lloyd_steps)
matrix_product = dispatched(twins.matrix_product)
median_sums = dispatched(twins.median_sums)
merges_along = dispatched(twins.merges_along)
mix_rows = dispatched(twins.mix_rows)
nearest = dispatched(twins.nearest)
nearest_few = dispatched(twins.nearest_few)
order_by_label = dispatched(twins.order_by_label)
pair_sums = dispatched(twins.pair_sums)
priced_intervals = dispatched(twins.priced_intervals)
score_rows = dispatched(twins.score_rows)
smallest_distances = dispatched(twins.smallest_distances)
spanning_tree = dispatched(twins.spanning_tree)
stochastic_steps = dispatched(twins.stochastic_steps)
trade_rows = dispatched(twins.trade_rows)
two_nearest = dispatched(twins.two_nearest)
