"""What is handed to scikit-image, through its public functions only."""

import functools
import warnings
from typing import Any

import numpy as np
from skimage import measure

from .._shared.aliases import Array, Image


def for_skimage(labels: Image, present: Array) -> Array:
    """Return the labels in memory, renumbered if they are sparse.

    scikit-image's time and memory follow the highest label, not the labels present.
    """
    labels = np.asarray(labels)
    if len(present) and present[-1] > max(4 * len(present), 1 << 20):
        return np.asarray(np.searchsorted(present, labels, side="right"))
    return labels


def skimage_names() -> list[str]:
    """Return the current names of scikit-image's properties."""
    return list(_specimen())


def is_skimage_name(name: object) -> bool:
    """Tell whether scikit-image serves a property, under a former name too."""
    if not isinstance(name, str):
        return False
    if name in skimage_names():
        return True
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            _specimen()[name]
        except (AttributeError, KeyError):
            return False
    return True


@functools.cache
def _specimen() -> Any:
    return measure.regionprops(np.ones((3, 3), int), np.ones((3, 3)))[0]
