"""Wrong implementations, for mutations.py. Each property test is named beside one that it rejects.

A fault is its name, a file in kmedfn, the code to replace, the replacement, and its tests.
patching.py finds that code again after a rename or a move.
"""

from . import choice, fits, inputs, kernels, medians, reports, theory

# The test suite checks that these still apply. Only mutations.py checks the others.
PINNED_FAULTS = theory.FAULTS + kernels.FAULTS
FAULTS = [
    *PINNED_FAULTS,
    *medians.FAULTS,
    *fits.FAULTS,
    *choice.FAULTS,
    *inputs.FAULTS,
    *reports.FAULTS,
]
