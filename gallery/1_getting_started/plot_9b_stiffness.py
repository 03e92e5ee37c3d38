"""
From a scan of a molded plate to its stiffness through the wall
===============================================================

In an injection-molded plate, the fibers near both faces follow the flow, and those in the core lie
across it. So the plate's stiffness changes through its wall. Here a synthetic scan of such a plate
goes to Young's modulus in each layer, and to a material for each element of a mesh.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skqnt

# The wall lies across axis 0, and the melt flowed along axis 2.
skin, core = np.diag([0.02, 0.13, 0.85]), np.diag([0.04, 0.76, 0.2])
fibers = {"diameter": 5, "aspect_ratio": 9, "volume_fraction": 0.16, "depth": 2}
plate = np.concatenate(
    [
        skqnt.synthetic.fiber_composite((48, 96, 96), orientation=state, rng=k, **fibers).image
        for k, state in enumerate([skin, core, skin])
    ]
)
raw = skqnt.synthetic.scan(plate, blur=0.7, noise=0.05, rng=0)

# %%
# Each material is Young's modulus in GPa and Poisson's ratio, from dark to bright. The fibers are
# traced for their lengths, and each window is one layer of the wall.

polyamide, glass = (3.0, 0.35), (72.0, 0.22)
report = skqnt.analyze(
    raw, orientation=True, fibers=True, window=(16, None, None), elastic=[polyamide, glass]
)
whole, layers = report.results.stiffness
depths, moduli = layers.centers[:, 0, 0, 0], layers.young_moduli[:, 0, 0]

figure, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
axes[0].imshow(raw[:, 48], cmap="gray")
axes[0].set(title="the scan", xlabel="along the flow", ylabel="through the wall (voxels)")
for axis, name in enumerate(["through the wall", "across the flow", "along the flow"]):
    axes[1].plot(moduli[:, axis], depths, "o-", label=name)
axes[1].set(title="each layer", xlabel="Young's modulus (GPa)", xlim=(0, 9), ylim=(144, -1))
axes[1].legend(loc="center left", fontsize="small")
skqnt.plot.young_modulus(whole, ax=axes[2])

# %%
# How good is the estimate?
# -------------------------
# The solver computes the stiffness of a piece of the skin on its voxels. It takes far longer, but
# assumes nothing about the fibers.

solved = skqnt.homogenization.solve_stiffness(report.fractions[:48], [polyamide, glass])
print("estimated", moduli[:3].mean(axis=0).round(2))
print("solved   ", solved.young_moduli.round(2))

# %%
# A material for each element
# ---------------------------
# A mesh's points are x, y, z, where x is the image's last axis. This one is a single brick in the
# skin. The file that is written goes into an Abaqus or CalculiX model by ``*INCLUDE``.

corners = [(x, y, z) for z in (0, 47) for x, y in ((0, 0), (95, 0), (95, 95), (0, 95))]
nodes = [f"{number}, {x}, {y}, {z}" for number, (x, y, z) in enumerate(corners, 1)]
lines = ["*NODE", *nodes, "*ELEMENT, TYPE=C3D8", "1, 1, 2, 3, 4, 5, 6, 7, 8"]
with tempfile.TemporaryDirectory() as folder:
    mesh, materials = Path(folder, "mesh.inp"), Path(folder, "materials.inp")
    mesh.write_text("\n".join(lines))
    report.save_elements(materials, mesh)
    print(materials.read_text())
