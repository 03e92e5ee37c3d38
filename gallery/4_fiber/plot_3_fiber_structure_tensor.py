"""
Fiber orientation in two ways
=============================

The structure tensor finds a direction at each voxel: the one along which the image changes
least within a Gaussian window of width μ, skqnt's ``window_sigma``. Their mean is the
orientation tensor. :func:`skqnt.orientation_from_qnt` gets that tensor much faster from
the QNT, if the fibers are equal cylinders of a known aspect ratio.

We compare both on the packings of :doc:`plot_2_fiber_spacing`. Here too,
``SKQNT_GALLERY_FULL=1`` adds D/h = 12.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("seaborn-v0_8-colorblind")
resolutions = (4, 8, 12) if os.environ.get("SKQNT_GALLERY_FULL") else (4, 8)
gaps = (1, 10, 50)  # In % of the diameter.
packings = [
    skqnt.synthetic.fiber_composite(
        (256, 256, 256),
        diameter=4,
        aspect_ratio=25,
        volume_fraction=1336 * (np.pi / 4 * 25) / 64**3,
        orientation=np.diag([0.49, 0.49, 0.02]),
        min_distance=gap / 100,
        depth=2,
        rng=0,
    )
    for gap in gaps
]

# %%
# First the local directions, in a slice along the plane of the fibers.

image = packings[0].image[:160, :160, :32]
field = skqnt.orientation_field(image, window_sigma=2)
fig, ax = plt.subplots(figsize=(6, 4.4), layout="constrained")
skqnt.plot.orientation_colors(field, image, axis=2, ax=ax)
ax.set(xlabel="axis 1 (voxels)", ylabel="axis 0 (voxels)")
plt.show()

# %%
# Now the error of the mean, in the Frobenius norm, for the paper's four pairs of first
# filter σ and window μ. The best window grows with the fibers' diameter.


def error(found, exact):
    return 100 * np.linalg.norm(found - exact) / np.linalg.norm(exact)


def compare(composite):
    image, errors = composite.image, {}
    for mu in (3, 6):
        for sigma in (0, 1.2):
            found = skqnt.structure_tensor_orientation(
                image, sigma=sigma, window_sigma=mu, mode="wrap"
            )
            errors[f"A, structure tensor, σ = {sigma}, μ = {mu}"] = error(
                found, composite.orientation
            )
    for method in ("gradient", "projection"):
        qnt = skqnt.quadratic_normal_tensor(image, method=method, mode="wrap")
        found = skqnt.orientation_from_qnt(qnt, aspect_ratio=25)
        errors[f"A from the QNT, {method}"] = error(found, composite.orientation)
        errors[f"the QNT itself, {method}"] = error(qnt, composite.exact.qnt)
    return errors


results = {
    resolution: [compare(p.voxelize((64 * resolution,) * 3, depth=2)) for p in packings]
    for resolution in resolutions
}

fig, axes = plt.subplots(
    1, len(resolutions), figsize=(10, 4.8), layout="constrained", sharex=True, sharey=True
)
for ax, (resolution, rows) in zip(axes, results.items(), strict=True):
    print(f"D/h = {resolution:<2}, errors in % at gaps of", *(f"{gap:3} %" for gap in gaps))
    for name in rows[0]:
        print(f"  {name:<36}", *(f"{row[name]:5.1f}" for row in rows))
    for k, (gap, row) in enumerate(zip(gaps, rows, strict=True)):
        ax.barh(np.arange(len(row)) + (k - 1) / 4, row.values(), 0.25, label=f"gap {gap} % of D")
    ax.set(title=f"D/h = {resolution}", xlabel="error (%)")
axes[0].set_yticks(range(len(rows[0])), rows[0])
axes[0].invert_yaxis()
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %%
# An error in the QNT is not comparable with one in A. The QNT varies only half as much
# with the fibers' directions as A does, so its error grows on the way to A.
