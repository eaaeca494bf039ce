"""kmedfn.reference twice: as it is installed, and without its compiled loops."""

import importlib.util
import sys

import pytest

from kmedfn import reference as COMPILED


def _imported_without_loops(name):
    spec = importlib.util.spec_from_file_location(name, COMPILED.__file__)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    sys.modules[f"{name}.kmedfn_loops"] = None
    spec.loader.exec_module(module)
    return module


ON_NUMPY = _imported_without_loops("reference_on_numpy")
both_versions = pytest.mark.parametrize(
    "reference", [ON_NUMPY, COMPILED], ids=["NumPy", "compiled"]
)
