"""Times beside other tools. Arguments pick sections; without any, all run.

``--avx2`` compiles for AVX2 on a newer processor, and ``--quick`` leaves out the slowest peers.
"""

import functools
import itertools
import os
import sys
import tempfile
import time

import cc3d
import dask.array as da
import diplib as dip
import numpy as np
import pykarambola
import structure_tensor
from skimage import measure

import skqnt

from ..reference import blobs, fft_pipeline, grains, gray_blobs, run_python
from ..scanned import fibers, restore_with_scipy, scanned
from .timing import noise, race, run_sections

FIRST_CALLS = [
    "minkowski_tensor(image)",
    "minkowski_tensor(image, method='projection')",
    "minkowski_tensor(image, method='learned')",
    "minkowski_tensors(image)",
    "fabric_tensor(image)",
    "restore(raw)",
    "structure_tensor_orientation(image)",
    "regionprops_table(labels, properties=['qnt'])",
    "interface_table(labels)",
]


def dip_area(labels, features=("SurfaceArea",)):
    image = dip.Image(labels.astype(np.uint32))
    return lambda: dip.MeasurementTool.Measure(image, features=list(features))


def karambola(labels):
    return lambda: pykarambola.minkowski_tensors_from_label_image(
        labels, compute_eigensystems=False
    )


def ours(image, function="minkowski_tensor", **options):
    return functools.partial(getattr(skqnt, function), image, **options)


