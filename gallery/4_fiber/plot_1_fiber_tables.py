"""
Fiber orientation and the QNT
=============================

The orientation tensor A is the mean of p ⊗ p over the fibers' directions p. For equal
cylinders of aspect ratio L/D, it fixes the quadratic normal tensor::

    QNT = (A + L/D (I − A)) / (1 + 2 L/D)

Few normals point along a fiber, so the QNT is small where A is large. Here we repeat the
paper's Tables 1 and 2 for its five orientation states: by this formula, and by measuring
generated images.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt

plt.style.use("tableau-colorblind10")
states = {
    "#1 aligned": (1, 0, 0),
    "#2 mostly aligned": (0.79, 0.19, 0.02),
    "#3 planar": (0.49, 0.49, 0.02),
    "#4 general": (0.6, 0.3, 0.1),
    "#5 isotropic": (1 / 3, 1 / 3, 1 / 3),
}

# %%
# The fibers are 4 voxels thick. They fill 20 % of the cell, except at L/D = 50, where our
# generator jams above 10 % unless they are aligned. The formula does not depend on that.
# Each line gives the QNT's diagonal, then β.

cells = {10: (128, 0.2), 25: (160, 0.2), 50: (256, 0.1)}  # Edge length and volume fraction.
measured = {name: [] for name in states}
for aspect_ratio, (edge, volume_fraction) in cells.items():
    print(f"{f'L/D = {aspect_ratio}':<19}{'formula':<29}measured")
    for name, diagonal in states.items():
        composite = skqnt.synthetic.fiber_composite(
            (edge, edge, edge),
            diameter=4,
            aspect_ratio=aspect_ratio,
            volume_fraction=volume_fraction,
            orientation=np.diag(diagonal),
            depth=2,
            rng=0,
        )
        formula = skqnt.qnt_from_orientation(np.diag(diagonal), aspect_ratio)
        found = skqnt.quadratic_normal_tensor(composite.image, mode="wrap")
        measured[name].append(skqnt.eigenvalue_ratio(found))
        texts = [
            "{:.3f} {:.3f} {:.3f}  {:.4f}".format(*qnt.diagonal(), skqnt.eigenvalue_ratio(qnt))
            for qnt in (formula, found)
        ]
        print(f"{name:<19}{texts[0]:<29}{texts[1]}")

# %%
# Longer fibers have less end face, which makes the QNT more anisotropic. At this coarse
# resolution, the measured β tends to lie above the formula's.

ratios = np.linspace(5, 55, 51)
fig, axes = plt.subplots(1, 5, figsize=(10, 3.2), layout="constrained", sharey=True)
for ax, (name, diagonal) in zip(axes, states.items(), strict=True):
    qnts = [skqnt.qnt_from_orientation(np.diag(diagonal), ratio) for ratio in ratios]
    ax.plot(ratios, skqnt.eigenvalue_ratio(qnts), label="formula")
    ax.plot(list(cells), measured[name], "o", label="measured")
    ax.set(xlabel="aspect ratio L/D", title=name)
axes[0].set_ylabel("β")
axes[0].legend()
plt.show()

# %%
# The paper's columns for L/D = 25 and 50 differ from the formula's. They match it at
# L/D = 20 and 40. For state #4, the paper prints β = 0.4751 and 0.4598:

for aspect_ratio in (20, 25, 40, 50):
    qnt = skqnt.qnt_from_orientation(np.diag(states["#4 general"]), aspect_ratio)
    print(f"L/D = {aspect_ratio}: beta = {skqnt.eigenvalue_ratio(qnt):.4f}")
