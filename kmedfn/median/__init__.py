"""The geometric median, and its solvers.

The paper's version, as a short file to copy, is kmedfn/reference/median.py.
"""

from .geometric import geometric_median
from .geometric import median_of_rows as median_of_rows
from .geometric import warn_unless_converged as warn_unless_converged
from .geometric import weiszfeld_medians as weiszfeld_medians

__all__ = ["geometric_median"]
