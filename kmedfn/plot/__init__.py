"""The paper's figures, and a summary. Needs the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns what it drew on. None calls show().
X may be a frame, whose column names are then shown, or the dask array that was clustered.
If the rows were scaled first, pass the raw X and its `scaling`.
"""

from .._input.arguments import needs_extra

with needs_extra("plot", "matplotlib"):
    from ._curves import criterion, distortion, quality, slope, stability, support
    from ._families import tree
    from ._learning import learning_curve
    from ._panels import resampling, summary
    from ._region import region
    from ._rows import clusters, profiles

__all__ = [
    "clusters",
    "criterion",
    "distortion",
    "learning_curve",
    "profiles",
    "quality",
    "region",
    "resampling",
    "slope",
    "stability",
    "summary",
    "support",
    "tree",
]
