"""
From a raw scan to the fibers' lengths
======================================

A stiffness model needs the fibers' length beside their orientation. Here every fiber of a raw scan
is traced. Their aspect ratio then turns the QNT into the orientation tensor, as in the paper.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.color import label2rgb

import skqnt

composite = skqnt.synthetic.fiber_composite(
    160,
    diameter=5,
    aspect_ratio=12,
    volume_fraction=0.15,
    orientation=np.diag([0.1, 0.3, 0.6]),
    length_spread=0.4,
    diameter_spread=0.08,
    depth=2,
    rng=0,
)
raw = skqnt.synthetic.scan(composite.image, blur=0.8, noise=0.08, rng=0)
fibers = skqnt.trace_fibers(raw)

# %%
# The image's edge cuts many fibers, so the traces are too short. The mean lengths and the
# distribution allow for that.

table, lengths = fibers.table, fibers.length_distribution
true = composite.fibers.lengths
print(f"all traces     {table['length'].mean():.1f}")
print(f"whole fibers   {table['length'][table['cut_ends'] == 0].mean():.1f}")
print(f"mean_length    {fibers.mean_length:.1f}")
print(f"true           {true.mean():.1f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
left.imshow(label2rgb(fibers.labels[80], raw[80].clip(0, 1), alpha=0.5))
left.set(title="a slice, colored by fiber", xticks=[], yticks=[])
right.hist(true, lengths.edges, density=True, color="0.8", label="true")
right.hist(table["length"], lengths.edges, density=True, histtype="step", label="traces")
right.stairs(lengths.number_share / np.diff(lengths.edges), lengths.edges, lw=2, label="corrected")
right.set(xlabel="length (voxels)", ylabel="share per voxel", title="lengths by number")
right.legend()

# %%
# Three ways to the orientation tensor
# ------------------------------------
# The QNT sees the fibers' ends as well as their mantles, so it needs their aspect ratio.

aspect_ratio = fibers.mean_length / fibers.mean_diameter
qnt = skqnt.quadratic_normal_tensor(skqnt.restore(raw), method="learned")
for name, tensor in {
    "true": composite.orientation,
    "traced": fibers.tensor,
    "structure tensor": skqnt.fiber_orientation(raw).tensor,
    f"QNT, L/D = {aspect_ratio:.1f}": skqnt.orientation_from_qnt(qnt, aspect_ratio),
    "QNT, endless": skqnt.orientation_from_qnt(qnt, np.inf),
}.items():
    print(f"{name:<18}{tensor.diagonal().round(3)}")
