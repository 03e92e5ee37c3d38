"""
Sand cores with and without binder
==================================

A casting core is sand, held together by a little binder at the grains' contacts. A scan
cannot tell the two apart, so does the binder change what we measure?

As in the paper, we pack 216 and 343 grains to 58.6 % of a periodic cell, and add 1.3 % of
binder. The grains are **synthetic stand-ins** for the paper's scanned ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap

import skqnt

cores = {
    n: skqnt.synthetic.sand_core((256, 256, 256), grains=n, depth=2, rng=0) for n in (216, 343)
}

fig, axes = plt.subplots(1, 2, figsize=(8.5, 4.2), layout="compressed", sharey=True)
for ax, (count, core) in zip(axes, cores.items(), strict=True):
    sand, binder = core.sand[128], core.binder[128]
    phases = np.argmax([1 - sand - binder, sand, binder], axis=0)
    colors = ListedColormap(["white", "wheat", "#0072B2"])
    picture = ax.imshow(phases, cmap=colors, vmin=-0.5, vmax=2.5, interpolation="nearest")
    ax.set(title=f"{count} grains", xlabel="axis 2 (voxels)")
axes[0].set_ylabel("axis 1 (voxels)")
fig.colorbar(picture, ax=axes, shrink=0.5).set_ticks([0, 1, 2], labels=["pore", "sand", "binder"])
plt.show()

# %%
# Each grain has a β between 0.4 and 0.66, yet the cores are nearly isotropic, because the
# grains point everywhere. The binder barely moves the QNT. It does cover part of the
# grains' surface.

for count, core in cores.items():
    bare = skqnt.minkowski_quantities(core.sand, mode="wrap")
    bound = skqnt.minkowski_quantities(core.image, mode="wrap")
    print(f"{count} grains")
    for name, result in (("sand alone", bare), ("with binder", bound)):
        print(
            f"  {name:<12} solid {result.volume_fraction:.1%}  area {result.surface_area:.0f}"
            f"  beta {result.beta:.3f}  eigenvalues {result.eigvals.round(4)}"
        )
    print(f"  without binder, the area is {bare.surface_area / bound.surface_area - 1:.1%} larger")
    print(f"  the sand's true area is {core.exact_sand.surface_area:.0f}")

# %%
# Even without binder, the measured area falls short of the true one, since the narrow gaps
# around the contacts blur shut. :func:`skqnt.regionprops_table` measures each labeled
# grain on its own, and so finds that surface too.

for count, core in cores.items():
    table = skqnt.regionprops_table(core.labels, properties=["surface_area"], mode="wrap")
    print(f"{count} grains: their areas add up to {table['surface_area'].sum():.0f}")
