"""Draw the picture on the README and on the manual's front page."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import skqnt
from skqnt import synthetic

random = np.random.default_rng(0)
fig, (left, middle, right) = plt.subplots(
    1, 3, figsize=(12, 3.9), layout="compressed", width_ratios=(1, 1, 1.1)
)

planar = np.diag([0.01, 0.495, 0.495])
fibers = synthetic.fiber_composite(
    (96, 240, 240),
    diameter=6,
    aspect_ratio=10,
    volume_fraction=0.25,
    orientation=planar,
    depth=3,
    rng=0,
)
field = skqnt.orientation_field(fibers.image, window_sigma=3, mode="wrap")
skqnt.plot.orientation_colors(field, fibers.image, ax=left).set_title("Direction per voxel")

# A foam that is squeezed into rings around a corner.
y, x = np.indices((240, 240))
noise = ndimage.gaussian_filter(random.standard_normal((700, 300)), 3)
foam = ndimage.map_coordinates(noise, [1.6 * np.hypot(y, x), 90 * np.arctan2(y, x)]) > 0.02
skqnt.plot.glyph_map(skqnt.minkowski_map(foam, 40), foam, ax=middle).set_title("Normals per window")

for name, half_axes, marker in (
    ("needles", (3, 3.5, 15), "^"),
    ("grains", (8, 9, 10), "o"),
    ("flakes", (3, 11, 13), "s"),
):
    sizes = half_axes * random.uniform(0.8, 1.2, (25, 3))
    bodies = [synthetic.ellipsoid((40, 40, 40), half_axes=s, rng=random).image for s in sizes]
    labels = np.concatenate([k * body for k, body in enumerate(bodies, 1)])
    skqnt.plot.shape_diagram(skqnt.regionprops(labels), ax=right, marker=marker, label=name)
right.set_title("Shape per region")
right.legend(loc="upper right")

fig.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=100)