def tensor():
    for size in (256, 512):
        image = noise(size)
        gray = np.tile((255 * gray_blobs((256,) * 3)).round().astype(np.uint8), (size // 256,) * 3)
        contenders = {
            "skqnt, binary uint8": ours(image),
            "skqnt, bool": ours(image > 0),
            "skqnt, gray uint8": ours(gray),
            "skqnt, float32": ours((image > 0).astype(np.float32)),
            "skqnt, one worker": ours(image, workers=1),
            "skqnt, projection": ours(image, method="projection"),
            "skqnt, learned": ours(image, method="learned"),
            "one read: numpy.max": image.max,
            "DIPlib SurfaceArea": dip_area(image > 0),
        }
        if size == 256:
            contenders["marching cubes"] = lambda i=image: measure.mesh_surface_area(
                *measure.marching_cubes(i)[:2]
            )
        race(f"Minkowski tensor, {size}³", contenders)


def calls():
    raw = np.tile(scanned(blobs((256,) * 3, sigma=3), 0.7, 0.05), (2, 2, 2))
    contenders = {
        "skqnt, ramp given": ours(raw, in_range=(22_000, 28_000)),
        "skqnt, 'auto'": ours(raw, in_range="auto"),
    }
    race("Raw uint16, 512³", contenders, 5)
    crop = noise(256)[:32, :32, :32].copy()
    race("A crop of 32³", {"skqnt": ours(crop), "DIPlib SurfaceArea": dip_area(crop > 0)}, 10)


def masks():
    image, disk = noise(512), np.hypot(*np.indices((512, 512)) - 255.5) < 240
    mask = np.broadcast_to(disk, image.shape).copy()
    for method in "gradient", "learned":
        contenders = {
            f"skqnt, {method}": ours(image, method=method),
            "skqnt, in a cylinder": ours(image, method=method, mask=mask),
        }
        race("A core, 512³", contenders, 5)


def shapes():
    """As many voxels in a cube, and in plates and a rod."""
    body, model = noise(256) > 0, skqnt.ScanModel(0, 1, 0.8, 0.05)
    raw = body + np.random.default_rng(0).standard_normal(body.shape, np.float32) / 20
    calls = {
        "restore": (functools.partial(skqnt.restore, model=model), raw),
        "minkowski_tensor": (skqnt.minkowski_tensor, body),
        "'learned'": (functools.partial(skqnt.minkowski_tensor, method="learned"), body),
        "minkowski_tensors": (skqnt.minkowski_tensors, body),
        "euler_number": (skqnt.euler_number, body),
        "fabric_tensor": (skqnt.fabric_tensor, body),
        "structure_tensor_orientation": (skqnt.structure_tensor_orientation, body),
    }
    sides = [(256,) * 3, (8, 2048, 1024), (2048, 8, 1024), (2048, 1024, 8), (16384, 32, 32)]
    for title, (function, image) in calls.items():
        contenders = {
            f"skqnt, {s}": functools.partial(function, rearranged(image, s)) for s in sides
        }
        race(title, contenders, 3)


def rearranged(cube, shape):
    """Cut a cube into boxes as thin as a shape, and lay those side by side."""
    box = np.minimum(cube.shape, shape)
    boxes = cube.reshape(np.ravel([cube.shape // box, box], "F")).transpose(0, 2, 4, 1, 3, 5)
    return boxes.reshape(*(shape // box), *box).transpose(0, 3, 1, 4, 2, 5).reshape(shape)


def filters():
    image = noise(256)
    contenders = {
        "the paper's pipeline in NumPy and scipy.fft": functools.partial(fft_pipeline, image)
    }
    for filter, sigma in itertools.product(("ball", "gaussian"), (4, 9, 16, 64)):
        contenders[f"skqnt, {filter}, sigma {sigma}"] = ours(image, filter=filter, sigma=sigma)
    race("Wide filters, 256³", contenders, 1)


def family():
    image = noise(256)
    contenders = {
        "skqnt": ours(image, "minkowski_tensors"),
    }
    if "--quick" not in sys.argv:
        contenders["pykarambola"] = karambola(image // 255)
    race("The default family, 256³", contenders, 2)


def orientation():
    image = noise(256)
    real = image.astype(np.float32)
    raw = scanned(np.tile(fibers(6).image, (2, 2, 2)), 0.8, 0.08)

    def by_structure_tensor():
        structure_tensor.eig_special_3d(structure_tensor.structure_tensor_3d(real, 1, 3))

    contenders = {
        "skqnt, tensor": ours(image, "structure_tensor_orientation"),
        "skqnt, field": ours(image, "orientation_field"),
        "skqnt, fiber_orientation of a raw scan": ours(raw, "fiber_orientation"),
        "structure-tensor": by_structure_tensor,
        "DIPlib": lambda: dip.SmallestEigenvector(dip.StructureTensor(real, None, [1], [3])),
    }
    race("Fiber orientation, 256³, window_sigma=3", contenders)


def regions():
    def table(labels):
        return ours(
            labels, "regionprops_table", properties=("label", "area", "surface_area", "qnt")
        )

    labels, planar = grains((256,) * 3, 2000), np.diag([0.49, 0.49, 0.02])
    packing = skqnt.synthetic.fiber_composite(
        256, diameter=4, aspect_ratio=25, volume_fraction=0.2, orientation=planar, rng=0
    )
    contenders = {
        "skqnt, 2,000 grains": table(labels),
        "skqnt, 20,000 grains": table(grains((256,) * 3, 20_000)),
        "skqnt, 2,670 fibers": table(packing.labels),
        "DIPlib Size and SurfaceArea, 2,000 grains": dip_area(labels, ("Size", "SurfaceArea")),
    }
    if "--quick" not in sys.argv:
        contenders["pykarambola, 2,000 grains"] = karambola(labels)
    race("Regions, 256³", contenders, 4)


def tables():
    labels, names = grains((256,) * 3, 2000), ["label", "centroid", "inertia_tensor"]
    names += ["axis_major_length", "axis_minor_length"]
    contenders = {
        "skqnt": ours(labels, "interface_table"),
        "cc3d.contacts": lambda: cc3d.contacts(labels, connectivity=6),
    }
    race("Interfaces of 2,000 grains, 256³", contenders)
    contenders = {
        "skqnt": ours(labels, "regionprops_table", properties=names),
        "scikit-image": lambda: measure.regionprops_table(labels, properties=names),
    }
    race("Their centroids, inertia tensors and axes", contenders)


def statistics():
    image = noise(256)
    race(
        "Intervals, 256³",
        {
            "skqnt, plain": ours(image, "minkowski_quantities"),
            "skqnt, intervals": ours(image, "minkowski_intervals"),
        },
    )
    race(
        "Fabric, 256³",
        {
            "skqnt, projection": ours(image, method="projection"),
            "skqnt, MIL": ours(image, "fabric_tensor"),
        },
    )


def restoring():
    raw = scanned(noise(256) > 0, 0.8, 0.08, 0.1)
    model = skqnt.ScanModel(low=20_000, high=30_000, blur=0.8, noise=0.08)
    contenders = {
        "skqnt, restore": ours(raw, "restore", model=model),
        "skqnt, restore with rim and shading": ours(raw, "restore", model=skqnt.fit_scan(raw)),
        "skqnt, fit_scan": ours(raw, "fit_scan"),
        "skqnt, fit_scan of 512³": ours(np.tile(raw, (2, 2, 2)), "fit_scan"),
        "the same steps in scipy.ndimage": lambda: restore_with_scipy(raw, model),
    }
    race("Restoring, 256³", contenders)


def chunks():
    image = noise(512)
    contenders = {"skqnt, in memory": ours(image)}
    contenders["skqnt, map with window 32"] = ours(image, "minkowski_map", window=32)
    for shape in [(256, 256, 256), (128, 512, 512), (128, 128, 128)]:
        contenders[f"skqnt, dask threads, chunks {shape}"] = ours(da.from_array(image, shape))
    race("Maps and dask, 512³", contenders, 5)


def startup():
    code = """
import time
start = time.perf_counter()
import skqnt
imported = time.perf_counter()
import numpy as np
image = np.indices((32, 32, 32)).sum(axis=0) % 16 < 8
labels, raw = image.astype(int), image + np.random.default_rng(0).normal(0, 0.05, image.shape)
skqnt.{}
print(f"import {{imported - start:.3f}} s, call {{time.perf_counter() - imported:5.1f}} s", end="")
"""
    print("\nThe first call in a new process, with an empty compile cache and with a filled one")
    for call in FIRST_CALLS:
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            print(
                f"  {call:<56}",
                *(run_python(code.format(call), env=env) for _ in range(2)),
                flush=True,
            )


def packing():
    print("\nGenerators, 256³ at depth 2")
    states = [(1, 0, 0), (0.79, 0.19, 0.02), (0.49, 0.49, 0.02), (0.6, 0.3, 0.1), (0.33,) * 3]
    pack = functools.partial(skqnt.synthetic.fiber_composite, diameter=4, aspect_ratio=25)
    cases = [(pack, {"orientation": np.diag(a), "volume_fraction": 0.2}) for a in states]
    cases += [(pack, cases[2][1] | {"volume_fraction": 0.10005, "min_distance": 0.5})]
    cases += [(skqnt.synthetic.sand_core, {"grains": count}) for count in (216, 343)]
    for make, options in cases:
        start = time.perf_counter()
        make(256, depth=2, rng=0, **options)
        shown = {key: np.diag(v).tolist() if np.ndim(v) else v for key, v in options.items()}
        print(f"  {time.perf_counter() - start:5.1f} s  {shown}", flush=True)


if __name__ == "__main__":
    sections = [tensor, calls, filters, family, orientation, regions, tables, restoring, statistics]
    run_sections([*sections, masks, shapes, chunks, startup, packing])
