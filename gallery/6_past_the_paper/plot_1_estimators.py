"""
The estimators side by side
===========================

The paper's estimator, ``method="gradient"``, takes both direction and area from one smoothed
gradient. Little smoothing leaves stairs and much smoothing shrinks the body, so its error
levels off. ``method="projection"`` takes the direction from a well-smoothed image and the
area from the unsmoothed one, and ``method="learned"`` adds a fitted correction to that.

We enlarge an ellipsoid with half-axes in the ratio 3 : 4.5 : 7, in random poses. Only the
paper's estimator keeps an error that does not shrink.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

sizes = (3, 4, 6, 9, 12, 18)  # The shortest half-axis, in voxels.
styles = {"gradient": ("#D55E00", "s"), "projection": ("#0072B2", "o"), "learned": ("#009E73", "^")}


def errors(bodies, method):
    """Return the mean errors in % of area and QNT."""
    rows = []
    for body in bodies:
        found = skqnt.minkowski_quantities(body.image, method=method, mode="constant")
        exact = body.exact
        qnt = np.linalg.norm(found.qnt - exact.qnt) / np.linalg.norm(exact.qnt)
        rows.append([found.surface_area / exact.surface_area - 1, qnt])
    return 100 * np.mean(rows, axis=0)


def ellipsoids(size, depth):
    shape, half_axes = (5 * size + 2,) * 3, np.array([3, 4.5, 7]) * size / 3
    return [
        skqnt.synthetic.ellipsoid(shape, half_axes=half_axes, depth=depth, rng=seed)
        for seed in range(6)
    ]


fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for depth, line in ((1, "--"), (3, "-")):
    series = [ellipsoids(size, depth) for size in sizes]
    for method, (color, marker) in styles.items():
        area, qnt = np.transpose([errors(bodies, method) for bodies in series])
        label = f"{method}, {'binary' if depth == 1 else 'gray'}"
        left.plot(sizes, area, line, color=color, marker=marker, label=label)
        right.plot(sizes, qnt, line, color=color, marker=marker)
left.axhline(0, color="0.7", linewidth=1, zorder=0)
left.set(xlabel="shortest half-axis (voxels)", ylabel="area error (%)")
right.set(xlabel="shortest half-axis (voxels)", ylabel="QNT error (%)", yscale="log")
fig.legend(loc="outside lower center", ncols=3, handlelength=3)
plt.show()

# %%
# The first two round a sharp edge off, so a small box loses area. The correction gives it back.
# :doc:`/accuracy` has many more shapes.

boxes = [skqnt.synthetic.box((40, 40, 40), edges=(8, 16, 32), depth=3, rng=k) for k in range(6)]
for method in styles:
    print("{:<10}  area error {:+.1f} %, QNT error {:.1f} %".format(method, *errors(boxes, method)))
