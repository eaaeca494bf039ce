"""Break the code on purpose, one fault at a time, and see that the named tests notice.

    python -m tests.mutations [words of a fault's name]

It works on a temporary copy of a checkout that is compiled in place. Exits 1 if a fault survives,
or if the code that it replaces is gone.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .faults import FAULTS
from .helpers import ROOT
from .patching import package_sources, with_fault


def place_of(test):
    """Its pytest id. A name that several files use is the one in tests/properties."""
    files = [*(ROOT / "tests/properties").glob("test_*.py"), *(ROOT / "tests").rglob("test_*.py")]
    file = next(file for file in files if f"def test_{test}(" in file.read_text())
    return f"{file.relative_to(ROOT)}::test_{test}"


def failures(copy, tests):
    command = [sys.executable, "-B", "-m", "pytest", "-q", "--tb=no", *map(place_of, tests)]
    quickly = {**os.environ, "HYPOTHESIS_PROFILE": "unshrunk"}
    output = subprocess.run(command, cwd=copy, env=quickly, capture_output=True, text=True).stdout
    return set(re.findall(r"^FAILED \S+::test_(\w+)", output, re.MULTILINE))


def blind_tests(file, old, new, tests):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "docs"))
        file, text = with_fault(package_sources(), file, old, new)
        source = copy / "kmedfn" / file
        source.write_text(text)
        if source.suffix != ".py":
            build = [sys.executable, "setup.py", "build_ext", "--inplace"]
            subprocess.run(build, cwd=copy, check=True, capture_output=True)
        return set(tests.split()) - failures(copy, tests.split())


if __name__ == "__main__":
    survivors = 0
    for name, *fault in FAULTS:
        if any(words in name for words in sys.argv[1:] or [""]):
            if with_fault(package_sources(), *fault[:3]) is None:
                survivors += 1
                print(f"{name}: STALE, since its code is gone", flush=True)
                continue
            blind = blind_tests(*fault)
            survivors += bool(blind)
            print(f"{name}: {'SURVIVED ' + ', '.join(blind) if blind else 'caught'}", flush=True)
    sys.exit(survivors > 0)
