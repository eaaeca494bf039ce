"""Imports point one way, and a listing of the package shows the product."""

import ast
from graphlib import TopologicalSorter

from .helpers import ROOT

PACKAGE = ROOT / "kmedfn"
# A module may import from its own layer and from earlier ones. docs/architecture.md explains them.
LAYERS = [
    "_version _types exceptions bounds reference selection.slope",
    "_input",
    "_kernels",
    "_data",
    "median",
    "distortion datasets",
    "_fitting",
    "groups",
    "clustering",
    "_old_pickles",
    "selection",
    "preprocessing",
    "reports",
    "plot estimators distributed strategies vendor _old_paths",
    "__init__",
]
LAYER_OF = {name: at for at, names in enumerate(LAYERS) for name in names.split()}


def layer_of(module):
    return LAYER_OF[module if module in LAYER_OF else module.partition(".")[0]]


def imports_by_module():
    found = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        imported = found.setdefault(".".join(parts).removesuffix(".__init__"), set())
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level or not node.module.startswith("kmedfn"), file
                names = [node.module] if node.module else [alias.name for alias in node.names]
                imported.update(
                    ".".join([*parts[: -node.level], name]) for name in names if node.level
                )
    return found


def test_imports_point_one_way():
    imports = imports_by_module()
    assert "_data.rows" in imports["clustering.offline"]
    pairs = [(module, other) for module, others in imports.items() for other in others]
    assert [pair for pair in pairs if layer_of(pair[1]) > layer_of(pair[0])] == []
    TopologicalSorter(imports).prepare()  # raises on a cycle


def test_few_private_files_stand_beside_the_product():
    assert len([*PACKAGE.glob("_[a-z]*.py")]) <= 4
