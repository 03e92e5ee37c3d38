"""
Central, forward and backward differences
=========================================

The second step takes the gradient. Its length is the density of surface in a voxel, and
its direction is the normal.

A central difference gives all components at the voxel's center. A one-sided difference
gives each on another face of the voxel, so the gradient of a ball comes out lopsided.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

schemes = ("central", "forward", "backward")
ball = skqnt.synthetic.ball((25, 25, 25), diameter=16, depth=3)

fig, axes = plt.subplots(1, 3, figsize=(9, 3.1), layout="constrained", sharey=True)
for ax, scheme in zip(axes, schemes, strict=True):
    length = np.linalg.norm(skqnt.gradient(ball.image, scheme=scheme), axis=0)
    picture = ax.imshow(length[12], cmap="cividis", vmin=0, vmax=1)
    ax.set(title=scheme, xlabel="axis 2 (voxels)")
axes[0].set_ylabel("axis 1 (voxels)")
fig.colorbar(picture, ax=axes, label="length of the gradient", shrink=0.85)
plt.show()

# %%
# The lopsidedness shows in the results: a ball seems to have a direction. The filter
# softens the fault, but central differences stay far ahead, and are the default.

for sigma in (0, 1.2):
    for scheme in schemes:
        result = skqnt.minkowski_quantities(ball.image, gradient=scheme, sigma=sigma)
        area = result.surface_area / ball.exact.surface_area - 1
        qnt = np.linalg.norm(result.qnt - ball.exact.qnt) / np.linalg.norm(ball.exact.qnt)
        print(f"sigma = {sigma:<3}  {scheme:<8}  area error {area:+6.1%}  QNT error {qnt:5.1%}")
