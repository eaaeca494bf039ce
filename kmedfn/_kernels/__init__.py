"""Passes over rows. They trust their arguments: C-contiguous, aligned, finite, and not empty."""

from . import twins
from .dispatch import dispatched

cell_sums = dispatched(twins.cell_sums)
group_medians = dispatched(twins.group_medians)
median_sums = dispatched(twins.median_sums)
nearest = dispatched(twins.nearest)
rival_sums = dispatched(twins.rival_sums)
smallest_distances = dispatched(twins.smallest_distances)
stochastic_steps = dispatched(twins.stochastic_steps)
total_distances = dispatched(twins.total_distances)
