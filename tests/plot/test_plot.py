import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import skqnt
from skqnt import plot

from ..reference import grains


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("diagonal", [(0.7, 0.3), (0.5, 0.2, 0.3)])
def test_glyph_axes_are_the_eigenvectors(diagonal):
    ax = plt.figure().add_subplot(projection="3d" if len(diagonal) == 3 else None)
    assert plot.tensor_glyph(np.diag(diagonal), ax=ax) is ax
    line = ax.lines[0]
    tip = np.array(line.get_data_3d() if len(diagonal) == 3 else line.get_data())[:, 1]
    np.testing.assert_allclose(tip[::-1], np.diag(diagonal)[0])


@pytest.mark.parametrize("mapper", [skqnt.minkowski_map, skqnt.orientation_map])
def test_glyphs_lie_across_or_along_the_stripes(mapper):
    z, _, x = np.indices((40, 4, 60))
    image = np.sin(z + x) > 0 if mapper is skqnt.minkowski_map else np.sin((z - x) / 2) > 0
    ax = plot.glyph_map(mapper(image, 20, spacing=2), image, axis=1)
    assert [tuple(glyph.center) for glyph in ax.patches[:2]] == [(19, 19), (59, 19)]
    assert ax.patches[1].angle == pytest.approx(45, abs=5)
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("axis 0", "axis 2")


def test_colors_match_their_key():
    ax = plot.orientation_colors(skqnt.orientation_field(np.tile(np.sin(np.arange(30)), (20, 1))))
    key = ax.child_axes[0].images[0].get_array()
    np.testing.assert_allclose(ax.images[0].get_array()[10, 15], key[5, 64], atol=1e-4)
    assert not np.allclose(key[5, 64], key[64, 5], atol=0.3)


def test_shape_diagram_takes_regions_tables_and_tensors():
    corners = [np.diag([0.5, 0.5, 0]), np.diag([0, 1, 0]), np.eye(3)]
    points = plot.shape_diagram(corners).collections[0].get_offsets()
    np.testing.assert_allclose(points, [(0, 0), (1, 0), (0.5, 0.75**0.5)], atol=1e-12)
    labels, ax = grains((16, 16, 16), 4), plt.figure().add_subplot()
    plot.shape_diagram(skqnt.regionprops(labels), ax=ax)
    for name in ("qnt", "qnt_eigvals"):
        plot.shape_diagram(pd.DataFrame(skqnt.regionprops_table(labels, None, [name])), ax=ax)
        np.testing.assert_allclose(
            ax.collections[-1].get_offsets(), ax.collections[0].get_offsets()
        )


def test_bad_input():
    with pytest.raises(ValueError, match="projection='3d'"):
        plot.tensor_glyph(np.eye(3), ax=plt.figure().add_subplot())
    with pytest.raises(ValueError, match="NaN"):
        plot.tensor_glyph(np.full((3, 3), np.nan))
    with pytest.raises(ValueError, match="3D"):
        plot.shape_diagram([np.eye(2)])


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skqnt\[plot\]"):
        plot.tensor_glyph(np.eye(2))
