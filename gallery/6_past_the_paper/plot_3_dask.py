"""
A volume that is never in memory
================================

Minkowski tensors are sums over voxels, so a volume can be measured piece by piece. Pass a
dask array, and skqnt runs on dask's active scheduler and handles the seams between chunks.

Our volume is a gyroid foam of 1024 × 512 × 512 voxels that is only ever computed a chunk at
a time. Its cells are stretched more and more along axis 0. A scan would come from
``dask.array.from_zarr`` instead.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("seaborn-v0_8-colorblind")
z, y, x = (da.arange(size, chunks=256, dtype=np.float32) for size in (1024, 512, 512))
z, y, x = 120 * da.log1p(z / 600)[:, None, None], y[:, None] / 5, x / 5
foam = da.sin(z) * da.cos(y) + da.sin(y) * da.cos(x) + da.sin(x) * da.cos(z) > 0.6
print(foam)

# %%
# The calls are the usual ones, and the results are plain NumPy.

whole = skqnt.minkowski_quantities(foam)
print(whole)

# %%
# A map shows the stretching: the longer the cells, the less surface faces along axis 0.
# Its windows add up to the whole.

profile = skqnt.minkowski_map(foam, (128, None, None))
print(f"whole: {whole.surface_area:.0f}, windows: {profile.surface_area.sum():.0f}")

fig, (top, bottom) = plt.subplots(2, figsize=(7, 5), layout="constrained", sharex=True)
top.imshow(foam[:, :256, 4].compute().T, cmap="gray_r")
top.set_ylabel("axis 1 (voxels)")
for axis, style in enumerate(("o-", "s--", "x:")):
    component = profile.qnt[:, 0, 0, axis, axis]
    bottom.plot(profile.centers[:, 0, 0, 0], component, style, label=f"QNT[{axis}, {axis}]")
bottom.set(xlabel="axis 0 (voxels)", ylabel="share of the surface")
bottom.legend()
plt.show()

# %%
# :doc:`/large_scans` shows how to run the same calls on a cluster.
