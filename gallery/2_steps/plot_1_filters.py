"""
Ball and Gaussian filter on a laminate
======================================

The first step smooths the image, so that the gradient sees slanted surfaces instead of
stairs. :func:`skqnt.smooth` returns that step as an array.

The ball filter averages the voxels within ``sigma``, and leaves all others as they are.
The Gaussian reaches four times as far, so in a thin layer nothing stays fully solid.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

laminate = np.zeros((16, 4, 4), bool)
laminate[4:12] = True

fig, axes = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained", sharey=True)
for ax, sigma in zip(axes, (1.2, 2, 3), strict=True):
    ax.stairs(laminate[:, 0, 0], np.arange(17) - 0.5, fill=True, color="0.88", label="laminate")
    for name, style, color in (("ball", "o-", "#0072B2"), ("gaussian", "s--", "#D55E00")):
        smoothed = skqnt.smooth(laminate, filter=name, sigma=sigma, mode="wrap")
        ax.plot(smoothed[:, 0, 0], style, color=color, markersize=4, label=name)
    ax.set(title=f"σ = {sigma}", xlabel="voxel along axis 0")
axes[0].set_ylabel("volume fraction")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

# %%
# A flat face's area is the height that the profile climbs. So once the two faces of a
# layer blur into each other, area is lost. The true area here is 32.

for sigma in (1.2, 2, 3):
    ball, gaussian = (
        skqnt.surface_area(laminate, filter=name, sigma=sigma, mode="wrap")
        for name in ("ball", "gaussian")
    )
    print(f"sigma = {sigma:<3}  ball {ball:.1f}  Gaussian {gaussian:.1f}")
