"""
Telling shapes apart by curvature
=================================

A ball and a cube have the same QNT, and so can a ring and a flat ellipsoid.
:func:`skqnt.minkowski_tensors` has further measures that tell them apart:

* ``w300``, the total Gaussian curvature, is 4π/3 times the number of bodies less the
  number of holes through them;
* ``w202`` weighs the normals by mean curvature, and so looks at rims and edges;
* ``msm_ql[4]``, or q₄, is large where the normals cluster in a fourfold pattern.
"""

import matplotlib.pyplot as plt
import numpy as np

import skqnt
from skqnt import synthetic

shape, pose = (80, 80, 80), {"depth": 3, "rng": 3}
bodies = {
    "ball": synthetic.ball(shape, diameter=52, **pose),
    "cube": synthetic.box(shape, edges=(42, 42, 42), **pose),
    "flat ellipsoid": synthetic.ellipsoid(shape, half_axes=(21.3, 33, 33), **pose),
    "ring": synthetic.torus(shape, ring_radius=25, tube_radius=10, **pose),
}

measures = {}
for name, body in bodies.items():
    w = skqnt.minkowski_tensors(body.image, ["w102", "w202", "w300", "msm_ql"])
    measures[name] = {
        "β of the QNT": skqnt.eigenvalue_ratio(w["w102"]),
        "β of w202": skqnt.eigenvalue_ratio(w["w202"]),
        "w300 / (4π/3)": w["w300"] / (4 * np.pi / 3),
        "q₄": w["msm_ql"][4],
    }

# %%
# Each measure sets another body apart: q₄ the cube, and ``w300`` the ring.

fig, axes = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained", sharey=True)
for ax, key in zip(axes, measures["ball"], strict=True):
    bars = ax.barh(list(measures), [values[key] for values in measures.values()], color="#0072B2")
    ax.bar_label(bars, fmt=lambda value: f"{value:z.2f}", padding=2)
    ax.set(xlim=(0, 1.3), xticks=(0, 0.5, 1), xlabel=key)
axes[0].invert_yaxis()
plt.show()

# %%
# A perfect cube has q₄ = 0.7638. The image does not resolve its edges, whose share
# shrinks as the cube grows.

for edge in (10, 20, 40, 80):
    cube = synthetic.box((2 * edge,) * 3, edges=(edge,) * 3, depth=2, rng=3)
    print(f"edge {edge}: q4 = {skqnt.minkowski_tensors(cube.image, 'msm_ql')['msm_ql'][4]:.3f}")
