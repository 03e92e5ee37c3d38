"""
A ball at several gray depths
=============================

A ball of diameter D = 16 µm lies in a periodic cell of 24 µm. We sample it with ever
smaller voxels of size h, and measure it without a filter.

The ball sits slightly off the grid's center, since a symmetric image would give an exact
QNT for free. The tensor errors are relative, in the Frobenius norm.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("seaborn-v0_8-colorblind")
resolutions = np.array([2, 4, 6, 8, 10, 12, 16, 24, 32])  # D/h


def errors(resolution, depth):
    """Return the errors in % of volume, area, W and QNT, as means over eight positions."""
    h, shape = 16 / resolution, (3 * resolution // 2,) * 3
    rows = []
    for shift in np.random.default_rng(0).uniform(-0.25, 0.25, (8, 3)):
        center = 12 + (shift - 0.5) * h
        ball = skqnt.synthetic.ball(shape, diameter=16, center=center, spacing=h, depth=depth)
        found = skqnt.minkowski_quantities(ball.image, spacing=h, filter=None, mode="wrap")
        exact = ball.exact
        rows.append(
            [
                found.volume / exact.volume - 1,
                found.surface_area / exact.surface_area - 1,
                np.linalg.norm(found.tensor - exact.tensor) / np.linalg.norm(exact.tensor),
                np.linalg.norm(found.qnt - exact.qnt) / np.linalg.norm(exact.qnt),
            ]
        )
    return 100 * np.mean(rows, axis=0)


results = {depth: np.array([errors(r, depth) for r in resolutions]) for depth in (1, 2, 3, 4)}

names = ["volume", "area", "$W_1^{0,2}$", "QNT"]
fig, axes = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained", sharex=True)
for column, (ax, name) in enumerate(zip(axes.flat, names, strict=True)):
    ax.axhline(0, color="0.7", linewidth=1)
    for (depth, table), marker in zip(results.items(), "os^v", strict=True):
        ax.plot(resolutions, table[:, column], marker=marker, markersize=4, label=f"depth {depth}")
    ax.set_ylabel(f"{name} error (%)")
axes[0, 1].set_ylim(-12, 12)  # The coarsest ball is off this scale; see the table.
for ax in axes[1]:
    ax.set(xlabel="D/h", ylim=(0, 12))
axes[0, 0].legend()
plt.show()

# %%
# The volume and the QNT converge. The area does not: stairs are longer than the slope that
# they stand for, at any resolution. Gray values shrink the excess, but do not remove it.

print("errors in %        volume   area      W    QNT")
for depth, table in results.items():
    for resolution in (2, 4, 8, 32):
        (row,) = table[resolutions == resolution]
        print(f"depth {depth}, D/h = {resolution:<2}", *(f"{value:6.2f}" for value in row))
