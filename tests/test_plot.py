import dataclasses
import itertools

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kmedfn
from kmedfn import distributed, plot

from .helpers import blobs

X = blobs()[0]
X[0] = 1e300
RESULT = kmedfn.select_k(X, rng=0)


@pytest.fixture(autouse=True)
def never_show(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show() was called"))
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("draw", "x", "y"),
    [
        (plot.distortion, RESULT.ks, RESULT.distortions),
        (plot.quality, RESULT.ks, RESULT.qualities),
        (plot.criterion, RESULT.ks, RESULT.penalized),
        (plot.slope, np.sqrt(RESULT.ks / len(RESULT.curve_rows)), -RESULT.distortions),
    ],
)
def test_curves_show_the_results_numbers(draw, x, y):
    ax = plt.subplots()[1]
    assert draw(RESULT, ax=ax) is ax
    assert_allclose(ax.lines[0].get_data(), [x, y])
    assert_allclose(ax.lines[-1].get_xydata(), [[x[2], y[2]]])


def test_the_line_has_the_fitted_slope():
    assert np.polyfit(*plot.slope(RESULT).lines[1].get_data(), 1)[0] == pytest.approx(
        RESULT.calibration.slope
    )


def test_support_has_a_bar_for_each_k_and_marks_the_chosen_one():
    shares = np.zeros(len(RESULT.ks))
    shares[1:4] = 0.25, 0.45, 0.3
    ax = plot.support(dataclasses.replace(RESULT, support=shares))
    assert_allclose([bar.get_center()[0] for bar in ax.patches], RESULT.ks)
    assert_allclose([bar.get_height() for bar in ax.patches], shares)
    key = ax.get_legend().get_patches()[0]
    marked = [bar.get_facecolor() == key.get_facecolor() for bar in ax.patches]
    assert (key.get_label(), RESULT.ks[marked].tolist()) == ("k = 3", [3])


@pytest.mark.parametrize("options", [{"procedure": "paper"}, {"criterion": "silhouette"}])
def test_no_support_is_drawn_where_it_did_not_decide(options):
    with pytest.raises(ValueError, match="has no support"):
        plot.support(kmedfn.select_k(X[1:], **options))
    assert not plt.get_fignums()


def test_stability_bars():
    bar = plot.stability(RESULT).patches[2]
    assert bar.get_y() + bar.get_height() == pytest.approx(RESULT.stability)


@pytest.mark.parametrize("result", [RESULT, RESULT.fit_at(3, X)])
@pytest.mark.parametrize("draw", [plot.clusters, plot.profiles])
def test_a_far_outlier_does_not_squash_the_view(draw, result):
    ax = draw(X, result)
    ax.figure.canvas.draw()
    assert 10 < np.ptp(ax.get_ylim()) < 50


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (blobs(d=1)[0], {}),
        (blobs(1)[0], {}),
        (blobs(40, 20)[0], {}),
        (blobs(d=700)[0], {}),
        (np.ones((9, 2)), {}),
        ([[1.0]], {}),
        (blobs()[0], {"criterion": "silhouette"}),
    ],
)
def test_summary_renders(data, options):
    figure = plot.summary(data, kmedfn.select_k(data, rng=0, **options))
    figure.canvas.draw()
    assert sum(ax.has_data() for ax in figure.axes) == 4


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        ({}, ["Support", "Quality"]),
        ({"criterion": "gap"}, ["Distortion", "Criterion"]),
        ({"procedure": "paper"}, ["Stability", "Distortion", "Criterion", "Slope heuristics"]),
    ],
)
@pytest.mark.parametrize("given", [False, True])
def test_the_summary_shows_what_decided(options, titles, given):
    rows, ax = blobs()[0], plt.subplots(2, 3)[1] if given else None
    figure = plot.summary(rows, kmedfn.select_k(rows, rng=0, **options), ax=ax)
    assert [ax.get_title() for ax in figure.axes if ax.axison] == ["Clusters", "Profiles", *titles]


def test_wrong_arguments():
    with pytest.raises(ValueError, match="fitted on shape"):
        plot.clusters(X[1:], RESULT)
    with pytest.raises(ValueError, match="takes 3 values of k, and it has 2"):
        plot.slope(kmedfn.select_k(X, [3, 4]))
    with pytest.raises(ValueError, match="no qualities"):
        plot.quality(kmedfn.select_k(X[1:], procedure="paper"))
    with pytest.raises(TypeError, match="select_k"):
        plot.slope(X)
    with pytest.raises(ValueError, match="needs 4"):
        plot.summary(X, RESULT, ax=plt.subplots()[1])


