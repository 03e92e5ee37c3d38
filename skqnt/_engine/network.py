"""Run a U-Net on cells along any number of axes. ``tests/training`` makes the weights.

Arrays have the cells' axes first, and the channels last.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from .._kernels.compiler import entry
from .._kernels.convolution import CELLS_AT_ONCE, convolve
from .._kernels.lanes import WIDTH
from .._shared.aliases import Array

_convolve = entry(convolve)


class Layer(NamedTuple):
    """A convolution's weights by neighbor, input and output, and its bias.

    Both are padded to whole vectors, beyond the number of `outputs`.
    """

    weights: Array
    bias: Array
    outputs: int

    def linear(self, cells: Array) -> Array:
        """Convolve cells, beyond which all is zero."""
        side, (*shape, channels) = len(self.weights), cells.shape
        padded_shape = [length + side - 1 for length in shape]
        count = int(np.prod(padded_shape))
        neighbors = np.indices(self.weights.shape[:-2]).reshape(len(shape), -1)
        offsets = np.asarray(np.ravel_multi_index(tuple(neighbors), padded_shape))
        # Working through the padded array as one row wastes a few cells, and needs no edges.
        inputs = np.zeros((count + CELLS_AT_ONCE, channels), np.float32)
        inner = tuple(slice(side // 2, side // 2 + length) for length in shape)
        inputs[:count].reshape(*padded_shape, channels)[inner] = cells
        outputs = np.empty((count + CELLS_AT_ONCE, len(self.bias)), np.float32)
        needed = -(-(count - offsets[-1]) // CELLS_AT_ONCE) * CELLS_AT_ONCE
        _convolve(
            inputs.ravel(),
            channels,
            offsets,
            self.weights.ravel(),
            self.bias,
            outputs[:needed].ravel(),
        )
        return outputs[:count].reshape(*padded_shape, -1)[*map(slice, shape), : self.outputs]

    def __call__(self, cells: Array) -> Array:
        """Convolve and rectify."""
        return np.asarray(np.maximum(self.linear(cells), 0))


def forward(layers: dict[str, Layer], features: Array) -> tuple[Array, Array]:
    """Return the outputs for each cell, and those for the whole."""
    deepest = sum(name.startswith("down") for name in layers)
    packed = _packed(features)
    cells, skips = layers["stem"](packed), []
    for level in range(deepest):
        skips.append(layers[f"encode{level}"](cells))
        cells = layers[f"down{level + 1}"](_halved(skips[-1]))
    cells = layers[f"decode{deepest}"](cells + layers["context"].linear(_pooled(cells)))
    for level in reversed(range(deepest)):
        cells = layers[f"decode{level}"](
            _doubled(layers[f"narrow{level + 1}"](cells)) + skips[level]
        )
        if level == 1:
            verdict = layers["verdict"].linear(layers["summary"](_pooled(cells)))
    logits = layers["output"].linear(layers["head"](np.concatenate([packed, cells], axis=-1)))
    return _unpacked(logits), verdict.ravel()


@functools.cache
def load_layers(package: str, file_name: str) -> dict[str, Layer]:
    """Return the layers that a file of a package holds."""
    path = resources.files(package).joinpath(file_name)
    with path.open("rb") as file, np.load(file) as stored:
        arrays = {name: stored[name].astype(np.float32) for name in stored}
    layers = {}
    for name in (key.removesuffix(".bias") for key in arrays if key.endswith(".bias")):
        weights, bias = arrays[f"{name}.weights"], arrays[f"{name}.bias"]
        spare = (0, -len(bias) % WIDTH)
        weights = np.ascontiguousarray(np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [spare]))
        layers[name] = Layer(weights, np.pad(bias, spare), len(bias))
    return layers


def _pooled(cells: Array) -> Array:
    """Return each channel's mean and maximum over the whole image, as one cell."""
    axes = tuple(range(cells.ndim - 1))
    return np.concatenate(
        [cells.mean(axes, keepdims=True), cells.max(axes, keepdims=True)], axis=-1
    )


def _packed(cells: Array) -> Array:
    """Turn each two cells along every axis into the channels of one."""
    side, ndim = len(cells) // 2, cells.ndim - 1
    pairs = cells.reshape(*[side, 2] * ndim, -1)
    order = [*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2), -1]
    return pairs.transpose(order).reshape(*[side] * ndim, -1)


def _unpacked(cells: Array) -> Array:
    """Undo `_packed`."""
    side, ndim = len(cells), cells.ndim - 1
    pairs = cells.reshape(*[side] * ndim, *[2] * ndim, -1)
    order = [*(axis + offset for axis in range(ndim) for offset in (0, ndim)), -1]
    return pairs.transpose(order).reshape(*[2 * side] * ndim, -1)


def _halved(cells: Array) -> Array:
    for axis in range(cells.ndim - 1):
        along = np.moveaxis(cells, axis, 0)
        cells = np.moveaxis((along[::2] + along[1::2]) / 2, 0, axis)
    return cells


def _doubled(cells: Array) -> Array:
    for axis in range(cells.ndim - 1):
        cells = cells.repeat(2, axis)
    return cells
