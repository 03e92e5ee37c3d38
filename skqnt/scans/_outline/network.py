"""Run the U-Net that outlines a specimen. ``tests/training/outlines`` makes its weights."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._engine.network import Layer, forward, load_layers
from ..._shared.aliases import Array

#: The network sees each image in these poses, as an order of the axes and those to reverse. The
#: mean of its answers is steadier than one, and hardly depends on how the scan was stored.
_POSES: dict[int, list[tuple[tuple[int, ...], tuple[int, ...]]]] = {
    2: list(itertools.product([(0, 1), (1, 0)], [(), (0,), (1,), (0, 1)])),
    3: [((0, 1, 2), ()), ((1, 2, 0), (0, 1, 2)), ((2, 1, 0), (0, 1)), ((0, 2, 1), (2,))],
}
#: The network never says 0. A chance below this is a sure no.
MAX_NO_CHANCE = 0.1


class Prediction(NamedTuple):
    """The chance that a cell is specimen, that it is a holder, and that there is any outside."""

    specimen: Array
    holder: Array
    has_outside: float


def predict(features: Array) -> Prediction:
    """Return the mean of the network's answers on an overview's features in several poses."""
    ndim, answers = features.ndim - 1, []
    for order, reversed_axes in _POSES[ndim]:
        posed = np.flip(features.transpose(*order, ndim), reversed_axes)
        logits, (verdict,) = forward(layers_for(ndim), posed)
        chances = _logistic(np.flip(logits, reversed_axes).transpose(*np.argsort(order), ndim))
        answers.append(Prediction(chances[..., 0], chances[..., 1], float(_logistic(verdict))))
        if answers[0].has_outside < MAX_NO_CHANCE:  # A crop needs no other pose.
            break
    specimen, holder, has_outside = (np.mean(parts, axis=0) for parts in zip(*answers, strict=True))
    return Prediction(specimen, holder, float(has_outside))


def layers_for(ndim: int) -> dict[str, Layer]:
    """Return the layers of the network for images of so many axes."""
    return load_layers(__package__, f"weights_{ndim}d.npz")


def _logistic(logits: Array) -> Array:
    return np.asarray((1 + np.tanh(logits / 2)) / 2)
