"""Copies of the code, run in an interpreter that has NumPy and no kmedfn."""

import ast
import inspect
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kmedfn
from kmedfn.vendor import vendor

from .helpers import ROOT, blobs, numbers_in, run_python

PACKAGE = Path(kmedfn.__file__).parent
X, LABELS = blobs(size=30)
CURVE = "range(1, 9), [9, 6, 2, 1.9, 1.82, 1.75, 1.69, 1.63], 500"
CALLS = {
    "geometric_median": "[m.geometric_median(Z, method=way, rng=0) for way in ('weiszfeld', 'asg')"
    " for Z in (X, X.reshape(3, -1, 2))] + [m.geometric_median(np.tile(X, (800, 1)))]",
    "assign": "m.assign(X, X[:3])",
    "empirical_distortion": "m.empirical_distortion(X, X[:3])",
    "kmedians_offline": "[m.kmedians_offline(X, 3, init=i, rng=0).distortion"
    " for i in ('robust', 'genie')]",
    "kmedians_semi_online": "m.kmedians_semi_online(X, 3, init=X[:3], rng=0).centers",
    "kmedians_online": "m.kmedians_online(X, 3, rng=0).centers",
    "kmeans": "m.kmeans(X, 3, rng=0).distortion",
    "online_start online_update": "m.online_update(m.online_start(X, 3, rng=0), X).centers",
    "select_k": "[(r.k, r.distortion, r.outliers, r.fit_at(3, X).distortion)"
    " for r in [m.select_k(X, rng=0)]]",
    "kmedians_path": "m.kmedians_path(X, [1, 3], rng=0).distortions",
    "find_groups": "m.find_groups(X).labels",
    "resample_k": "m.resample_k(X, n_resamples=1, rng=0).jaccards",
    "calibrate": f"m.calibrate({CURVE}).slopes",
    "slope_penalty": f"m.slope_penalty({CURVE})",
    "silhouette": "m.silhouette(X, LABELS)",
    "cluster_quality": "m.cluster_quality(X, LABELS)",
    "gap_statistic": "m.gap_statistic(X, range(1, 5), n_references=3, rng=0).k",
    "sigclust": "m.sigclust(X, n_simulations=3, rng=0).null_indices",
    "genie": "m.genie(X, 3)",
    "robust_scale": "m.robust_scale(X)",
    "robust_scaling": "m.robust_scaling(X).transform(X)",
    "kmeans cluster_table": "m.cluster_table(X, m.kmeans(X, 3, init=X[:3])).radii",
    "kmeans row_table": "m.row_table(X, m.kmeans(X, 3, init=X[:3])).distances",
    "kmeans resample_centers": "m.resample_centers(X, m.kmeans(X, 3, rng=0), n_resamples=2, rng=0)",
    "cluster_scaling": "m.cluster_scaling(X, 2).transform(X)",
    "group_medians": "m.group_medians(X, LABELS)",
    "median_region": "[(r.covariance, r.p_value(X[:9])) for r in [m.median_region(X)]]",
    "learning_curve": "m.learning_curve(lambda n, rng: rng.random(n), np.median, [5, 9],"
    " n_trials=2, n_test=1000, rng=0).rate('true')",
    "robust_pca": "m.robust_pca(X).scores",
}


def run_isolated(folder, module, call):
    """Without site-packages: only the standard library, a link to NumPy, and the folder."""
    for path in Path(np.__file__).parent.parent.glob("numpy*"):
        (folder / path.name).symlink_to(path)
    (folder / "inputs").write_bytes(pickle.dumps((X, LABELS)))
    script = (
        "import importlib.util, pickle, sys; sys.path.insert(0, '.')\n"
        "assert importlib.util.find_spec('kmedfn') is None\n"
        f"import numpy as np, {module} as m\n"
        "import pathlib; X, LABELS = pickle.loads(pathlib.Path('inputs').read_bytes())\n"
        f"pathlib.Path('outputs').write_bytes(pickle.dumps({call}))"
    )
    run_python("-I", "-S", "-W", "error", "-c", script, cwd=folder)
    return pickle.loads((folder / "outputs").read_bytes())


def assert_same_result(found, call, module=kmedfn):
    expected = eval(call, {"m": module, "np": np, "X": X, "LABELS": LABELS})
    for ours, theirs in zip(numbers_in(found), numbers_in(expected), strict=True):
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


def test_every_public_function_is_covered():
    functions = {name for name in kmedfn.__all__ if name[0].islower()}
    assert functions - {"backend"} == set(" ".join(CALLS).split())


@pytest.mark.parametrize("names", CALLS)
def test_one_file(names, tmp_path):
    (tmp_path / "mine.py").write_text(vendor(*names.split()))
    assert_same_result(run_isolated(tmp_path, "mine", CALLS[names]), CALLS[names])


