"""
From a raw scan to the answer
=============================

A scanner blurs thin bodies, so that they never reach their true gray level, and a threshold makes
them too thick. :func:`skqnt.restore` undoes that. We try it where the truth is known.
"""

# %%
# Fibers four voxels across, as a scanner sees them. For a file of your own, write
# ``raw = skqnt.io.read("scan.tif").image``.

import matplotlib.pyplot as plt
import numpy as np
from skimage.filters import threshold_otsu

import skqnt

fibers = skqnt.synthetic.fiber_composite(
    128,
    diameter=4,
    aspect_ratio=20,
    volume_fraction=0.15,
    orientation=np.eye(3) / 3,
    depth=3,
    rng=0,
)
raw = 9000 + 5000 * skqnt.synthetic.scan(fibers.image, blur=0.8, noise=0.08, shading=0.1, rng=0)

# %%
# The fit finds the levels, blur, noise and shading that we put in.

model = skqnt.fit_scan(raw)
print(model)

# %%
# The restored surface follows the true fibers. Otsu's threshold swells and joins them.

images = {
    "truth": fibers.image,
    "restored": skqnt.restore(raw, model),
    "Otsu": raw > threshold_otsu(raw),
}
fig, axes = plt.subplots(1, 3, figsize=(10, 4), layout="constrained", sharey=True)
for ax, (name, image) in zip(axes, images.items(), strict=True):
    result = skqnt.minkowski_quantities(image, method="projection")
    ax.imshow(raw[64, :56, :56], cmap="gray")
    ax.contour(image[64, :56, :56], [0.5], colors="tab:orange", linewidths=1)
    title = f"{name}\n{result.volume_fraction:.1%} fibers, area {result.surface_area:,.0f} voxels²"
    ax.set(title=title, xlabel="axis 2 (voxels)")
axes[0].set_ylabel("axis 1 (voxels)")
plt.show()
