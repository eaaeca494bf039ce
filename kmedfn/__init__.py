"""Robust clustering: the geometric median, K-medians, and the choice of the number of clusters.

The modules plot, estimators, distributed and strategies need optional libraries. They, like
bounds, datasets and reference, are loaded on first use.
"""

import importlib
from types import ModuleType

from ._kernels.dispatch import backend
from ._version import __version__
from .bootstrap import resample_centers
from .clustering.genie import genie
from .clustering.kmeans import kmeans
from .clustering.offline import kmedians_offline, kmedians_semi_online
from .clustering.online import kmedians_online
from .clustering.path import Path, kmedians_path
from .clustering.result import Clustering
from .clustering.stream import OnlineState, online_start, online_update
from .distortion import assign, empirical_distortion
from .exceptions import (
    BackendWarning,
    ConvergenceWarning,
    EmptyClusterWarning,
    InputTypeError,
    InputWarning,
    KmedfnWarning,
    PlaceholderWarning,
    RangeWarning,
)
from .groups.find import Groups
from .median import geometric_median
from .median.by_group import group_medians
from .median.region import MedianRegion, median_region
from .per_row import RowTable, row_table
from .robust import RobustPCA, robust_pca
from .scaling import Scaling, robust_scale, robust_scaling
from .selection.find import find_groups
from .selection.gap import Gap, gap_statistic
from .selection.resample import Resampling, resample_k
from .selection.result import Selection
from .selection.select import select_k
from .selection.sigclust import SigClust, sigclust
from .selection.silhouette import cluster_quality, silhouette
from .selection.slope import Calibration, calibrate, slope_penalty
from .table import ClusterTable, cluster_table
from .whitening import ClusterScaling, cluster_scaling

__all__ = [
    "BackendWarning",
    "Calibration",
    "ClusterScaling",
    "ClusterTable",
    "Clustering",
    "ConvergenceWarning",
    "EmptyClusterWarning",
    "Gap",
    "Groups",
    "InputTypeError",
    "InputWarning",
    "KmedfnWarning",
    "MedianRegion",
    "OnlineState",
    "Path",
    "PlaceholderWarning",
    "RangeWarning",
    "Resampling",
    "RobustPCA",
    "RowTable",
    "Scaling",
    "Selection",
    "SigClust",
    "__version__",
    "assign",
    "backend",
    "calibrate",
    "cluster_quality",
    "cluster_scaling",
    "cluster_table",
    "empirical_distortion",
    "find_groups",
    "gap_statistic",
    "genie",
    "geometric_median",
    "group_medians",
    "kmeans",
    "kmedians_offline",
    "kmedians_online",
    "kmedians_path",
    "kmedians_semi_online",
    "median_region",
    "online_start",
    "online_update",
    "resample_centers",
    "resample_k",
    "robust_pca",
    "robust_scale",
    "robust_scaling",
    "row_table",
    "select_k",
    "sigclust",
    "silhouette",
    "slope_penalty",
]


def __getattr__(name: str) -> ModuleType:
    if name in (
        "bounds",
        "datasets",
        "distributed",
        "estimators",
        "plot",
        "reference",
        "strategies",
    ):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
