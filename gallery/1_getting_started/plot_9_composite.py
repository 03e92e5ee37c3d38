"""
A composite with voids: three phases from a raw scan
====================================================

Voids, matrix and fibers have three gray levels. Where a fiber meets a void, the blurred edge passes
through the matrix's level, so thresholds see matrix that is not there, and they swell thin fibers.
"""

# %%
# Fibers six voxels across in a matrix with round voids.

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage.filters import threshold_multiotsu

import skqnt

fibers = skqnt.synthetic.fiber_composite(
    128,
    diameter=6,
    aspect_ratio=12,
    volume_fraction=0.15,
    orientation=np.diag([0.1, 0.3, 0.6]),
    depth=3,
    rng=0,
)
is_center = np.random.default_rng(0).random((128,) * 3) < 1e-4
voids = np.clip(5 - ndimage.distance_transform_edt(~is_center), 0, 1) * (1 - fibers.image)
truth = np.stack([voids, 1 - voids - fibers.image, fibers.image])
raw = skqnt.synthetic.scan(0.4 * truth[1] + truth[2], blur=0.8, noise=0.04, shading=0.05, rng=0)

# %%
# :func:`skqnt.restore_phases` finds the number of phases, and each one's fractions.

classes = np.digitize(raw, threshold_multiotsu(raw))
images = {
    "truth": truth,
    "restored": skqnt.restore_phases(raw),
    "multi-Otsu": np.stack([classes == k for k in range(3)]),
}
colors = np.array([[0.1, 0.1, 0.25], [0, 0.62, 0.45], [0.9, 0.62, 0]])
fig, (first, *others) = plt.subplots(1, 4, figsize=(12, 3.7), layout="constrained", sharey=True)
first.imshow(raw[64, :72, :72], cmap="gray")
first.set(title="raw scan", xlabel="axis 2 (voxels)", ylabel="axis 1 (voxels)")
for ax, (name, phases) in zip(others, images.items(), strict=True):
    ax.imshow((np.moveaxis(phases[:, 64, :72, :72], 0, -1) @ colors).clip(0, 1))
    title = f"{name}\n{phases[0].mean():.1%} voids, {phases[2].mean():.1%} fibers"
    ax.set(title=title, xlabel="axis 2 (voxels)")
plt.show()

# %%
# :func:`skqnt.fiber_orientation` does all of that by itself, and tells the fibers by their shape.

found = skqnt.fiber_orientation(raw)
print(f"voids {found.void_fraction:.1%}, fibers {found.volume_fraction:.1%}")
print("orientation", found.tensor.diagonal().round(2))
