"""
Grains: the fabric of their contacts
====================================

A packing carries load through its contacts. Granular mechanics reports their number per grain, and
the mean N of n ⊗ n over their normals, or its deviator F = 7.5 (N − I/3).
"""

# %%
# Grains that were pressed together along axis 0. For a scan of your own, split the grains as in
# :doc:`plot_1_sand_pipeline`.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import qmc

import skqnt

spacing = 10.0  # µm
centers = qmc.PoissonDisk(3, radius=0.11, rng=0).fill_space() * (130, 190, 190)
distance, nearest = KDTree(centers).query(np.moveaxis(np.indices((130, 190, 190)), 0, -1))
labels = np.where(distance < 11, nearest + 1, 0)

# %%
# :func:`skqnt.interface_table` has a row for each pair of labels. Those with 0 are free surface.
# A contact of a few voxels has its normal along the grid, so we leave those out.

table = pd.DataFrame(skqnt.interface_table(labels, spacing=spacing))
contacts = table[(table["label_a"] > 0) & (table["surface_area"] > 20 * spacing**2)]
print(contacts.filter(regex="label|area|normal").head().round(2).to_string(index=False))

grains = pd.DataFrame(
    skqnt.regionprops_table(labels, properties=["coordination_number", "touches_border"])
)
print(
    f"coordination number: {grains.query('not touches_border')['coordination_number'].mean():.1f}"
)
normals = contacts.filter(like="normal").to_numpy()
print("F =", np.round(7.5 * (normals.T @ normals / len(normals) - np.eye(3) / 3), 2), sep="\n")

# %%
# Most contacts face along the direction of the pressing, which is the center of the pole figure.

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
section = np.ma.masked_equal(labels[:, :, 85], 0) % 20
left.imshow(
    section, cmap="tab20", interpolation="nearest", extent=(0, 190 * spacing, 130 * spacing, 0)
)
left.set(xlabel="axis 1 (µm)", ylabel="axis 0 (µm)", title="a section")
skqnt.plot.pole_figure(normals, ax=right).set_title("contact normals")
plt.show()
