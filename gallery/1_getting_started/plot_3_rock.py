"""
Rock and foam: porosity, and is the scan large enough?
======================================================

We measure the porosity and specific surface of a core, and ask whether it is anisotropic. A small
sample of any material looks so.
"""

# %%
# The scan of an isotropic rock, with zeros around the reconstructed cylinder.

import tempfile
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

import skqnt

rock = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200,) * 3), 3) > -0.022
raw = 9000 + 9000 * skqnt.synthetic.scan(rock, blur=0.8, noise=0.06, shading=0.08, rng=0)
raw *= np.hypot(*np.indices((200, 200)) - 99.5) < 98
path = f"{tempfile.mkdtemp()}/core.ome.tif"
header = {"axes": "ZYX"} | {f"PhysicalSize{axis}": 5.0 for axis in "ZYX"}
tifffile.imwrite(path, raw.astype(np.uint16), metadata=header)

# %%
# From the file to the numbers
# ----------------------------
# The mask leaves the zeros out. ``phase="dark"`` measures the dark phase, which is the pores.

image, spacing, unit = skqnt.io.read(path)
mask = np.asarray(skqnt.sample_mask(image))
solid = np.asarray(skqnt.restore(image, mask=mask))
options = {"spacing": spacing, "in_range": (1, 0), "method": "projection"}
pores = skqnt.minkowski_quantities(solid, mask=mask, **options)
print(f"porosity {pores.volume_fraction:.1%} (true {1 - rock[mask].mean():.1%})")
print(f"specific surface {pores.specific_surface_area:.4f} / {unit}")

# %%
# The orange surface follows the pores, and the rim of the blue mask is no surface.

fig, ax = plt.subplots(figsize=(5, 4.8), layout="constrained")
places = np.arange(200) * spacing[0]
ax.pcolormesh(places, places, image[100], cmap="gray")
ax.contour(
    places, places, np.ma.masked_array(solid, ~mask)[100], [0.5], colors="C1", linewidths=0.8
)
ax.contour(places, places, mask[100], [0.5], colors="C0")
ax.set(xlabel=f"axis 2 ({unit})", ylabel=f"axis 1 ({unit})", aspect="equal")
plt.show()

# %%
# Is it large enough?
# -------------------
# In ever larger cubes β creeps up toward 1. The intervals say that none of them shows any real
# anisotropy, and how large a cube must be for the porosity that you need.

rows = []
for side in (32, 48, 64, 96, 128):
    cube = solid[(slice(100 - side // 2, 100 + side // 2),) * 3]
    with warnings.catch_warnings(record=True, action="always") as caught:
        limits = skqnt.minkowski_intervals(cube, **options)
    found = skqnt.minkowski_quantities(cube, **options)
    values = (found.volume_fraction, *limits.volume_fraction, found.beta, *limits.beta)
    rows.append((side * spacing[0], *values, limits.isotropy_p, bool(caught)))
names = ["side", "porosity", "porosity_low", "porosity_high", "β", "β_low", "β_high", "p", "warned"]
table = pd.DataFrame(rows, columns=names)
print(table.round(3).to_string(index=False))

fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, name, truth in zip(axes, ("porosity", "β"), (1 - rock.mean(), 1), strict=True):
    ax.fill_between(
        table["side"], table[f"{name}_low"], table[f"{name}_high"], alpha=0.25, label="95 %"
    )
    ax.plot(table["side"], table[name], "o-", label="measured")
    ax.axhline(truth, color="0.3", linestyle="--", label="the material")
    ax.set(xlabel=f"side of the cube ({unit})", ylabel=name)
axes[1].legend(loc="lower right")
plt.show()
