"""Break the code on purpose, one fault at a time, and report the first test that notices.

    python tests/mutations.py

It works on a temporary copy of a checkout that is compiled in place. Exits 1 if a fault survives.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
INVARIANTS, THEORY, KERNELS = (
    f"tests/properties/test_{name}.py" for name in ("invariants", "theory", "kernels")
)

# The fault, its file, the text to replace, the replacement, and the tests that should notice.
FAULTS = [
    (
        "a squared distance",
        "_blocks.py",
        "shares * distances if squared else shares",
        "shares * distances",
        INVARIANTS,
    ),
    (
        "a dropped weight in the distortion",
        "_blocks.py",
        "(block.weights / mass)",
        "(1 / mass)",
        INVARIANTS,
    ),
    (
        "a dropped weight in the median",
        "median.py",
        "group_medians(rows, weights,",
        "group_medians(rows, None,",
        INVARIANTS,
    ),
    (
        "the coordinate-wise median",
        "median.py",
        "cold, tol, max_iter)",
        "cold, 1.0, max_iter)",
        INVARIANTS,
    ),
    (
        "centers that overshoot",
        "clustering/offline.py",
        "return found,",
        "return 3 * found - 2 * starts,",
        INVARIANTS,
    ),
    (
        "a unit in the constant",
        "selection/slope.py",
        "slopes * units",
        "slopes * units**2",
        INVARIANTS,
    ),
    (
        "a skipped last chunk",
        "_kernels/threads.py",
        "range(0, n, size)",
        "range(0, max(1, n - size), size)",
        KERNELS,
    ),
    (
        "Theorem 3.1 without its root",
        "bounds.py",
        "math.sqrt(_k_over_n(k, n) * _count",
        "(_k_over_n(k, n) * _count",
        THEORY,
    ),
    ("Theorem 3.1 with 0.048 for 48", "bounds.py", "return 48 *", "return 0.048 *", THEORY),
    (
        "Theorem 3.1 with 24 for 48",
        "bounds.py",
        "return 48 *",
        "return 24 *",
        "tests/test_bounds.py",
    ),
    (
        "k**(-2 / d) in Proposition 3.1",
        "bounds.py",
        '-1 / _count("d", d))',
        '-2 / _count("d", d))',
        THEORY,
    ),
    (
        "a wrong constant in the concentration",
        "bounds.py",
        "relative * relative / 2",
        "relative * relative * 2",
        THEORY,
    ),
    ("a covering number without its 4", "bounds.py", "math.log(4) + ", "", THEORY),
    ("a wrong exponent of the best k", "bounds.py", "(int(d) + 2)", "(int(d) + 1)", THEORY),
    (
        "a float32 filter without its margin",
        "_kernels/distance.pyx",
        "(f.d + 8) / 8388608.0",
        "1e-9",
        KERNELS,
    ),
    (
        "a skipped last column",
        "_kernels/vectors.h",
        "tail = 1; tail < LANES",
        "tail = 2; tail < LANES",
        KERNELS,
    ),
    (
        "online steps that ignore drift",
        "_kernels/online.pyx",
        "firsts[lane] + drift",
        "firsts[lane]",
        KERNELS,
    ),
]


def first_failure(copy, tests):
    command = [
        sys.executable,
        "-B",
        "-m",
        "pytest",
        "-x",
        "-q",
        "--tb=no",
        "-p",
        "no:cacheprovider",
        tests,
    ]
    quickly = {**os.environ, "HYPOTHESIS_PROFILE": "unshrunk"}
    output = subprocess.run(command, cwd=copy, env=quickly, capture_output=True, text=True).stdout
    failed = re.search(r"^FAILED \S+::(\w+)", output, re.MULTILINE)
    return failed and failed[1]


def try_fault(file, old, new, tests):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        source = copy / "kmedfn" / file
        assert old in source.read_text(), f"{file} no longer holds {old!r}"
        source.write_text(source.read_text().replace(old, new))
        if source.suffix != ".py":
            build = [sys.executable, "setup.py", "build_ext", "--inplace"]
            subprocess.run(build, cwd=copy, check=True, capture_output=True)
        return first_failure(copy, tests)


if __name__ == "__main__":
    survivors = 0
    for name, *fault in FAULTS:
        caught_by = try_fault(*fault)
        survivors += not caught_by
        print(f"{name}: {caught_by or 'SURVIVED'}", flush=True)
    sys.exit(survivors > 0)
