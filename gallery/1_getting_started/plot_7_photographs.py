"""
Real images in 2D
=================

Everything works on 2D images too, where the area is a perimeter. These photographs come with
scikit-image.
"""

import matplotlib.pyplot as plt
import pandas as pd
from skimage import data, filters

import skqnt

images = {name: getattr(data, name)() for name in ("brick", "gravel", "grass")}
masks = {name: image > filters.threshold_otsu(image) for name, image in images.items()}
rows = {}
for name, mask in masks.items():
    found = skqnt.minkowski_quantities(mask, method="projection")
    rows[name] = {"perimeter per area (1/pixel)": found.specific_surface_area, "β": found.beta}
print(pd.DataFrame(rows).round(2))

# %%
# Each ellipse is a window's QNT, which is long where many normals point. The joints between the
# bricks face sideways. The gravel has no direction.

fig, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained", sharey=True)
for ax, (name, mask) in zip(axes, masks.items(), strict=True):
    skqnt.plot.glyph_map(skqnt.minkowski_map(mask, 128), images[name], ax=ax)
    ax.set(title=name, xlabel="axis 1 (pixels)", ylabel="")
axes[0].set_ylabel("axis 0 (pixels)")
plt.show()
