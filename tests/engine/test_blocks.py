import numpy as np
import pytest

import skqnt
from skqnt._engine import walk

from ..reference import MODES, blobs, error


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["u1", ">u2"])
def test_blocks_equal_the_whole(monkeypatch, mode, dtype):
    image, mask = blobs((30, 33, 40)).astype(dtype), blobs((30, 33, 40), seed=1)
    whole = skqnt.minkowski_tensor(image, mode=mode, mask=mask)
    monkeypatch.setattr(walk, "_block_shape", lambda *args: [1, 17, 19])
    assert error(skqnt.minkowski_tensor(image, mode=mode, mask=mask), whole) < 1e-6


def test_more_voxels_than_int32_counts():
    stripes = (np.arange(1300) // 10 % 4 > 0).astype(np.uint8)
    result = skqnt.minkowski_quantities(np.broadcast_to(stripes, (1400, 1600, 1300)))
    assert result.volume == 1400 * 1600 * int(stripes.sum()) > 2**31
    assert result.surface_area == pytest.approx(1400 * 1600 * 65, rel=1e-5)


def test_offsets_beyond_int32():
    huge = np.zeros((3, 2**15, 2**15 + 64), np.uint8)  # Untouched pages cost no memory.
    corner = huge[:, -30:, -40:]
    corner[...] = blobs(corner.shape)
    assert skqnt.surface_area(corner) == skqnt.surface_area(corner.copy()) > 0
