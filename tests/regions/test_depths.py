"""The depth of regions under a mask's surface, against all pairs of faces."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from skqnt._shared.options import check_options
from skqnt.regions._depths import distances_to_rim


def faces_of(flags):
    steps = enumerate(np.eye(flags.ndim))
    return np.vstack([np.argwhere(np.diff(flags, axis=axis)) + step / 2 for axis, step in steps])


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1.5, 0.5, 0.5)])
def test_deep_voids_beside_a_round_wall_and_a_notch(spacing):
    rng = np.random.default_rng(0)
    z, y, x = np.indices((20, 260, 260), sparse=True)
    mask = (np.hypot(y - 130, x - 130) < 125) & ~((y > 170 + z / 4) & (x > 150))
    seeds = np.zeros(mask.shape, bool)
    seeds[*rng.integers((3, 50, 50), (17, 150, 190), (25, 3)).T] = True
    labels, count = ndimage.label(ndimage.binary_dilation(seeds, np.ones((3, 5, 9))))
    numbers = np.arange(1, count + 1)
    found = distances_to_rim(labels, numbers, mask, check_options(3, spacing=spacing))
    rim = faces_of(mask) * spacing
    expected = [cdist(faces_of(labels == k) * spacing, rim).min() for k in numbers]
    assert np.count_nonzero(np.array(expected) > 40 * min(spacing)) > 10
    np.testing.assert_allclose(found, expected, atol=min(spacing))
