"""What any release pickled opens, and does its job. store_samples.py made the samples."""

import dataclasses
import importlib
import json
import pickle
import pkgutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import kmedfn
from kmedfn import plot
from kmedfn.groups.fence import Fence

from .helpers import DATA, all_distances, reference
from .store_samples import CALLS, DIRTY, opened

pytestmark = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="cannot read arrays pickled by NumPy 2"
)

X = reference("five_4d")[0]
FRAME, FILES = pd.DataFrame(X, columns=list("abcd")), sorted(DATA.glob("stored/*/*.pickle"))


def labels_the_rows(fit):
    table = all_distances(X, fit.centers)
    assert_array_equal(fit.labels, table.argmin(axis=1))
    assert (fit.k, fit.distortion) == (5, pytest.approx(table.min(axis=1).mean()))


def clustering(fit):
    labels_the_rows(fit)
    assert kmedfn.cluster_table(FRAME, fit).sizes.sum() == len(X)
    assert plot.profiles(FRAME, fit).collections
    rows = kmedfn.row_table(FRAME, fit)
    assert_array_equal((rows.labels, rows.outliers), (fit.labels, fit.outliers))
    assert 0.5 < np.median(rows.distances) < 1.5


def selection(result):
    clustering(result)
    assert_array_equal(result.fit_at(5, FRAME).centers.shape, result.centers_at(5).shape)
    assert result.ks[result.penalized.argmin()] >= 5
    assert result.well_separated
    assert result.tree == tuple(range(5))
    assert sum(ax.has_data() for ax in plot.summary(FRAME, result).axes) >= 3
    if result.fence is not None:
        assert_array_equal(result.predict(FRAME), (result.labels, result.outliers))


def dirty_result(result):
    rows = kmedfn.row_table(DIRTY, result)
    assert_array_equal(rows.outliers, getattr(result, "outliers", result.labels < 0))
    assert rows.outliers[DIRTY["b"] == -999].all()
    assert rows.outliers[-3:].all()
    assert rows.outliers.mean() < 0.2


def dirty_selection(result):
    dirty_result(result)
    assert [len(family) for family in result.tree] == [4, 4]
    assert plot.tree(result).collections


def estimator(model):
    assert clone(model).get_params()["nan_policy"] == "raise"
    if not hasattr(model, "labels_"):
        model.fit(FRAME)
    centers, table = model.cluster_centers_, all_distances(X, model.cluster_centers_)
    assert_array_equal(model.predict(FRAME), model.labels_)
    assert_allclose(model.transform(FRAME), table)
    assert -model.score(FRAME) == pytest.approx(model.inertia_)
    model.partial_fit(FRAME[:3])  # too few rows to start anew from
    assert 0 < np.abs(model.cluster_centers_ - centers).max() < 0.5


def stream(state):
    later = kmedfn.online_update(state, FRAME)
    assert (later.n_seen, later.counts.sum()) == (2 * len(X), 5 + 2 * len(X))


def projection(pca):
    assert_allclose(pca.transform(FRAME[: len(pca.scores)]), pca.scores, atol=1e-9)
    assert_allclose(
        pca.components @ pca.covariation @ pca.components.T, np.diag(pca.eigenvalues), atol=1e-9
    )


def scaling(scaling):
    assert_allclose(scaling.transform(FRAME), kmedfn.robust_scale(X))
    assert_allclose(scaling.inverse_transform(kmedfn.robust_scale(X)), X)


def table(table):
    assert table.to_frame()["size"].sum() == len(X)
    assert table._repr_html_().count("<tr>") == 6


def path(path):
    assert kmedfn.empirical_distortion(X, path.centers_at(5)) == pytest.approx(path.distortions[4])


def calibration(found):
    assert found.k == 5
    assert found.constant == 2 * found.slope > 0
    if found.ks is None:
        with pytest.raises(ValueError, match="lacks its curve"):
            plot.slope(found)
    else:
        assert_array_equal(plot.slope(found).lines[0].get_ydata(), -found.distortions)


def gap(result):
    """Its k is the first whose gap is within one standard error of the next one's."""
    is_within = result.gaps[:-1] >= result.gaps[1:] - result.errors[1:]
    assert result.k == result.ks[is_within.argmax()]
    assert result.ks[result.gaps.argmax()] == 5


def sigclust(test):
    at_most = np.count_nonzero(test.null_indices <= test.cluster_index)
    assert test.p_value == pytest.approx((1 + at_most) / (1 + len(test.null_indices)))
    assert test.cluster_index == pytest.approx(kmedfn.sigclust(X, n_simulations=1).cluster_index)


