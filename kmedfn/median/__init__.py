"""The geometric median, and its solvers.

For a short copy in plain NumPy, run:

    python -m kmedfn.vendor --short geometric_median
"""

from .geometric import geometric_median
from .geometric import median_of_rows as median_of_rows
from .geometric import warn_unless_converged as warn_unless_converged
from .geometric import weiszfeld_medians as weiszfeld_medians

__all__ = ["geometric_median"]
