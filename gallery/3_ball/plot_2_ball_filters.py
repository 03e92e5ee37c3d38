"""
A ball under several filters
============================

The same ball of D = 16 µm in a cell of 24 µm, now with the ball and the Gaussian filter at
two widths σ. A filter removes the stairs that inflate the area, but also shrinks a curved
surface. Which effect wins depends on the resolution D/h.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("tableau-colorblind10")
resolutions = np.array([2, 4, 6, 8, 10, 12, 16, 24, 32, 48])
filters = {
    "no filter": {"filter": None},
    "ball 1.2": {"filter": "ball", "sigma": 1.2},
    "ball 2": {"filter": "ball", "sigma": 2},
    "Gaussian 1.2": {"filter": "gaussian", "sigma": 1.2},
    "Gaussian 2": {"filter": "gaussian", "sigma": 2},
}


def errors(ball, options):
    """Return the errors in % of area, W and QNT."""
    found = skqnt.minkowski_quantities(ball.image, spacing=ball.spacing, mode="wrap", **options)
    exact = ball.exact
    return [
        100 * (found.surface_area / exact.surface_area - 1),
        100 * np.linalg.norm(found.tensor - exact.tensor) / np.linalg.norm(exact.tensor),
        100 * np.linalg.norm(found.qnt - exact.qnt) / np.linalg.norm(exact.qnt),
    ]


def study(resolution, depth):
    """Return each filter's errors, as means over eight positions of the ball."""
    h, shape = 16 / resolution, (3 * resolution // 2,) * 3
    centers = 12 + (np.random.default_rng(0).uniform(-0.25, 0.25, (8, 3)) - 0.5) * h
    balls = [
        skqnt.synthetic.ball(shape, diameter=16, center=center, spacing=h, depth=depth)
        for center in centers
    ]
    return [np.mean([errors(b, options) for b in balls], axis=0) for options in filters.values()]


results = {depth: np.array([study(r, depth) for r in resolutions]) for depth in (1, 3)}

fig, axes = plt.subplots(3, 2, figsize=(8, 7.5), layout="constrained", sharex=True, sharey="row")
for column, (depth, table) in zip(axes.T, results.items(), strict=True):
    column[0].axhline(0, color="0.7", linewidth=1)
    for ax, lines in zip(column, table.T, strict=True):
        for line, name, marker in zip(lines, filters, "xosv^", strict=True):
            ax.plot(resolutions, line, marker=marker, markersize=4, label=name)
    column[0].set(title=f"depth {depth}", ylim=(-30, 12))
    column[2].set_xlabel("D/h")
axes[0, 0].set_ylabel("area error (%)")
axes[1, 0].set(ylabel="$W_1^{0,2}$ error (%)", ylim=(0, 30))
axes[2, 0].set(ylabel="QNT error (%)", yscale="log", ylim=(0.005, 30))
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
plt.show()

# %%
# The ball filter with σ = 1.2 is a fair compromise over all resolutions, and is the default.
# At a fixed σ its area error levels off above zero.

print("area error in %  ", *(f"{name:>12}" for name in filters))
for depth, table in results.items():
    for resolution in (4, 8, 16, 48):
        (row,) = table[resolutions == resolution, :, 0]
        print(f"depth {depth}, D/h = {resolution:<2}", *(f"{value:+12.2f}" for value in row))

# %%
# The QNT depends more on the gray depth than on the filter. These are its worst errors
# from D/h = 4 on.

print("worst QNT error in %", *(f"{name:>12}" for name in filters))
for depth, table in results.items():
    print(f"depth {depth:<14}", *(f"{value:12.2f}" for value in table[1:, :, 2].max(axis=0)))