def holds(condition):
    def job(sample):
        assert condition(sample)

    return job


JOBS = {
    "Calibration": calibration,
    "ClusterScaler": holds(lambda scaler: len(scaler.scaling_.stretches) == 4),
    "ClusterScaling": holds(lambda scaling: len(scaling.stretches) == 4),
    "LearningCurve": holds(
        lambda curve: curve.rate("excess")[0] < 0 and plot.learning_curve(curve).lines
    ),
    "MedianRegion": holds(lambda region: region.contains(region.median)),
    "RowTable": holds(lambda table: set(table.odd_columns) == set("abcd")),
    "ClusterTable": table,
    "Clustering": clustering,
    "Clustering-dirty": dirty_result,
    "Clustering-fenced": dirty_result,
    "Clustering-kmeans": holds(lambda fit: fit.squared and fit.k == 5),
    "Groups-dirty": dirty_result,
    "KMedians-dirty": holds(lambda model: model.outliers_[DIRTY["b"] == -999].all()),
    "Selection-dirty": dirty_selection,
    "Dataset": holds(lambda data: data.X.shape == (20, 3) and data.outliers.sum() == 2),
    "Fence": holds(lambda fence: fence.outside(X).mean() < 0.1 and fence.outside(X + 99).all()),
    "FiniteLaw": holds(lambda law: law.distortion(X[:4]) == 0 and law.sample_counts(9).sum() == 9),
    "Gap": gap,
    "Groups": holds(lambda groups: groups.k == 5 and len(groups.labels) == len(X)),
    "KMedians": estimator,
    "OnlineState": stream,
    "Path": path,
    "Resampling": holds(lambda result: result.k == 5 and plot.resampling(result).axes),
    "RobustPCA": projection,
    "Scaling": scaling,
    "Selection": selection,
    "SigClust": sigclust,
    "reference.Clustering": labels_the_rows,
    "reference.Selection": labels_the_rows,
}


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_it_opens_whole_and_does_its_job(file):
    sample = opened(file)
    assert type(sample).__name__ in repr(sample) or isinstance(sample, kmedfn.ClusterTable)
    if dataclasses.is_dataclass(sample):
        dataclasses.replace(sample)  # which reads every field
    job = JOBS.get(file.stem) or JOBS[file.stem.partition("-")[0]]
    job(pickle.loads(pickle.dumps(sample)))
    plt.close("all")


def what_they_returned():
    for file in sorted(DATA.glob("stored/*/returned.npz")):
        with np.load(file) as returned:
            for key, value in returned.items():
                yield pytest.param(file.parent, key, value, id=f"{file.parent.name}/{key}")


@pytest.mark.filterwarnings("ignore::kmedfn.InputWarning")
@pytest.mark.parametrize(("folder", "key", "then"), list(what_they_returned()))
def test_each_method_returns_what_it_returned_then(folder, key, then):
    name, method = key.split(":")
    sample = pickle.loads(pickle.dumps(opened(folder / f"{name}.pickle")))
    now = np.asarray(CALLS[name.partition("-")[0]][method](sample))
    assert_allclose(now.astype(float), then.astype(float), rtol=1e-9, atol=1e-12)


def public_types():
    names = [info.name for info in pkgutil.walk_packages(kmedfn.__path__, "kmedfn.")]
    modules = [importlib.import_module(name) for name in ["kmedfn", *names] if "._" not in name]
    found = [
        getattr(module, name) for module in modules for name in vars(module).get("__all__", ())
    ]
    return {kind for kind in found if isinstance(kind, type) and not issubclass(kind, Exception)}


def test_every_public_type_has_a_sample_of_its_present_form():
    samples = [opened(file) for file in FILES]
    assert len(public_types()) > 15
    for kind in public_types() | {Fence}:
        own = [sample for sample in samples if type(sample) is kind]
        fields = {*getattr(kind, "__dataclass_fields__", ())}
        assert any(fields <= {*getattr(sample, "__dict__", ())} for sample in own), kind


def test_every_released_module_still_imports_with_the_names_that_it_exported():
    released = json.loads((DATA / "released_modules.json").read_text())
    assert "cluster_table" in released["kmedfn.table"]
    missing = []
    for path, names in released.items():
        try:
            module = importlib.import_module(path)
        except ModuleNotFoundError:
            missing.append(path)
        else:
            missing += [f"{path}.{name}" for name in names if not hasattr(module, name)]
    assert missing == []