def test_all_functions_fit_in_one_file_with_each_name_bound_once():
    bound = []
    for node in ast.parse(vendor(*" ".join(CALLS).split())).body:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            bound += [alias.asname or alias.name for alias in node.names]
        elif isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            bound.append(node.name)
        else:
            names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
            bound += [name.id for name in names if isinstance(name.ctx, ast.Store)]
    assert {"select_k", "Path"} <= set(bound)
    assert [name for name in set(bound) if bound.count(name) > 1] == []


SHORT_CALLS = {
    "empirical_distortion": "m.empirical_distortion(X, X[:3], weights=LABELS)",
    "geometric_median": "m.geometric_median(X, weights=LABELS)",
    "slope_penalty": CALLS["slope_penalty"],
    "kmedians_offline": "m.kmedians_offline(X, 3, weights=LABELS + 1).centers",
    "kmedians_semi_online": "m.kmedians_semi_online(X, 3).centers",
    "kmedians_online": "m.kmedians_online(X, 3).centers",
    "genie": "m.genie(X, 3)",
    "select_k": "m.select_k(X, range(1, 7)).scores",
    "online_steps": "list(m.online_steps([X], X[:3]))",
}


@pytest.mark.parametrize("name", SHORT_CALLS)
def test_a_short_copy(name, tmp_path):
    source = vendor(name, short=True)
    assert "Permission is hereby granted" in source
    assert f"\n{name}: It " in ast.get_docstring(ast.parse(source))
    assert ("def _weiszfeld(" in source) == ("median" in name or name == "select_k")
    (tmp_path / "mine.py").write_text(source)
    call = SHORT_CALLS[name]
    assert_same_result(run_isolated(tmp_path, "mine", call), call, kmedfn.reference)


def test_a_short_copy_of_everything_defines_each_function_once(tmp_path):
    names = [name for name in kmedfn.reference.__all__ if name.islower()]
    source = vendor(*names, "median_region", short=True)
    defined = [node.name for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    assert len(defined) == len(set(defined))
    (tmp_path / "mine.py").write_text(source)
    call = f"[{', '.join(SHORT_CALLS.values())}]"
    assert_same_result(run_isolated(tmp_path, "mine", call), call, kmedfn.reference)


def test_a_short_copy_of_median_region(tmp_path):
    source = run_python("-m", "kmedfn.vendor", "--short", "median_region").stdout
    (tmp_path / "mine.py").write_text(source)
    call = "[(r.median, r.covariance, r.p_value(X[:9])) for r in [m.median_region(X - X[0] / 2)]]"
    ours, theirs = run_isolated(tmp_path, "mine", call), eval(call, {"m": kmedfn, "X": X})
    for short, full in zip(ours[0], theirs[0], strict=True):
        assert_allclose(short, full, rtol=1e-5)


def test_the_command_writes_a_header_and_only_what_is_needed():
    source = run_python("-m", "kmedfn.vendor", "geometric_median").stdout
    assert source.startswith(f"# From kmedfn {kmedfn.__version__}.\n#\n# MIT License")
    assert source.isascii()
    assert not any(f"def {name}(" in source for name in ("select_k", "cell_sums", "partition"))
    assert (PACKAGE / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_copy_survives_a_redirect_in_any_encoding(encoding):
    source = subprocess.run(
        [sys.executable, "-m", "kmedfn.vendor", "kmeans"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": encoding},
    ).stdout
    assert source.isascii()
    functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    assert inspect.getdoc(kmedfn.kmeans) in map(ast.get_docstring, functions)
    assert not inspect.getdoc(kmedfn.kmeans).isascii()


def test_the_command_lists_the_valid_names():
    done = subprocess.run(
        [sys.executable, "-m", "kmedfn.vendor", "median"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "geometric_median" in done.stderr


@pytest.mark.parametrize(
    ("file", "module", "call"),
    [
        ("selection/slope.py", kmedfn, CALLS["slope_penalty"]),
        ("bounds.py", kmedfn.bounds, "m.oracle_bound([1, 0], 10**6, 2, 1)"),
    ],
)
def test_a_module_copied_alone(file, module, call, tmp_path):
    shutil.copy(PACKAGE / file, tmp_path / "mine.py")
    assert_same_result(run_isolated(tmp_path, "mine", call), call, module)


@pytest.mark.parametrize("module", ["renamed", "lab.third_party.kmedfn"])
def test_the_whole_folder_without_a_compiler(module, tmp_path):
    uncompiled = shutil.ignore_patterns("*.so", "*.pyd", "*.c", "__pycache__")
    shutil.copytree(PACKAGE, tmp_path.joinpath(*module.split(".")), ignore=uncompiled)
    backend, found = run_isolated(tmp_path, module, f"(m.backend(), {CALLS['select_k']})")
    assert backend == "numpy"
    assert_same_result(found, CALLS["select_k"])
