"""
Several phases: the interfaces of an electrode
==============================================

A battery's reactions need active material that touches a pore. Binder covers some of it. We measure
how much, and compare that with counting voxel faces.
"""

# %%
# A segmented image with a number per phase. For a file of your own, write
# ``phases = skqnt.io.read("electrode.tif").image``.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from scipy import ndimage

import skqnt

spacing, names = 0.4, np.array(["pore", "active", "binder"])  # µm
noise = np.random.default_rng(0).normal(size=(2, 140, 140, 140))
active = ndimage.gaussian_filter(noise[0], 6, mode="wrap") > 0.002
binder = (ndimage.distance_transform_edt(~active) < 5) & (ndimage.gaussian_filter(noise[1], 4) > 0)
phases = np.select([active, binder], [1, 2])

table = pd.DataFrame(skqnt.interface_table(phases, spacing=spacing))
table.index = [f"{a} and\n{b}" for a, b in names[table[["label_a", "label_b"]]]]
table["measured"] = table["surface_area"] / (phases.size * spacing**3)
# With these codes, each pair of phases has a difference of its own.
steps = np.concatenate([np.abs(np.diff(2**phases, axis=axis)).ravel() for axis in range(3)])
table["voxel faces"] = np.bincount(steps)[[1, 3, 2]] / (phases.size * spacing)
print(table[["label_a", "label_b", "surface_area", "measured"]].round(3).to_string(index=False))

# %%
# Voxel faces overstate each interface by about half.

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
colors = ListedColormap(["white", "0.35", "#E69F00"])
picture = left.imshow(phases[70], colors, vmin=-0.5, vmax=2.5, extent=(0, 140 * spacing) * 2)
fig.colorbar(picture, ticks=range(3), shrink=0.5).set_ticklabels(names)
left.set(xlabel="axis 2 (µm)", ylabel="axis 1 (µm)")
table[["measured", "voxel faces"]].plot.bar(
    ax=right, rot=0, xlabel="interface", ylabel="area per volume (1/µm)"
)
plt.show()