def test_profiles_has_a_panel_for_each_cluster_with_its_outliers():
    panels = plot.profiles(X, RESULT).figure.axes
    drawn = [[len(lines.get_segments()) for lines in panel.collections] for panel in panels]
    sizes = [
        np.bincount(RESULT.labels[side], minlength=3)
        for side in (RESULT.outliers, ~RESULT.outliers)
    ]
    assert drawn == np.column_stack([*sizes, [1] * 3]).tolist()
    assert sizes[0].sum() >= 1
    ax = plt.subplots()[1]
    assert plot.profiles(X, RESULT, ax=ax) is ax
    with pytest.raises(ValueError, match="needs 1, or 3"):
        plot.profiles(X, RESULT, ax=plt.subplots(1, 2)[1])


def test_column_names_are_shown_as_text():
    names = [r"$\nonsense$", "US$ or HK$"]
    ax = plot.profiles(pd.DataFrame(X, columns=names), RESULT)
    ax.figure.canvas.draw()  # as math, the first name would not parse
    assert [label.get_text() for label in ax.get_xticklabels()] == names
    column = pd.DataFrame(blobs(d=1)[0], columns=names[:1])
    plot.summary(column, kmedfn.select_k(column)).canvas.draw()


def test_a_result_and_its_dask_array():
    blocks = da.from_array(X, chunks=70)
    lazy, eager = plot.clusters(blocks, distributed.select_k(blocks)), plot.clusters(X, RESULT)
    assert_allclose(
        lazy.collections[0].get_offsets(), eager.collections[0].get_offsets(), atol=1e-6
    )


def test_the_criterion_is_drawn_whole_with_its_own_minimum():
    ax = plot.criterion(dataclasses.replace(RESULT, k=5))  # as when another term overrules it
    assert_allclose(ax.lines[0].get_ydata(), RESULT.penalized)
    assert ax.lines[-1].get_xdata().tolist() == [5]
    assert ax.collections[0].get_offsets()[0, 0] == RESULT.calibration.k == 3
    assert not plot.criterion(RESULT).collections


def test_resampling_shows_the_counts_and_the_overlaps():
    result = kmedfn.Resampling(3, np.array([3, 3, 5, 3, 2, 5]), np.array([0.9, 0.7, 0.4]))
    counts, overlaps = (
        {bar.get_center()[0].round(): bar.get_height() for bar in ax.patches}
        for ax in plot.resampling(result).axes
    )
    assert (counts, overlaps) == ({2: 1, 3: 3, 5: 2}, {0: 0.9, 1: 0.7, 2: 0.4})


def test_the_tree_joins_each_family_at_its_width():
    ax = plot.tree(kmedfn.select_k([1, 2, 3, 101, 102, 103, 1001, 1002, 1003]))
    lines = [line for each in ax.collections[:-1] for line in each.get_segments()]
    level = sorted(line.ravel().tolist() for line in lines if line[0, 1] == line[1, 1])
    assert level == [[0, 100, 1, 100], [0.5, 1000, 2, 1000]]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0\n(3)", "1\n(3)", "2\n(3)"]
    plot.tree(kmedfn.select_k([5, 5, 5])).figure.canvas.draw()


def test_names_stay_text_on_shared_axes():
    frame = pd.DataFrame(blobs()[0], columns=["cost_$_to_$", "b"])
    figure, panels = plt.subplots(2, 2, sharex=True)
    plot.profiles(frame, kmedfn.kmedians_offline(frame, 3), ax=panels)
    figure.canvas.draw()
    assert panels[1, 1].get_xticklabels()[0].get_text() == "cost_$_to_$"


def test_clusters_counts_the_outliers_that_lie_outside():
    rows = np.vstack([blobs()[0], [[900, 0], [0, -700]]])
    assert "2 of the 2 outliers" in plot.clusters(rows, kmedfn.select_k(rows)).get_xlabel()


def test_a_region_is_drawn_where_the_test_turns():
    frame = pd.DataFrame(blobs(k=1)[0] @ [[3, 1], [0, 1]], columns=["cost_$_to_$", "b"])
    region = kmedfn.median_region(frame)
    ax = plot.region(frame, region)
    ax.figure.canvas.draw()
    assert np.median(region.p_value(ax.patches[0].get_xy())) == pytest.approx(0.05, abs=0.002)
    with pytest.raises(ValueError, match="needs two columns"):
        plot.region(frame["b"], kmedfn.median_region(frame["b"]))


KS = np.array([5, 1, 2, 3, 4, 6, 7, 8])
W = np.array([1.8, 9, 6, 2, 1.9, 1.7, 1.6, 1.5])
LINEAR = kmedfn.calibrate(KS, W, 500, shape=10 * KS)


