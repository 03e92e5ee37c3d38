"""
Fiber composites: from a scan to a simulation mesh
==================================================

In an injection-molded plate, the fibers near the walls follow the flow, and those in the core lie
across it. We measure the orientation tensor A, its profile through the wall, and its values at the
elements of a mesh.
"""

# %%
# Axis 0 runs through the plate, and the melt flowed along axis 2. For a file of your own, write
# ``raw, spacing, unit = skqnt.io.read("plate.tif")``.

import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skqnt

spacing, sizes = 2.0, {"diameter": 5, "aspect_ratio": 15, "volume_fraction": 0.15}  # µm; voxels
skin, core = (
    skqnt.synthetic.fiber_composite(
        (96, 192, 192), **sizes, orientation=np.diag(a), depth=2, rng=0
    ).image
    for a in ([0.02, 0.13, 0.85], [0.02, 0.83, 0.15])
)
raw = skqnt.synthetic.scan(
    np.vstack([skin[:48], core[:48], skin[48:]]), blur=0.8, noise=0.08, rng=0
)

print(skqnt.fiber_orientation(raw, spacing=spacing))

# %%
# Through the wall
# ----------------
# ``None`` makes a window span a whole axis. The profile shows the core, in which the fibers pierce
# the section.

fibers = skqnt.restore(raw)
options = {"window_sigma": "auto", "weight": "fibers", "spacing": spacing}
profile = skqnt.orientation_map(fibers, (12, None, None), **options)
print(pd.DataFrame(profile.to_table()).filter(regex=r"center-0|orientation-(.)-\1").round(2))

fig, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4.2), layout="constrained", width_ratios=(1, 1.5)
)
depth, length = np.arange(144) * spacing, np.arange(120) * spacing
left.pcolormesh(depth, length, raw[:, 96, :120].T, cmap="gray")
left.contour(depth, length, fibers[:, 96, :120].T, [0.5], colors="C1", linewidths=0.6)
left.set(xlabel="axis 0 (µm)", ylabel="axis 2 (µm)", aspect="equal")
skqnt.plot.profile(profile, ax=right).set_xlabel("axis 0 (µm)")
plt.show()

# %%
# The pole figure shows both populations on its rim, which is the plane of the plate.

field = skqnt.orientation_field(fibers, window_sigma="auto")
fig, ax = plt.subplots(figsize=(5.2, 4.2), layout="constrained")
skqnt.plot.pole_figure(field, fibers, ax=ax)
plt.show()

# %%
# Onto a mesh
# -----------
# ``at`` takes points in array-axis order. The ``.vtu`` file for ParaView is in x, y, z order.

windows = skqnt.orientation_map(fibers, (16, 48, 48), **options)
print(windows.at([(30, 200, 200), (140, 200, 200)]).round(2))
skqnt.io.write(f"{tempfile.mkdtemp()}/plate.vtu", windows)
