"""The files of kmedfn/reference/ work when copied, and agree on what they repeat."""

import ast
import shutil
from collections import defaultdict
from pathlib import Path

import pytest

from kmedfn import reference

from ..helpers import ROOT
from ..test_vendor import CURVE, assert_same_result, run_isolated
from .versions import ON_NUMPY

FOLDER = Path(reference.__file__).parent
CALLS = {
    "median": "[m.geometric_median(X, weights=LABELS), next(m.median_steps(X, X[0]))]",
    "distortion": "[m.empirical_distortion(X, X[:3]), m.assign(X, X[:3])]",
    "kmedians": "[fit(X, 3).centers for fit in"
    " (m.kmedians_offline, m.kmedians_semi_online, m.kmedians_online)]",
    "slope": f"m.slope_penalty({CURVE})",
    "selection": "m.select_k(X, range(1, 7)).scores",
}


def test_one_version_is_compiled_and_the_other_is_not():
    for file in ("median", "distortion", "kmedians"):
        assert getattr(reference, file).LOOPS is not None
        assert getattr(ON_NUMPY, file).LOOPS is None


@pytest.mark.parametrize("file", ["median", "distortion", "kmedians", "slope"])
def test_a_file_works_alone_under_another_name(file, tmp_path):
    shutil.copy(FOLDER / f"{file}.py", tmp_path / "mine.py")
    assert_same_result(run_isolated(tmp_path, "mine", CALLS[file]), CALLS[file], reference)


@pytest.mark.parametrize("module", ["selection", "lab.paper.selection"])
def test_the_selection_works_beside_its_two_files_and_finds_their_loops(module, tmp_path):
    place = tmp_path.joinpath(*module.split(".")[:-1])
    place.mkdir(parents=True, exist_ok=True)
    for file in ("selection.py", "kmedians.py", "slope.py", reference.kmedians.LOOPS.__file__):
        shutil.copy(FOLDER / file, place)
    call = f"(m.kmedians_offline.__globals__['LOOPS'] is not None, {CALLS['selection']})"
    is_compiled, found = run_isolated(tmp_path, module, call)
    assert is_compiled
    assert_same_result(found, CALLS["selection"], reference)


def test_a_name_has_one_definition_in_all_files():
    texts = defaultdict(list)
    for file in CALLS:
        for node in ast.parse((FOLDER / f"{file}.py").read_text()).body:
            if isinstance(node, ast.FunctionDef):
                texts[node.name].append(ast.unparse(node))
            elif isinstance(node, (ast.Assign, ast.AnnAssign, ast.Try)):
                texts[ast.unparse(node).partition(" = ")[0]].append(ast.unparse(node))
    del texts["__all__"]
    assert len(texts["_rows"]) == 4
    assert [name for name, each in texts.items() if len(set(each)) > 1] == []


@pytest.mark.parametrize(
    ("file", "most_lines"),
    [
        ("distortion.py", 150),
        ("slope.py", 150),
        ("selection.py", 100),
        ("median.py", 225),
        ("kmedians.py", 610),
        ("kmedfn_loops.pyx", 250),
    ],
)
def test_a_file_is_short_and_has_its_licence(file, most_lines):
    text = (FOLDER / file).read_text()
    assert len(text.splitlines()) <= most_lines
    assert text.isascii()
    assert "kmedfn_loops.pyx" in text
    words = " ".join(text.replace("#", "").split())
    for paragraph in (ROOT / "LICENSE").read_text().split("\n\n"):
        assert " ".join(paragraph.split()) in words
