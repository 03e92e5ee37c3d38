"""
skqnt beside scikit-image
=========================

skqnt's functions take the arrays that scikit-image's do. Here three of them stand beside their
nearest counterparts, on fibers whose true area and directions are known.
"""

# %%
# Short fibers, 12 µm across, in voxels of 2 µm. Most lie along axis 0.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from skimage import feature, measure

import skqnt

h = 2.0
fibers = skqnt.synthetic.fiber_composite(
    96,
    diameter=6,
    aspect_ratio=6,
    volume_fraction=0.06,
    orientation=np.diag([0.7, 0.2, 0.1]),
    min_distance=0.5,
    rng=0,
)
image = fibers.image > 0.5

# %%
# Surface area and its directions
# -------------------------------
# scikit-image measures a mesh, which follows the voxels' stairs. The Minkowski tensor needs no
# mesh. Three times its trace is the area, and its diagonal says how that area faces the axes.
# These fibers are a periodic cell, so the image wraps around.

tensor = skqnt.minkowski_tensor(image, filter="ball", sigma=1.2, spacing=h, mode="wrap")
mesh = measure.marching_cubes(np.pad(image, (0, 1), "wrap"), 0.5, spacing=(h, h, h))
areas = {
    "true": fibers.exact.surface_area * h**2,
    "marching cubes": measure.mesh_surface_area(*mesh[:2]),
    "the paper's method": 3 * np.trace(tensor),
    "method='learned'": skqnt.surface_area(image, method="learned", spacing=h, mode="wrap"),
}
print(pd.Series(areas, name="area in µm²").round())

# %%
# Fiber orientation
# -----------------
# scikit-image gives the structure tensor of each voxel, and leaves the rest to you. skqnt goes on
# to the orientation tensor, and never holds those six volumes.

zz, zy, zx, yy, yx, xx = (part[image] for part in feature.structure_tensor(image, 3, mode="wrap"))
directions = np.linalg.eigh(np.array([[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]]).T)[1][..., 0]
by_skqnt = skqnt.structure_tensor_orientation(image, weight="image", mode="wrap")
print("true        ", fibers.orientation.diagonal().round(2))
print("scikit-image", np.mean(directions**2, axis=0).round(2))
print("skqnt       ", by_skqnt.diagonal().round(2))

# %%
# A row per fiber
# ---------------
# ``regionprops_table`` takes scikit-image's properties, and new ones beside them.

labels = measure.label(image)
properties = ("label", "axis_major_length", "surface_area", "sphericity", "touches_border")
table = pd.DataFrame(skqnt.regionprops_table(labels, properties=properties, spacing=h))
whole = table[~table.touches_border]
print(whole.head())

fig, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
left.imshow(image[:, 40:56].max(axis=1), cmap="gray", extent=(0, 96 * h, 96 * h, 0))
left.set(xlabel="axis 2 (µm)", ylabel="axis 0 (µm)", title="a slab of the fibers")
errors = {name: 100 * (area / areas["true"] - 1) for name, area in areas.items() if name != "true"}
middle.barh(list(errors), errors.values())
middle.set(xlabel="error (%)", title="surface area")
right.hist(whole.surface_area, 15)
right.set(xlabel="surface area (µm²)", ylabel="fibers", title="the whole fibers")
plt.show()

# %%
# One call for a raw scan
# -----------------------
# :func:`skqnt.analyze` takes a file or an array to its report. In a notebook the report shows its
# page, and ``report.save("fibers.html")`` writes it.

raw = skqnt.synthetic.scan(fibers.image, blur=0.8, noise=0.06, rng=0)
report = skqnt.analyze(raw, restore=True, orientation=True, spacing=h, unit="µm")
print(report)
