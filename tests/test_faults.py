"""The list of faults stays in step with the code and with the property tests."""

import ast
import re

import pytest

from .faults import FAULTS, PINNED_FAULTS
from .helpers import ROOT
from .patching import package_sources, with_fault

SOURCES = package_sources()


def test_the_faults_of_the_theory_and_the_twins_can_be_applied():
    assert [name for name, *fault, _ in PINNED_FAULTS if not with_fault(SOURCES, *fault)] == []


@pytest.mark.parametrize("name", ["inverse_sum", "distances"])
def test_faults_survive_a_rename(name):
    def renamed(text):
        return re.sub(rf"\b{name}\b", "its_new_name", text)

    later = {path: renamed(text) for path, text in SOURCES.items()}
    for _, *fault, _ in PINNED_FAULTS:
        path, text = with_fault(SOURCES, *fault)
        found, changed = with_fault(later, *fault)
        if renamed(fault[1]) != fault[1]:
            assert (found, changed.split()) == (path, renamed(text).split())


def test_faults_survive_a_move_but_not_the_loss_of_their_code():
    fault = "old.py", "_LEVEL = 0.5", "_LEVEL = 1"
    moved = {"other.py": "_SIZE = 3", "new.py": "_LEVEL = 0.5"}
    assert with_fault(moved, *fault) == ("new.py", "_LEVEL = 1")
    assert with_fault({"old.py": "_LEVEL = 0.25\n_OTHER = 0.5"}, *fault) is None


def test_every_property_test_has_a_fault_to_reject():
    properties = {
        node.name.removeprefix("test_")
        for file in (ROOT / "tests").rglob("test_*.py")
        for node in ast.parse(file.read_text()).body
        if any(
            ast.unparse(each).startswith("given(") for each in getattr(node, "decorator_list", ())
        )
    }
    assert len(properties) > 50
    assert properties - {test for *_, tests in FAULTS for test in tests.split()} == set()
