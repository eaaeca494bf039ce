import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn

from .kinds import around

NAMES = ["<b>age</b>", "$ spent $", "line\nbreak"]
X = around([[0, 0, 0], [8, 0, 0], [0, 20, 0]], [600, 400, 200], np.random.default_rng(0))
X[:6, 2] = 100 + 30 * np.arange(6)
FRAME = pd.DataFrame(X, columns=NAMES)
RESULT = kmedfn.select_k(FRAME, rng=0)
TABLE = kmedfn.cluster_table(FRAME, RESULT)
LARGE, MIDDLE, SMALL = RESULT.labels[[10, 700, 1100]]


def test_the_figures():
    order = [LARGE, MIDDLE, SMALL]
    assert TABLE.sizes[order].tolist() == [600, 400, 200]
    assert_allclose(TABLE.outlier_shares[order], [0.01, 0, 0])
    assert_allclose(TABLE.radii, 1.54, atol=0.1)  # the median of a chi law with 3 degrees
    assert TABLE.neighbors[order].tolist() == [MIDDLE, LARGE, LARGE]
    assert_allclose(TABLE.separations[order], [8, 8, 20], rtol=0.12)
    assert TABLE.marks[SMALL] == ((NAMES[1], pytest.approx(20, rel=0.1)),)


def test_it_prints_shows_and_converts():
    assert len(repr(TABLE).splitlines()) == 4
    assert "<b>" not in TABLE._repr_html_()
    assert "&lt;b&gt;age" in TABLE._repr_html_()
    assert TABLE.to_frame().loc[SMALL, "size"] == 200


def test_names_come_from_the_result_if_x_has_none():
    assert kmedfn.cluster_table(X, RESULT).marks == TABLE.marks
    assert kmedfn.cluster_table(X, RESULT.fit_at(3, X)).marks[SMALL][0][0] == "column 1"


def test_a_dask_array():
    assert_array_equal(
        kmedfn.cluster_table(da.from_array(X, chunks=500), RESULT).radii, TABLE.radii
    )


@pytest.mark.parametrize("rows", [[[1.0]], np.ones((9, 2)), np.repeat(np.eye(3), 9, axis=0)])
def test_degenerate_data(rows):
    table = kmedfn.cluster_table(rows, kmedfn.select_k(rows))
    assert table.sizes.sum() == len(rows)
    assert "nan" not in repr(table)
