"""A generated scan to try the plugin on."""

import numpy as np

from .. import synthetic
from .._shared.aliases import Array
from ..io import Scan
from .reader import LayerData, image_layer

_SHAPE = (96, 224, 224)
_CORE_RADIUS = 96
#: The gray values of the pores and the air, of the matrix, and of the dense grains.
_LEVELS = (8_000, 20_000, 30_000)


def rock_core() -> list[LayerData]:
    """Return the layer of a simulated core in air, which has pores and dense grains."""
    levels = np.array(_LEVELS, np.float32)[(core_phases().astype(int) - 1).clip(0)]
    contrast = _LEVELS[-1] - _LEVELS[0]
    raw = synthetic.scan((levels - _LEVELS[0]) / contrast, blur=0.8, noise=0.05, rng=0)
    image = (_LEVELS[0] + contrast * raw).clip(0).astype(np.uint16)
    return [image_layer(Scan(image, (5.0,) * 3, "µm"), "rock core")]


def core_phases() -> Array:
    """Return what that scan shows: 0 is air, 1 a pore, 2 the matrix and 3 a dense grain."""
    pores, grains = (
        synthetic.random_field(
            _SHAPE, volume_fraction=fraction, specific_surface_area=surface, depth=1, rng=seed
        ).image
        > 0.5
        for seed, (fraction, surface) in enumerate([(0.2, 0.07), (0.08, 0.025)])
    )
    rows, columns = np.indices(_SHAPE[1:]) - _SHAPE[1] / 2
    is_core = np.hypot(rows, columns) < _CORE_RADIUS
    return np.asarray(np.select([grains, pores], [3, 1], 2) * is_core, np.uint8)
