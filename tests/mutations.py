"""Break the code on purpose, one fault at a time, and see that the named tests notice.

    python -m tests.mutations [words of a fault's name]

It works on a temporary copy of a checkout that is compiled in place. A test notices a fault only
by a failed assertion: any other error means that the fault itself is broken. Exits 1 if a fault
survives, or if the code that it replaces is not in its file exactly once.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from .faults import FAULTS
from .helpers import ROOT

# How pytest reports an `assert`, numpy.testing, and a `pytest.raises` that saw no error.
FAILED_ASSERTIONS = "assert ", "AssertionError", "Failed: DID NOT"


def with_fault(source, old, new):
    """Return the source with `new` in the place of `old`, which must occur exactly once."""
    if source.count(old) != 1:
        raise LookupError(f"{old!r} occurs {source.count(old)} times")
    return source.replace(old, new)


def place_of(test):
    """Return the pytest id of a test. A name that several files use is that in tests/properties."""
    files = [*(ROOT / "tests/properties").glob("test_*.py"), *(ROOT / "tests").rglob("test_*.py")]
    file = next(file for file in files if f"def test_{test}(" in file.read_text())
    return f"{file.relative_to(ROOT)}::test_{test}"


def failed_assertions(folder, places):
    """Run the tests at these places, and return the names of those in which an assertion fails."""
    report = folder / "report.xml"
    command = [sys.executable, "-B", "-m", "pytest", "-q", f"--junitxml={report}", *places]
    quickly = {**os.environ, "HYPOTHESIS_PROFILE": "unshrunk", "PYTHONPATH": str(folder)}
    subprocess.run(command, cwd=folder, env=quickly, capture_output=True)
    names = set()
    for case in ElementTree.parse(report).iter("testcase"):
        messages = [failure.get("message", "") for failure in case.iter("failure")]
        if any(message.startswith(FAILED_ASSERTIONS) for message in messages):
            names.add(case.get("name").removeprefix("test_").partition("[")[0])
    return names


def blind_tests(file, old, new, tests):
    """Return those of the named tests that fail no assertion under the fault."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "docs"))
        source = copy / "kmedfn" / file
        source.write_text(with_fault(source.read_text(), old, new))
        if source.suffix != ".py":
            build = [sys.executable, "setup.py", "build_ext", "--inplace"]
            subprocess.run(build, cwd=copy, check=True, capture_output=True)
        return set(tests.split()) - failed_assertions(copy, map(place_of, tests.split()))


if __name__ == "__main__":
    survivors = 0
    for name, *fault in FAULTS:
        if any(words in name for words in sys.argv[1:] or [""]):
            blind = blind_tests(*fault)
            survivors += bool(blind)
            print(f"{name}: {'SURVIVED ' + ', '.join(blind) if blind else 'caught'}", flush=True)
    sys.exit(survivors > 0)