@pytest.mark.parametrize(
    ("draw", "x", "y"),
    [(plot.distortion, KS, W), (plot.criterion, KS, W + 0.2 * KS), (plot.slope, 10 * KS, -W)],
)
def test_the_curves_of_a_calibration_with_its_own_shape(draw, x, y):
    ax = draw(LINEAR)
    assert_allclose(ax.lines[0].get_data(), np.array([x, y])[:, KS.argsort()])
    assert_allclose(ax.lines[-1].get_xydata(), [[x[3], y[3]]])


def test_a_calibration_shows_its_slope_and_its_stabilities():
    ax = plot.slope(LINEAR)
    assert np.polyfit(*ax.lines[1].get_data(), 1)[0] == pytest.approx(0.01)
    assert "sqrt" not in ax.get_xlabel()
    assert "sqrt" in plot.slope(kmedfn.calibrate(KS, W, 500)).get_xlabel()
    bar = plot.stability(LINEAR).patches[2]
    assert (bar.get_center()[0], bar.get_y() + bar.get_height()) == pytest.approx((3, 35))


def test_the_distortion_of_a_path():
    path = kmedfn.kmedians_path(blobs()[0], [1, 2, 4])
    (line,) = plot.distortion(path).lines
    assert_allclose(line.get_data(), [path.ks, path.distortions])
    with pytest.raises(TypeError, match="select_k or calibrate, not be a Path"):
        plot.slope(path)


@pytest.mark.parametrize("draw", [plot.distortion, plot.criterion, plot.slope, plot.stability])
def test_a_calibration_without_its_curve_is_refused(draw):
    stored = dataclasses.replace(LINEAR, ks=None, distortions=None, shape=None, n=None)
    with pytest.raises(ValueError, match=r"lacks its curve. Run calibrate"):
        draw(stored)
    assert not plt.get_fignums()


def test_the_summary_of_a_trimmed_fit_and_of_groups():
    fit = kmedfn.kmedians_offline(X, 3, trim=0.1)
    figure = plot.summary(X, fit)
    assert [ax.get_title() for ax in figure.axes] == ["Clusters", "Profiles"]
    assert len(figure.axes[0].collections[1].get_offsets()) == fit.outliers.sum() == 18
    assert len(plot.summary(X, kmedfn.find_groups(X), ax=plt.subplots(2)[1]).axes) == 2


@pytest.mark.parametrize("k", [1, 37])
def test_a_tree_without_families_says_so(k):
    ax = plot.tree(dataclasses.replace(RESULT, k=k, tree=tuple(range(k))))
    assert "no families" in ax.texts[0].get_text()
    assert (ax.has_data(), ax.axison) == (False, False)


def test_the_numbers_under_a_large_tree_do_not_overlap():
    tree = (tuple(range(20)), tuple(range(20, 37)))
    ax = plot.tree(dataclasses.replace(RESULT, k=37, tree=tree, centers=np.arange(37.0)[:, None]))
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) == 37
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


@pytest.mark.parametrize("figsize", [(10, 3), (4, 8)])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("height", [0, 1])
def test_the_plane_has_one_scale_and_is_filled(figsize, unit, height):
    rows = kmedfn.datasets.mixture([[0, 0], [30, 0]], 50, rng=0).X * [unit, unit * height]
    figure, ax = plt.subplots(figsize=figsize)
    plot.clusters(rows, kmedfn.kmedians_offline(rows, 2), ax=ax)
    figure.canvas.draw()
    across, up = np.diff(ax.transData.transform([[0, 0], [unit, unit]]), axis=0)[0]
    assert across == pytest.approx(up)
    assert 30 < np.ptp(ax.get_xlim()) / unit < 45
    assert_allclose(ax.get_position().size, ax.get_position(original=True).size, rtol=0.01)


@pytest.mark.parametrize(("d", "named"), [(3, True), (20, True), (30, True), (30, False)])
def test_the_numbers_of_profiles_label_the_named_axes_and_cover_nothing(d, named):
    raw = np.random.default_rng(d).uniform(1000, 2000, (40, d)) * np.arange(1, d + 1)
    table = pd.DataFrame(raw).add_prefix("column ") if named else raw
    scaling = kmedfn.robust_scaling(table)
    fit = kmedfn.kmedians_offline(scaling.transform(table), 2)
    figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    plot.profiles(table, fit, scaling=scaling, ax=ax)
    figure.canvas.draw()
    columns = ax.get_xticks()
    boxes = [ax.bbox, ax.title.get_window_extent()]
    for edge, ends in zip(ax.child_axes, (raw.min(axis=0), raw.max(axis=0)), strict=True):
        assert edge.get_xticks().tolist() == columns.tolist()
        numbers = edge.get_xticklabels()
        assert [each.get_text() for each in numbers] == [f"{end:,.0f}" for end in ends[columns]]
        boxes += [each.get_window_extent() for each in numbers]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert not any(name.get_window_extent().count_overlaps(boxes) for name in ax.get_xticklabels())
