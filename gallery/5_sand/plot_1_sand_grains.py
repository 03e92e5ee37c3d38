"""
Six sand grains
===============

The QNT needs no assumption about shape, so it also describes lumpy, non-convex grains.
The paper's six scanned grains are not published. These are **synthetic stand-ins**: clumps
of spheres, made to span the same range of the eigenvalue ratio β.

The lines are the QNT's eigenvectors. The first is the direction that most of the surface
faces, so the grain is thinnest along it. The grain is longest along the last.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import measure

import skqnt

betas = (0.40, 0.45, 0.50, 0.55, 0.60, 0.66)
grains = [skqnt.synthetic.sand_grain(beta=b, depth=2, rng=k) for k, b in enumerate(betas)]
results = [skqnt.minkowski_quantities(grain.image) for grain in grains]

fig, axes = plt.subplots(
    2, 3, figsize=(9, 6.2), layout="constrained", subplot_kw={"projection": "3d"}
)
styles = [("first", "-", "#D55E00"), ("second", "--", "#0072B2"), ("last", ":", "#009E73")]
for number, (ax, grain, result) in enumerate(zip(axes.flat, grains, results, strict=True), 1):
    vertices, faces = measure.marching_cubes(skqnt.smooth(grain.image), 0.5)[:2]
    points = (vertices - grain.center).T[::-1]  # Axis 0 points up.
    ax.computed_zorder = False
    ax.plot_trisurf(*points, triangles=faces, color="wheat", antialiased=False)
    for vector, (name, style, color) in zip(result.eigvecs.T, styles, strict=True):
        line = np.outer(vector[::-1], [-32, 32])
        ax.plot(*line, style, color=color, linewidth=2.5, label=f"{name} eigenvector")
    ax.set(xlim=(-21, 21), ylim=(-21, 21), zlim=(-21, 21), box_aspect=(1, 1, 1))
    ax.set_title(f"grain {number}: β = {result.beta:.2f}")
    ax.set_axis_off()
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %%
# The numbers, with the true β from quadrature. Each row holds a row of the QNT, then an
# eigenvalue and its eigenvector.

for number, (grain, result) in enumerate(zip(grains, results, strict=True), 1):
    exact = skqnt.eigenvalue_ratio(grain.exact.qnt)
    print(f"grain {number}: beta = {result.beta:.3f} (true {exact:.3f})")
    for row, value, vector in zip(result.qnt, result.eigvals, result.eigvecs.T, strict=True):
        print(*(f"{x:8.4f}" for x in row), f"{value:10.4f} along", *(f"{x:6.2f}" for x in vector))

# %%
# :func:`skqnt.plot.tensor_glyph` draws a QNT. The glyph is long where the grain is thin.

fig, ax = plt.subplots(figsize=(5, 4.2), layout="constrained", subplot_kw={"projection": "3d"})
skqnt.plot.tensor_glyph(results[0].qnt, ax=ax).set_title("the QNT of grain 1")
plt.show()
