"""
Six sand grains
===============

The QNT needs no assumption about shape, so it also describes lumpy, non-convex grains.
The paper's six scanned grains are not published. These are **synthetic stand-ins**: clumps
of spheres, made to span the same range of the eigenvalue ratio β.

Each grain is seen along the QNT's second eigenvector. Most of its surface faces along the first, so
it is thinnest in that direction, and longest along the last. The flatter it is, the lower β.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import measure

import skqnt

betas = (0.40, 0.45, 0.50, 0.55, 0.60, 0.66)
grains = [skqnt.synthetic.sand_grain(beta=b, depth=2, rng=k) for k, b in enumerate(betas)]
results = [skqnt.minkowski_quantities(grain.image) for grain in grains]

fig, axes = plt.subplots(2, 3, figsize=(9, 5), layout="constrained", sharex=True, sharey=True)
for number, (ax, grain, result) in enumerate(zip(axes.flat, grains, results, strict=True), 1):
    vertices, faces, normals, _ = measure.marching_cubes(skqnt.smooth(grain.image), 0.5)
    thin, depth, long = ((vertices - grain.center) @ result.eigvecs).T
    light = np.abs(normals @ result.eigvecs @ (0.4, 0.85, -0.3))
    faces = faces[np.argsort(depth[faces].mean(axis=1))]
    ax.tripcolor(long, thin, light, triangles=faces, cmap="copper", shading="gouraud", vmin=-0.3)
    ax.set(title=f"grain {number}: β = {result.beta:.2f}", aspect="equal")
fig.supxlabel("along the last eigenvector (voxels)")
fig.supylabel("along the first (voxels)")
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
