"""
A scan beside its synthetic twin
================================

A simulation often needs a periodic cell, or many samples of one material. A *twin* is a synthetic
structure that has the scan's volume fraction, surface and QNT. It does not have the shape of the
scan's bodies, or their connections, and this example shows when that matters.
"""

import matplotlib.pyplot as plt

import skqnt
from skqnt.homogenization import solve_conductivity

state = [[0.1, 0, 0], [0, 0.3, 0.2], [0, 0.2, 0.6]]
composite = skqnt.synthetic.fiber_composite(
    96, diameter=8, aspect_ratio=5, volume_fraction=0.25, orientation=state, depth=2, rng=0
)
raw = skqnt.synthetic.scan(composite.image, blur=0.8, noise=0.05, rng=0)
report = skqnt.analyze(raw, fibers=True)

# %%
# From the QNT alone, the twin is a cut of a random field. From traced fibers, it is a packing.

measured = report.results.quantities
structures = {
    "the scan, restored": report.fractions,
    "a twin from its QNT": skqnt.synthetic.like(measured, 96, depth=2, rng=0).image,
    "a twin from its fibers": skqnt.synthetic.like(report, 96, depth=2, rng=0).image,
}
figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
for ax, (name, image) in zip(axes, structures.items(), strict=True):
    ax.imshow(image[48], cmap="gray")
    ax.set(title=name, xticks=[], yticks=[])

# %%
# All three have the same fraction, surface and β. At a low contrast between the phases they also
# conduct alike. At a high contrast the random field conducts better, because its bright phase is
# connected.

print(f"{'':<24}fraction  surface  beta   k at 1:3  k at 1:100")
for name, image in structures.items():
    found = skqnt.minkowski_quantities(image, method="learned")
    low, high = (solve_conductivity(image, (1, k), axis=2).tensor[2, 2] for k in (3, 100))
    numbers = found.volume_fraction, found.specific_surface_area, found.beta
    print("{:<24}{:<10.3f}{:<9.3f}{:<7.2f}{:<10.2f}{:.1f}".format(name, *numbers, low, high))
