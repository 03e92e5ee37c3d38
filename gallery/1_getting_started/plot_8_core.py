"""
A whole core: find the specimen, then measure it
================================================

A scanner delivers the core with the air around it. Measured as it is, the air counts as pores.
:func:`skqnt.sample_mask` finds the core's outline, and keeps the pores that open to the outside.
"""

# %%
# A rock with 22 % pores, scanned as a tilted core, with beam hardening and rings. The simulator
# takes the material at twice the scan's resolution. For a file of your own, write
# ``raw = skqnt.io.read("core.tif").image``.

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import skqnt

shape = (160, 280, 280)
field = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape, np.float32), 5)
solid = field > np.quantile(field, 0.22)
z, y, x = np.indices(shape, sparse=True)
core = np.hypot(y - 128 - 0.12 * z, x - 145) < 112
raw = skqnt.synthetic.ct_scan(solid & core, hardening=0.5, rings=0.002, rng=0)

# %%
# The mask goes to the restoration and to the measure.

mask = np.asarray(skqnt.sample_mask(raw))
fractions = skqnt.restore(raw, mask=mask)
pores = skqnt.minkowski_quantities(fractions, mask=mask, phase="dark", method="learned")
print(f"porosity {pores.volume_fraction:.3f}, true {1 - solid[core].mean():.3f}")

# %%
# The outline lies a few voxels inside the core's face. The radial profile would show hardening that
# the restoration had left.

profile = skqnt.minkowski_profile(fractions, "radius", mask=mask, phase="dark")
fig, (top, side, trend) = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
for ax, where, down in (top, np.s_[40], 1), (side, np.s_[:, :, 70], 0):
    ax.imshow(raw[where], cmap="gray")
    ax.contour(mask[where], [0.5], colors="#56B4E9")
    ax.set(xlabel=f"axis {down + 1} (voxels)", ylabel=f"axis {down} (voxels)")
trend.plot(profile.position, profile.volume_fraction, "o-")
trend.set(xlabel="radius (voxels)", ylabel="porosity", ylim=(0, 0.5))
plt.show()
