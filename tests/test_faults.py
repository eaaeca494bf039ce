"""The list of faults stays in step with the code and with the property tests."""

import ast

from .faults import FAULTS
from .helpers import ROOT


def test_every_fault_can_be_applied():
    stale = [
        name for name, file, old, *_ in FAULTS if old not in (ROOT / "kmedfn" / file).read_text()
    ]
    assert stale == []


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
