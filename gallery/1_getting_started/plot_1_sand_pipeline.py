"""
Grains: a table of shapes
=========================

A scikit-image pipeline thresholds a scan of sand and splits its grains. skqnt then
measures the sand as a whole, and each grain on its own.

Besides skqnt, this tutorial needs ``pip install matplotlib pandas``.
"""

# %%
# A scan to work on
# -----------------
# We imitate a micro-CT scan: generated grains, blurred, noisy and stored as 16-bit
# gray values. For a file of your own, write
# ``scan = np.asarray(skqnt.io.read("scan.tif").image)`` instead.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import skimage
from scipy import ndimage

import skqnt

spacing = 5.0  # The voxel size in µm.
core = skqnt.synthetic.sand_core(
    (128, 128, 128), grains=64, sand_fraction=0.5, binder_fraction=0, depth=2, rng=0
)
noise = np.random.default_rng(0).normal(0, 1000, core.image.shape)
scan = (12000 + 20000 * ndimage.gaussian_filter(core.image, 0.7) + noise).astype(np.uint16)

# %%
# The sand as a whole
# -------------------
# Raw gray values are not volume fractions, so we pass ``in_range="auto"``, which finds
# the gray levels of the two phases. Lengths come out in the unit of ``spacing``.
# The three eigenvalues of the quadratic normal tensor (QNT) are nearly equal: the sand's
# surface faces all directions alike.

whole = skqnt.minkowski_quantities(scan, spacing=spacing, in_range="auto")
print(whole)

# %%
# Split the grains
# ----------------
# This part is plain scikit-image: a threshold, then a watershed that starts from the
# thickest places. The slice shows that each grain gets one color.

solid = scan > skimage.filters.threshold_otsu(scan)
distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(solid), 1)
markers = skimage.measure.label(skimage.morphology.h_maxima(distance, 1))
labels = skimage.segmentation.watershed(-distance, markers, mask=solid)

fig, axes = plt.subplots(1, 3, figsize=(9, 3.5), layout="compressed", sharey=True)
colors = plt.get_cmap("viridis")(np.random.default_rng(0).random(labels.max()))[:, :3]
middle = len(scan) // 2
pictures = scan[middle], solid[middle], skimage.color.label2rgb(labels[middle], colors=colors)
for ax, picture, title in zip(axes, pictures, ("scan", "threshold", "watershed"), strict=True):
    ax.imshow(picture, cmap="gray", extent=(0, 128 * spacing, 128 * spacing, 0))
    ax.set(title=title, xlabel="axis 2 (µm)")
axes[0].set_ylabel("axis 1 (µm)")
plt.show()

# %%
# Measure each grain
# ------------------
# :func:`skqnt.regionprops_table` is called as scikit-image's is, and takes
# scikit-image's properties along with its own. Grains that the image's edge cuts have
# false flat faces, so we leave them out.

properties = ["label", "equivalent_diameter_area", "surface_area", "surface_area_contact"]
properties += ["sphericity", "beta", "qnt_eigvals", "touches_border"]
table = pd.DataFrame(skqnt.regionprops_table(labels, properties=properties, spacing=spacing))
inside = table[~table["touches_border"]]
print(f"{len(inside)} of {len(table)} grains are whole")
print(inside[properties[:6]].head().round(2).to_string(index=False))

# %%
# The QNT's eigenvalues place each grain between a rod, a plate and a sphere. The whole
# grains fall into six clusters: the generator has six shapes, and we have found them again.
# The cut grains scatter, mostly toward plates.

fig, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
skqnt.plot.shape_diagram(inside, ax=ax, label="whole grains", zorder=4)
skqnt.plot.shape_diagram(
    table[table["touches_border"]], ax=ax, zoom=True, marker="x", label="cut by the edge"
)
ax.legend(loc="upper right")
plt.show()
