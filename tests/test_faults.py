"""The list of faults stays in step with the code, and only a failed assertion catches a fault."""

import pytest

from .faults import FAULTS
from .helpers import ROOT
from .mutations import failed_assertions, place_of, with_fault


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault[0])
def test_a_fault_names_one_place_in_the_code_and_tests_that_exist(fault):
    _, file, old, new, tests = fault
    source = (ROOT / "kmedfn" / file).read_text()
    assert with_fault(source, old, new) != source
    assert all(map(place_of, tests.split()))


@pytest.mark.parametrize("source", ["_LEVEL = 0.25", "_OTHER = 0.5", "_LEVEL = 0.5\n_LEVEL = 0.5"])
def test_a_fault_needs_its_exact_code_just_once(source):
    with pytest.raises(LookupError):
        with_fault(source, "_LEVEL = 0.5", "_LEVEL = 1")


def test_an_error_that_is_no_failed_assertion_catches_nothing(tmp_path):
    bodies = {"passes": "assert 1", "fails": "assert 1 == 2", "breaks": "assert unknown_name"}
    tests = [f"def test_{name}():\n    {body}\n" for name, body in bodies.items()]
    (tmp_path / "test_some.py").write_text("".join(tests))
    assert failed_assertions(tmp_path, ["test_some.py"]) == {"fails"}
