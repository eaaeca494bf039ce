"""The paper's method alone, as files to read and to copy. They need only NumPy.

median.py, distortion.py, kmedians.py and slope.py each work alone, under any name. selection.py
needs the last two beside it. kmedfn_loops.pyx has their inner loops in Cython, and is optional.
Each file says what the paper leaves open, and carries the MIT licence.
"""

from .distortion import assign, empirical_distortion
from .kmedians import (
    Clustering,
    genie,
    kmedians_offline,
    kmedians_online,
    kmedians_semi_online,
    offline_steps,
    online_steps,
)
from .median import geometric_median, median_steps
from .selection import Selection, select_k
from .slope import slope_penalty

__all__ = [
    "Clustering",
    "Selection",
    "assign",
    "empirical_distortion",
    "genie",
    "geometric_median",
    "kmedians_offline",
    "kmedians_online",
    "kmedians_semi_online",
    "median_steps",
    "offline_steps",
    "online_steps",
    "select_k",
    "slope_penalty",
]
