"""Wrong implementations of the theory and the kernels, which mutations.py applies one at a time.

A fault is its name, a file in kmedfn, the exact code to replace, the replacement, and its tests.
"""

from . import kernels, theory

FAULTS = theory.FAULTS + kernels.FAULTS
