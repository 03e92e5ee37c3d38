"""
Skin and core of a molded plate
===============================

In an injection-molded plate, the fibers near the walls follow the flow, and those in the
core lie across it. One tensor for the whole plate averages this away. A map keeps it.

We stack a plate from generated layers. Axis 0 runs through its thickness, and the melt
flowed along axis 2.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("seaborn-v0_8-colorblind")
skin, core = (
    skqnt.synthetic.fiber_composite(
        (96, 192, 192),
        diameter=5,
        aspect_ratio=15,
        volume_fraction=0.15,
        orientation=np.diag(diagonal),
        depth=2,
        rng=0,
    ).image
    for diagonal in ([0.02, 0.13, 0.85], [0.02, 0.83, 0.15])
)
plate = np.concatenate([skin[:48], core[:48], skin[48:]])

# %%
# A profile through the thickness
# -------------------------------
# ``None`` makes a window span a whole axis. These windows are slabs of 12 voxels, one
# every 4 voxels. We turn their QNTs into orientation tensors, and compare them with the
# structure tensor's.

slabs = {"window": (12, None, None), "step": (4, None, None)}
profile = skqnt.minkowski_map(plate, **slabs, method="projection")
depth = profile.centers[:, 0, 0, 0]
by_qnt = skqnt.orientation_from_qnt(profile.qnt[:, 0, 0], aspect_ratio=15)
by_structure = skqnt.orientation_map(plate, **slabs, weight="image").orientation[:, 0, 0]

in_core = depth[by_qnt[:, 1, 1] > by_qnt[:, 2, 2]]
print(f"The core's slabs are centered from {in_core[0]} to {in_core[-1]}; it was put at 48 to 95.")

fig, ax = plt.subplots(figsize=(8, 4.4), layout="constrained")
ax.axvspan(in_core[0], in_core[-1], color="0.92", label="core, as found")
for axis, name, marker in ((2, "along the flow", "o"), (1, "across the flow", "s")):
    (line,) = ax.plot(depth, by_qnt[:, axis, axis], marker, label=f"{name}, from the QNT")
    style = {"color": line.get_color(), "linestyle": "-" if axis == 2 else "--"}
    ax.plot(depth, by_structure[:, axis, axis], **style, label=f"{name}, structure tensor")
ax.set(xlabel="depth along axis 0 (voxels)", ylabel="orientation component", ylim=(0, 1))
fig.legend(loc="outside lower center", ncols=2)
plt.show()

# %%
# Glyphs over a section
# ---------------------
# Each ellipse is the part of a window's QNT that lies in the section. In the skin, the
# fibers run from left to right, so their normals point up and down. In the core the fibers
# pierce the section, and their normals fan out evenly within it.

windows = skqnt.minkowski_map(plate, (24, None, 24))
fig, ax = plt.subplots(figsize=(6.4, 4.8), layout="constrained")
skqnt.plot.glyph_map(windows, plate, axis=1, ax=ax)
plt.show()

# sphinx_gallery_thumbnail_number = 2
