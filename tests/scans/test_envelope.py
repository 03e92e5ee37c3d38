import numpy as np
import pytest
from scipy import ndimage, spatial

from skqnt.scans import _envelope

from ..reference import blobs

SHAPES = [(70, 90), (30, 35, 40)]


@pytest.mark.parametrize("radius", [1, 1.5, 2, 3.3, 7])
@pytest.mark.parametrize("shape", SHAPES)
def test_erosion_is_that_of_the_distance_transform(shape, radius):
    cells = blobs(shape, sigma=8)
    expected = ndimage.distance_transform_edt(cells) > radius
    assert expected.any()
    np.testing.assert_array_equal(_envelope._eroded(cells, radius), expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_the_hull_loses_no_corner(shape, seed):
    in_ball = np.linalg.norm(np.indices(shape).T / shape - 0.5, axis=-1).T < 0.55
    solid = blobs(shape, seed) & in_ball
    expected = spatial.ConvexHull(np.argwhere(solid))
    assert _envelope.hull_of(solid).volume == pytest.approx(expected.volume)
