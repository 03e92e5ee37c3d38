"""
What in_range, mode and spacing do
==================================

Three keywords say what an image means: which gray values are material, what lies beyond
the edge, and how large a voxel is. We try each on a ball, whose area we know.
"""

# %%
# ``in_range``: from gray values to volume fractions
# --------------------------------------------------
# The estimators read each voxel as a volume fraction from 0 to 1. In a raw scan the
# phases lie elsewhere, and are noisy.

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import skqnt

ball = skqnt.synthetic.ball((64, 64, 64), diameter=32, depth=3)
noise = np.random.default_rng(0).normal(0, 1000, ball.image.shape)
scan = (12000 + 20000 * ndimage.gaussian_filter(ball.image, 0.8) + noise).astype(np.uint16)


def report(name, image, **options):
    area = skqnt.surface_area(image, **options)
    print(f"{name:<28} {area / ball.exact.surface_area:5.3f} times the ball's area")


# %%
# Without ``in_range``, the whole range of ``uint16`` is taken for 0 to 1, and skqnt warns.
# A ramp from one phase's mean to the other's is no cure, because it counts the noise as
# surface. ``"auto"`` sets a narrower ramp between the phases, clear of the noise.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    report("no in_range", scan)
report("in_range=(12000, 32000)", scan, in_range=(12000, 32000))
report("in_range='auto'", scan, in_range="auto")
print("\nThe warning:", caught[0].message)

low, high = skqnt.minkowski_quantities(scan, in_range="auto").in_range
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3), layout="constrained")
left.imshow(scan[32], cmap="gray")
left.set(title="raw scan", xlabel="axis 2 (voxels)", ylabel="axis 1 (voxels)")
right.hist(scan.ravel(), 150, log=True, color="0.5")
right.axvspan(low, high, color="#D55E00", alpha=0.35, label="in_range='auto'")
right.set(xlabel="gray value", ylabel="voxels")
right.legend()
plt.show()

# %%
# ``mode``: what lies beyond the edge
# -----------------------------------
# Cut the ball in half with the image's edge. By default the cut is no surface, which is
# right for a piece of a larger sample: we get half the area. ``"constant"`` closes the
# body, which adds a disk of a quarter of the ball's area. ``"wrap"`` is for periodic
# cells only. Here it joins the cut to the empty far side, and so invents the same disk.

half = ball.image[32:]
for mode in ("nearest", "constant", "wrap"):
    report(f"half ball, mode={mode!r}", half, mode=mode)

# %%
# ``spacing``: the size of a voxel
# --------------------------------
# Give one length per array axis. With slices twice as thick as the pixels are wide, a ball
# looks flattened until ``spacing`` says otherwise: β, the ratio of the QNT's smallest
# eigenvalue to its largest, should be 1.

coarse = skqnt.synthetic.ball((24, 48, 48), diameter=32, spacing=(2, 1, 1), depth=3)
for spacing in (None, (2, 1, 1)):
    result = skqnt.minkowski_quantities(coarse.image, spacing=spacing)
    share = result.surface_area / coarse.exact.surface_area
    print(f"spacing={spacing!s:<10} {share:.3f} times the ball's area, beta = {result.beta:.2f}")
