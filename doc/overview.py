"""Draw the picture on the README and on the manual's front page."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skqnt

options = {"diameter": 6, "aspect_ratio": 12, "volume_fraction": 0.25, "depth": 2, "rng": 0}
packing = skqnt.synthetic.fiber_composite(
    (96, 200, 200), orientation=np.diag([0.02, 0.28, 0.7]), **options
)
raw = skqnt.synthetic.scan(packing.image, blur=1, noise=0.12, shading=0.15, rng=0)
fibers = skqnt.restore(raw)
field = skqnt.orientation_field(fibers, window_sigma="auto")

fig, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.7), layout="compressed")
left.imshow(raw[48], cmap="gray")
skqnt.plot.orientation_colors(field, fibers, ax=middle)
for ax, title in (left, "A raw scan"), (middle, "Restored, with the fibers' directions"):
    ax.set(title=title, xlabel="axis 2 (voxels)", ylabel="axis 1 (voxels)")
skqnt.plot.pole_figure(field, fibers, ax=right).set_title("Their distribution")
fig.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=100)
