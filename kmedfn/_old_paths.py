"""The modules that have moved since a release. Programs and pickles still name their old paths."""

from __future__ import annotations

import importlib
import sys

# Each released path, and the module that does its job today.
MOVED_MODULES = {
    "bootstrap": "reports.bootstrap",
    "per_row": "reports.row_table",
    "robust": "preprocessing.pca",
    "scaling": "preprocessing.scaling",
    "table": "reports.cluster_table",
    "whitening": "preprocessing.cluster_scaling",
    "clustering.descent": "_fitting.descent",
    "clustering.doubt": "clustering.spare_centers",
    "clustering.line": "_fitting.line",
    "clustering.lloyd": "_fitting.lloyd",
    "clustering.numbering": "_fitting.numbering",
    "clustering.quick": "_fitting.quick",
    "clustering.shortlists": "_fitting.shortlists",
    "median.span": "_data.span",
    "clustering.trimmed": "_fitting.trimmed",
    "groups.fence_radii": "groups.fence",
    "groups.gaps": "groups.islands",
    "groups.linkage": "groups.islands",
    "groups.noise": "groups.contamination",
    "groups.smooth": "selection.default.smooth",
    "groups.strangers": "groups.screen",
    "groups.tree": "selection.default.tree",
    "groups.trimmed_fence": "groups.fence",
    "selection.candidates": "selection.default.candidates",
    "selection.contest": "selection.default.ranking",
    "selection.curve": "selection.default.curve",
    "selection.decision": "selection.default.ranking",
    "selection.find": "selection.default.find",
    "selection.mixtures": "selection.default.mixtures",
    "selection.ranking": "selection.default.ranking",
    "selection.score": "selection.default.score",
    "selection.support": "selection.default.ranking",
    "selection.wide": "selection.default.wide",
}
# Each module that still exists, and a public name that a release exported from it.
MOVED_NAMES = {"groups.find": "find_groups"}


def register_old_paths(package: str) -> None:
    """Make each moved module importable, and an attribute, under its old path in `package`."""
    for old_path, new_path in MOVED_MODULES.items():
        module = importlib.import_module(f"{package}.{new_path}")
        parent, _, name = f"{package}.{old_path}".rpartition(".")
        sys.modules[f"{parent}.{name}"] = module
        setattr(sys.modules[parent], name, module)
    for old_path, name in MOVED_NAMES.items():
        module = importlib.import_module(f"{package}.{old_path}")
        setattr(module, name, getattr(sys.modules[package], name))
