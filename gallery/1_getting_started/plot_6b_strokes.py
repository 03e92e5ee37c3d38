"""
Correcting a segmentation with strokes
======================================

This rock has pores, solid grains, and clay. The clay is as gray as the grains on average, but it is
rough. No threshold can find it. A few painted lines can.
"""

# %%
# A simulated section, so that the true phases are known.

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from scipy import ndimage

import skqnt

noise = np.random.default_rng(0).normal(size=(3, 400, 400))
pores, clay, grain = (
    ndimage.gaussian_filter(*pair) for pair in zip(noise, (7, 16, 1), strict=True)
)
truth = np.select([pores > 0.8 * pores.std(), clay > 0.5 * clay.std()], [0, 2], 1)
gray = np.choose(truth, [0, 0.6, 0.6 + 0.12 * grain / grain.std()]).clip(0, 1)
raw = skqnt.synthetic.scan(gray, blur=0.7, noise=0.02, rng=0)

# %%
# You would paint the strokes in napari, Fiji or a paint program, and pass their file. Here we put
# six short lines well inside each phase. Their values are 1 for pores, 2 for grains and 3 for clay.

strokes = np.zeros(raw.shape, np.uint8)
for phase in range(3):
    inside = ndimage.binary_erosion(truth == phase, np.ones((7, 23)))
    for row, column in np.random.default_rng(phase).permutation(np.argwhere(inside))[:6]:
        strokes[row - 1 : row + 2, column - 9 : column + 10] = phase + 1

report = skqnt.analyze(raw, strokes=strokes)
for row, name in zip(report.to_dict()["phases"], ["pores", "grains", "clay"], strict=True):
    low, high = row["volume_fraction_range"]
    true = np.mean(truth == row["phase"] - 1)
    print(f"{name:7}{row['volume_fraction']:.3f} ({low:.3f} to {high:.3f}), truly {true:.3f}")

# %%
# The report also says where one more stroke would help most. That is the ring.

colors = ListedColormap(["#D55E00", "#009E73", "#0072B2"])
fig, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
axes[0].imshow(raw, cmap="gray")
axes[0].imshow(np.ma.masked_equal(strokes, 0), colors, interpolation="nearest")
row, column = report.to_dict()["next_stroke"]
axes[0].plot(column, row, "o", color="#F0E442", fillstyle="none", markersize=20)
axes[1].imshow(report.fractions.argmax(axis=0), colors, interpolation="nearest")
axes[2].imshow(truth, colors, interpolation="nearest")
for ax, title in zip(axes, ["scan and strokes", "result", "truth"], strict=True):
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
