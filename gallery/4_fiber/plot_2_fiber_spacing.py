"""
Fibers that nearly touch
========================

Where two fibers are closer than a voxel or two, the gap between them blurs shut and its
surface is lost. We pack 1336 fibers of L/D = 25, nearly in a plane, into a cell of 64
diameters, and vary the least gap between them from 1 % to 50 % of a diameter.

Each packing is sampled at D/h = 4 and 8. Set the environment variable
``SKQNT_GALLERY_FULL=1`` to add D/h = 12, whose images have 768³ voxels.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("seaborn-v0_8-colorblind")
resolutions = (4, 8, 12) if os.environ.get("SKQNT_GALLERY_FULL") else (4, 8)
gaps = np.array([1, 5, 10, 20, 35, 50])  # In % of the diameter.
estimators = {
    "no filter": {"filter": None},
    "ball filter 1.2": {},
    "projection": {"method": "projection"},
}


def errors(composite, options):
    """Return the errors in % of area, W and QNT."""
    found = skqnt.minkowski_quantities(
        composite.image, spacing=composite.spacing, mode="wrap", **options
    )
    exact = composite.exact
    return [
        100 * (found.surface_area / exact.surface_area - 1),
        100 * np.linalg.norm(found.tensor - exact.tensor) / np.linalg.norm(exact.tensor),
        100 * np.linalg.norm(found.qnt - exact.qnt) / np.linalg.norm(exact.qnt),
    ]


results = np.empty((len(estimators), 3, len(resolutions), len(gaps)))
sections = {}
for j, gap in enumerate(gaps):
    packing = skqnt.synthetic.fiber_composite(
        (256, 256, 256),
        diameter=4,
        aspect_ratio=25,
        volume_fraction=1336 * (np.pi / 4 * 25) / 64**3,
        orientation=np.diag([0.49, 0.49, 0.02]),
        min_distance=gap / 100,
        rng=0,
    )
    for i, resolution in enumerate(resolutions):
        composite = packing.voxelize((64 * resolution,) * 3, depth=2)
        results[..., i, j] = [errors(composite, options) for options in estimators.values()]
        sections[gap, resolution] = composite.image[0].copy()
print(f"{len(packing.fibers)} fibers fill {composite.image.mean():.1%} of the cell")

fig, axes = plt.subplots(1, 3, figsize=(9, 3.6), layout="compressed", sharey=True)
for ax, gap in zip(axes, (1, 10, 50), strict=True):
    ax.imshow(sections[gap, 8][:256, :256], cmap="gray_r", extent=(0, 32, 32, 0))
    ax.set(title=f"least gap {gap} %", xlabel="axis 2 (diameters)")
axes[0].set_ylabel("axis 1 (diameters)")
plt.show()

# %%
# The first two columns are the paper's estimator. With the filter it loses area, and less
# so at a finer resolution or a wider gap. The QNT, being normalized, is hit far less. The
# third column is skqnt's projection estimator.

fig, axes = plt.subplots(3, 3, figsize=(9, 7), layout="constrained", sharex=True, sharey="row")
for column, name, table in zip(axes.T, estimators, results, strict=True):
    for ax, lines in zip(column, table, strict=True):
        ax.axhline(0, color="0.7", linewidth=1)
        for line, resolution, marker in zip(lines, resolutions, "os^", strict=False):
            ax.plot(gaps, line, marker=marker, markersize=4, label=f"D/h = {resolution}")
    column[0].set_title(name)
    column[2].set_xlabel("least gap (% of D)")
for ax, name in zip(axes[:, 0], ["area", "$W_1^{0,2}$", "QNT"], strict=True):
    ax.set_ylabel(f"{name} error (%)")
axes[0, 0].legend()
plt.show()

for name, (areas, _, qnts) in zip(estimators, results, strict=True):
    for resolution, area, qnt in zip(resolutions, areas, qnts, strict=True):
        print(
            f"{name:<16} D/h = {resolution:<2}  area {area[0]:+5.1f} to {area[-1]:+5.1f} %"
            f"   QNT {qnt[0]:.1f} to {qnt[-1]:.1f} %"
        )
