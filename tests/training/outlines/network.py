"""The U-Net in PyTorch. `skqnt.scans._outline.network` runs the same layers without it."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

#: The channels of each level, from the finest. The kernel that runs them needs multiples of 16.
WIDTHS = {2: (32, 32, 32, 32, 48), 3: (16, 32, 32, 48)}
FEATURES, HEAD_WIDTH = 4, 32


class Layer(nn.Module):
    """A convolution, which unless it `is_last` is normalized by batch and rectified."""

    def __init__(self, ndim, inputs, outputs, side=3, is_last=False):
        super().__init__()
        self.ndim, self.side, self.is_last = ndim, side, is_last
        # The optimizer wants matrices.
        weight = torch.randn(outputs, inputs * side**ndim) / np.sqrt(inputs * side**ndim)
        self.weight = nn.Parameter(weight * (0.1 if is_last else 1))
        if is_last:
            self.bias = nn.Parameter(torch.zeros(outputs))
        else:
            self.norm = {2: nn.BatchNorm2d, 3: nn.BatchNorm3d}[ndim](outputs)

    def kernel(self):
        return self.weight.view(len(self.weight), *[self.side] * self.ndim, -1)

    def forward(self, x):
        convolve = {2: functional.conv2d, 3: functional.conv3d}[self.ndim]
        bias = self.bias if self.is_last else None
        x = convolve(x, self.kernel().movedim(-1, 1), bias, padding=self.side // 2)
        return x if self.is_last else functional.relu(self.norm(x), inplace=True)

    def exported(self):
        """Return the weights by offset, input and output, and the bias, with the norm in them."""
        kernel = self.kernel().movedim(0, -1)
        if self.is_last:
            return kernel, self.bias
        gain = self.norm.weight / torch.sqrt(self.norm.running_var + self.norm.eps)
        return kernel * gain, self.norm.bias - gain * self.norm.running_mean


class UNet(nn.Module):
    def __init__(self, ndim):
        super().__init__()
        self.ndim, widths, packed = ndim, WIDTHS[ndim], FEATURES * 2**ndim
        layers = {"stem": Layer(ndim, packed, widths[0], 1)}
        for level, width in enumerate(widths):
            if level:
                layers[f"down{level}"] = Layer(ndim, widths[level - 1], width)
                layers[f"narrow{level}"] = Layer(ndim, width, widths[level - 1], 1)
            if level < len(widths) - 1:
                layers[f"encode{level}"] = Layer(ndim, width, width)
            layers[f"decode{level}"] = Layer(ndim, width, width)
        layers["context"] = Layer(ndim, 2 * widths[-1], widths[-1], 1, is_last=True)
        layers["summary"] = Layer(ndim, 2 * widths[1], widths[1], 1, is_last=True)
        layers["verdict"] = Layer(ndim, widths[1], 1, 1, is_last=True)
        layers["head"] = Layer(ndim, packed + widths[0], HEAD_WIDTH, 1)
        layers["output"] = Layer(ndim, HEAD_WIDTH, 2 * 2**ndim, 1, is_last=True)
        self.layers = nn.ModuleDict(layers)

    def forward(self, features):
        """Return the logits of each cell's specimen and holder, and of there being an outside."""
        layers, deepest = self.layers, len(WIDTHS[self.ndim]) - 1
        pool = {2: functional.avg_pool2d, 3: functional.avg_pool3d}[self.ndim]
        packed = _packed(features).movedim(-1, 1)
        x, skips = layers["stem"](packed), []
        for level in range(deepest):
            skips.append(layers[f"encode{level}"](x))
            x = layers[f"down{level + 1}"](pool(skips[-1].float(), 2))
        x = layers[f"decode{deepest}"](x + layers["context"](_pooled(x)))
        for level in reversed(range(deepest)):
            x = functional.interpolate(layers[f"narrow{level + 1}"](x), scale_factor=2)
            x = layers[f"decode{level}"](x + skips[level])
            if level == 1:
                verdict = layers["verdict"](functional.relu(layers["summary"](_pooled(x))))
        x = layers["output"](layers["head"](torch.cat([packed.to(x.dtype), x], dim=1)))
        return _unpacked(x.movedim(1, -1)), verdict.flatten()

    def exported(self):
        arrays = {}
        for name, layer in self.layers.items():
            for part, tensor in zip(("weights", "bias"), layer.exported(), strict=True):
                arrays[f"{name}.{part}"] = tensor.detach().numpy().astype(np.float16)
        return arrays


def _pooled(x):
    axes = tuple(range(2, x.ndim))
    return torch.cat([x.mean(axes, keepdim=True), x.amax(axes, keepdim=True)], dim=1)


def _packed(cells):
    """Turn each two cells along every axis into channels of one. Channels are last."""
    batch, side, ndim = len(cells), cells.shape[1] // 2, cells.ndim - 2
    pairs = cells.reshape(batch, *[side, 2] * ndim, -1)
    order = [0, *range(1, 2 * ndim, 2), *range(2, 2 * ndim + 1, 2), -1]
    return pairs.permute(order).reshape(batch, *[side] * ndim, -1)


def _unpacked(cells):
    batch, side, ndim = len(cells), cells.shape[1], cells.ndim - 2
    pairs = cells.reshape(batch, *[side] * ndim, *[2] * ndim, -1)
    order = [0, *(axis + offset for axis in range(1, ndim + 1) for offset in (0, ndim)), -1]
    return pairs.permute(order).reshape(batch, *[2 * side] * ndim, -1)
