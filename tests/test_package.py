"""Importing: what it loads, and what it says when something is missing."""

import importlib
import inspect
import os
import pkgutil
import re
import shutil
from pathlib import Path

import pytest

import kmedfn

from .helpers import ROOT, run_python


def test_the_kernels_are_compiled():
    assert kmedfn.backend() in ("baseline", "avx2", "avx512")


def test_import_loads_nothing_but_numpy():
    script = (
        "import sys, numpy; before = set(sys.modules); import kmedfn\n"
        "loaded = {name.partition('.')[0] for name in set(sys.modules) - before}\n"
        "print(*loaded - sys.stdlib_module_names)"
    )
    loaded = run_python("-c", script).stdout.split()
    assert {name for name in loaded if "cython" not in name} <= {"kmedfn", "numpy"}


@pytest.mark.parametrize(
    ("module", "library", "extra"),
    [
        ("plot", "matplotlib", "plot"),
        ("estimators", "sklearn", "sklearn"),
        ("distributed", "dask", "dask"),
        ("strategies", "hypothesis", "strategies"),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, library, extra):
    script = (
        f"import sys; sys.modules['{library}'] = None\n"
        f"try: from kmedfn.{module} import *\nexcept ImportError as error: print(error)"
    )
    assert f'pip install "kmedfn[{extra}]"' in run_python("-c", script).stdout


def test_laws_need_no_hypothesis():
    script = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "from kmedfn.strategies import simplex_law; print(len(simplex_law(16).support))"
    )
    assert run_python("-c", script).stdout == "32\n"


@pytest.mark.parametrize("asked_by", [None, "variable", "build"])
def test_a_fallback_to_numpy_is_announced_once_unless_asked_for(asked_by, tmp_path):
    uncompiled = shutil.ignore_patterns("*.so", "*.pyd", "*.c")
    shutil.copytree(Path(kmedfn.__file__).parent, tmp_path / "kmedfn", ignore=uncompiled)
    if asked_by == "build":
        (tmp_path / "kmedfn/_kernels/built_without_extension").touch()
    environment = {**os.environ, "KMEDFN_BACKEND": "numpy" if asked_by == "variable" else ""}
    script = (
        "import kmedfn; [kmedfn.geometric_median([1, 2]) for _ in 'ab']; print(kmedfn.backend())"
    )
    done = run_python("-W", "always", "-c", script, cwd=tmp_path, env=environment)
    assert done.stdout.strip() == "numpy"
    assert done.stderr.count("BackendWarning") == (asked_by is None)
    assert ("are not built in" in done.stderr) == (asked_by is None)
    assert "circular" not in done.stderr


def test_every_public_function_says_what_it_returns():
    names = [info.name for info in pkgutil.walk_packages(kmedfn.__path__, "kmedfn.")]
    modules = [importlib.import_module(name) for name in ["kmedfn", *names] if "._" not in name]
    found = {
        getattr(module, name) for module in modules for name in vars(module).get("__all__", ())
    }
    functions = [each for each in found if inspect.isfunction(each)]
    assert len(functions) > 50
    section = re.compile("(Returns|Yields)\n---")
    assert [each for each in functions if not section.search(inspect.getdoc(each))] == []


def test_the_citations_name_this_version():
    assert f"\nversion: {kmedfn.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"(version {kmedfn.__version__})" in (ROOT / "docs/method.md").read_text()
