"""Reference values from R, and plain NumPy definitions to check the package against."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
FITS = json.loads((DATA / "fits.json").read_text())
CURVES = json.loads((DATA / "curves.json").read_text())


def reference(name):
    return np.loadtxt(DATA / f"{name}.csv", delimiter=","), FITS[name]


def all_distances(X, centers):
    return np.linalg.norm(np.asarray(X, float)[:, None] - centers, axis=2)


def subgradient_norm(X, point, weights=None, on_point=0.0):
    """Of the mean distance at `point`. It is 0 exactly at a geometric median."""
    weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
    differences = np.asarray(X, float) - point
    distances = np.linalg.norm(differences, axis=1)
    away = distances > on_point
    pull = (weights[away] / distances[away]) @ differences[away]
    return max(0, np.linalg.norm(pull) - weights[~away].sum()) / weights.sum()


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def finds_every_center(true_centers, fitted):
    return len(set(all_distances(fitted, true_centers).argmin(axis=1))) == len(true_centers)


def blobs(k=3, size=60, d=2, seed=0):
    """Shuffled clusters 12 apart, and their labels."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(k), size))
    centers = 12.0 * np.column_stack([np.arange(k), np.arange(k) % 2, np.zeros((k, d))])[:, :d]
    return centers[labels] + rng.normal(size=(len(labels), d)), labels


def numbers_in(result):
    """Any result as a flat list of arrays."""
    if dataclasses.is_dataclass(result):
        result = [getattr(result, field.name) for field in dataclasses.fields(result)]
    if isinstance(result, (list, tuple)):
        return [array for part in result for array in numbers_in(part)]
    return [] if result is None or isinstance(result, str) else [np.asarray(result)]


def assert_same_bits(a, b):
    for left, right in zip(numbers_in(a), numbers_in(b), strict=True):
        np.testing.assert_array_equal(left, right, strict=True)


def run_python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done
