"""Mean errors in percent over random poses, beside other tools, as a reStructuredText table.

Each cell is the signed area error, then the QNT's error in the Frobenius norm.
With ``--sigma``, the columns are widths of the projection estimator instead.
"""

import functools
import sys

import numpy as np
from skimage import measure

import skqnt
from skqnt import synthetic

from ..reference import error
from .timing import print_table


def by_skqnt(body, **options):
    mode = "wrap" if hasattr(body, "fibers") else "constant"
    result = skqnt.minkowski_quantities(body.image, spacing=body.spacing, mode=mode, **options)
    return result.surface_area, result.qnt


def closed(body):
    """The image with one more layer: of zeros, or for a periodic cell of its other side."""
    return np.pad(body.image, (0, 1), "wrap") if hasattr(body, "fibers") else np.pad(body.image, 1)


def by_marching_cubes(body):
    vertices, faces = measure.marching_cubes(closed(body), 0.5, spacing=body.spacing)[:2]
    a, b, c = vertices[faces].astype(float).transpose(1, 0, 2)
    normals = np.cross(b - a, c - a) / 2
    dyads = normals.T @ (normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30))
    return np.trace(dyads), dyads / np.trace(dyads)


def by_pykarambola(body):
    import pykarambola

    if hasattr(body, "fibers"):  # It closes bodies at the edge.
        return None, None
    labels = (closed(body) >= 0.5).astype(int)
    w = pykarambola.minkowski_tensors_from_label_image(labels, spacing=body.spacing)[1]
    return 3 * w["w100"], w["w102"] / np.trace(w["w102"])


def by_diplib(body):
    import diplib as dip

    if hasattr(body, "fibers") or len(set(body.spacing)) > 1:  # It needs cubic voxels.
        return None, None
    labels = dip.Image((closed(body) >= 0.5).astype(np.uint32))
    measurement = dip.MeasurementTool.Measure(labels, features=["SurfaceArea"])
    return np.array(measurement).item(), None


def case(make, shape, poses=30, **size):
    return lambda depth: [make(shape, depth=depth, rng=seed, **size) for seed in range(poses)]


FIBERS = {"diameter": 4, "aspect_ratio": 25, "volume_fraction": 0.2}
HALF_AXES = (12, 18, 28)
CASES = [
    ("Ellipsoid 12, 18, 28", (1, 3), case(synthetic.ellipsoid, 60, half_axes=HALF_AXES)),
    (
        "The same, spacing 3, 1, 1",
        (1, 3),
        case(synthetic.ellipsoid, (22, 60, 60), half_axes=HALF_AXES, spacing=(3, 1, 1)),
    ),
    ("Ball, D = 32", (1, 3), case(synthetic.ball, 36, diameter=32)),
    ("Ball, D = 4", (1, 3), case(synthetic.ball, 8, diameter=4)),
    ("Cylinder, D = 8, L = 40", (1, 3), case(synthetic.cylinder, 44, diameter=8, length=40)),
    ("Cylinder, D = 4, L = 20", (1, 3), case(synthetic.cylinder, 24, diameter=4, length=20)),
    ("Disk, D = 30, 2 thick", (3,), case(synthetic.cylinder, 34, diameter=30, length=2)),
    ("Box 8, 16, 32", (1, 3), case(synthetic.box, 40, edges=(8, 16, 32))),
    ("Torus, radii 18 and 7", (1, 3), case(synthetic.torus, 54, ring_radius=18, tube_radius=7)),
    (
        "Touching fibers, D = 4",
        (2,),
        case(synthetic.fiber_composite, 256, 2, orientation=np.diag([0.49, 0.49, 0.02]), **FIBERS),
    ),
]
TOOLS = {
    "learned": functools.partial(by_skqnt, method="learned"),
    "projection": functools.partial(by_skqnt, method="projection"),
    "gradient": by_skqnt,
    "marching cubes": by_marching_cubes,
    "pykarambola": by_pykarambola,
    "DIPlib": by_diplib,
}


def cell(tool, bodies):
    results = [(*tool(body), body.exact) for body in bodies]
    if results[0][0] is None:
        return "n/a"
    text = f"{100 * np.mean([area / exact.surface_area - 1 for area, _, exact in results]):+.2f}"
    if results[0][1] is None:
        return text
    return f"{text} / {100 * np.mean([error(qnt, exact.qnt) for _, qnt, exact in results]):.2f}"


if __name__ == "__main__":
    tools = TOOLS
    if "--sigma" in sys.argv:
        tools = {
            f"σ = {s}": functools.partial(TOOLS["projection"], sigma=s) for s in (1, 1.5, 2, 2.5)
        }
    rows = [["Body", "Depth", *tools]]
    for name, depths, make in CASES:
        for depth in depths:
            bodies = make(depth)
            rows.append([name, str(depth), *(cell(tool, bodies) for tool in tools.values())])
    print_table(rows)
