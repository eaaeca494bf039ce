"""Robust clustering: the geometric median, K-medians, and the choice of the number of clusters.

The modules plot, estimators, distributed and strategies need optional libraries. They, like
bounds, datasets and reference, are loaded on first use.
"""

import importlib
from types import ModuleType

from ._kernels.dispatch import backend
from ._old_paths import register_old_paths as _register_old_paths
from ._version import __version__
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
from .preprocessing.cluster_scaling import ClusterScaling, cluster_scaling
from .preprocessing.pca import RobustPCA, robust_pca
from .preprocessing.scaling import Scaling, robust_scale, robust_scaling
from .reports.bootstrap import resample_centers
from .reports.cluster_table import ClusterTable, cluster_table
from .reports.learning_curve import LearningCurve, learning_curve
from .reports.row_table import RowTable, row_table
from .selection.default.find import find_groups
from .selection.gap import Gap, gap_statistic
from .selection.resample import Resampling, resample_k
from .selection.result import Selection
from .selection.select import select_k
from .selection.sigclust import SigClust, sigclust
from .selection.silhouette import cluster_quality, silhouette
from .selection.slope import Calibration, calibrate, slope_penalty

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
    "LearningCurve",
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
    "learning_curve",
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

_register_old_paths(__name__)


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
