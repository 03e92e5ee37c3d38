"""The U-Net in PyTorch. `skqnt._engine.network` runs the same layers without it."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

#: The channels of the layer before the output, at least.
HEAD_WIDTH = 32
LEARNING_RATE, WEIGHT_DECAY, WARM_UP = 6e-3, 0.05, 100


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
            self.norm = getattr(nn, f"BatchNorm{ndim}d")(outputs)

    def kernel(self):
        return self.weight.view(len(self.weight), *[self.side] * self.ndim, -1)

    def forward(self, x):
        convolve = getattr(functional, f"conv{self.ndim}d")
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
    """`widths` are the channels of each level, from the finest, in multiples of 16."""

    def __init__(self, ndim, widths, features, outputs, verdicts):
        super().__init__()
        self.ndim, self.deepest = ndim, len(widths) - 1
        packed, head = features * 2**ndim, max(widths[0], HEAD_WIDTH)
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
        layers["verdict"] = Layer(ndim, widths[1], verdicts, 1, is_last=True)
        layers["head"] = Layer(ndim, packed + widths[0], head, 1)
        layers["output"] = Layer(ndim, head, outputs * 2**ndim, 1, is_last=True)
        self.layers = nn.ModuleDict(layers)

    def forward(self, features):
        """Return the outputs for each cell, and the verdicts on the whole."""
        layers, deepest = self.layers, self.deepest
        pool = getattr(functional, f"avg_pool{self.ndim}d")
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
        return _unpacked(x.movedim(1, -1)), verdict.flatten(1)

    def exported(self):
        arrays = {}
        for name, layer in self.layers.items():
            for part, tensor in zip(("weights", "bias"), layer.exported(), strict=True):
                arrays[f"{name}.{part}"] = tensor.detach().numpy().astype(np.float16)
        return arrays


class Trainer:
    """Takes so many steps down a loss, at a rate that warms up, holds, and falls to zero."""

    def __init__(self, network, steps):
        self.network, self.steps, self.taken = network, steps, 0
        matrices = [layer.weight for layer in network.layers.values() if not layer.is_last]
        others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
        self.optimizers = [
            torch.optim.Muon(matrices, LEARNING_RATE, WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, LEARNING_RATE, weight_decay=0),
        ]

    def step(self, loss):
        self.taken += 1
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        share = min(self.taken / WARM_UP, 1, 1.4 * (1 - self.taken / self.steps))
        for optimizer in self.optimizers:
            optimizer.param_groups[0]["lr"] = LEARNING_RATE * share
            optimizer.step()
            optimizer.zero_grad()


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
