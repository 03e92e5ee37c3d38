"""Describe the installed skqnt, and store small results of it.

``python record.py FOLDER``, run with a release installed, made each folder beside this file.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pickle
import pkgutil
import re
import shutil
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import skqnt
from skqnt.cli import main

Z, Y, X = np.indices((6, 8, 10))
BODY = (Z - 2.5) ** 2 * 2 + (Y - 3) ** 2 + (X - 4.2) ** 2 / 2 + Y * X / 9 < 9
LEVELS = (0, 100, 255)
LABELS = (BODY * (1 + (X > 4))).astype(np.uint8)
# A raw scan of wavy rods along the last axis, with noise that needs no random generator.
_Z, _Y, _X = np.indices((40, 44, 48))
_RODS = np.hypot((_Z + 2 * np.sin(_X / 9)) % 13 - 6, (_Y + _X / 7) % 15 - 7)
_NOISE = np.sin(12.9898 * _Z + 78.233 * _Y + 37.719 * _X) * 43_758.5453 % 1
RAW = (900 + 500 * np.tanh((4 - _RODS) / 0.9) + 120 * _NOISE).astype(np.uint16)
# The same rods as pores in a core, which stands in air; and with a third phase between them.
_IN_CORE = np.hypot(*np.indices((132, 144)) - np.array([65, 70])[:, None, None]) < 56
CORE = np.where(_IN_CORE, 1900 - np.tile(RAW[:, :, 0], (4, 4))[:132, :144], 400).astype(np.uint16)
CORE += (120 * _NOISE.ravel()[: CORE.size]).astype(np.uint16).reshape(CORE.shape)
THREE = (RAW + 500 * (1 + np.tanh((_X - 30) / 0.9)) * (_RODS < 4)).astype(np.uint16)
# A bar with two voids, in air.
_BAR = (abs(_Z - 20) < 13) & (abs(_Y - 22) < 15) & (abs(_X - 24) < 17)
_VOIDS = np.hypot(np.hypot(_Z - 20, _Y - 21), abs(_X - 24) - 8) < 4
PART = (400 + 1000 * ndimage.gaussian_filter(1.0 * (_BAR & ~_VOIDS), 0.8) + 120 * _NOISE).astype(
    "u2"
)
#: A model that is stated, and not fitted.
MODEL = {"low": 460, "high": 1460, "blur": 0.8, "noise": 0.04}
COMMANDS = {
    "scan": ["stack.tif", "--spacing", "2", "1", "0.5", "--unit", "mm"],
    "threshold": ["slices", "--threshold", "100", "--method", "projection"],
    "ramp": ["volume.mha", "--in-range", "255", "0", "--mode", "wrap"],
    "labels": ["labels.npy", "--labels"],
    "demo": ["--demo"],
    "auto": ["raw.npy", "--in-range", "auto", "--workers", "1"],
    "restore": ["raw.npy", "--restore", "--phase", "dark", "--method", "learned"],
    "filter": ["raw.npy", "--filter", "gaussian", "--sigma", "2", "--gradient", "forward"],
    "statistics": ["raw.npy", "--intervals", "--fabric"],
    "orientation": ["raw.npy", "--orientation"],
    "orientation map": ["raw.npy", "--orientation", "--window", "all", "22", "all"],
    "map": ["stack.tif", "--window", "5", "--vtk", "map.vtu", "--plot", "map.png"],
    "mask": ["stack.tif", "--mask", "inside.npy"],
    "no fill": ["raw.npy", "--mask", "auto"],
    "phases": ["labels.npy"],
    "phase": ["labels.npy", "--phase", "2"],
    "interfaces": ["labels.npy", "--interfaces"],
    "properties": ["labels.npy", "--labels", "--properties", "label,centroid,w200"],
    "several": ["stack.tif", "volume.mha"],
    "headerless": ["body.raw", "--shape", "6", "8", "10", "--dtype", "uint8", "--offset", "3"],
    "series": ["series.h5", "--array", "b"],
    "channel": ["hyper.tif", "--channel", "1", "--time", "0"],
    "crop": ["raw.npy", "--crop", "4:36", ":", ":40", "--restore"],
    "outline": ["core.npy", "--mask", "auto", "--restore", "--profile", "radius"],
    "cylinder": ["raw.npy", "--mask", "cylinder", "--threshold", "960"],
    "fill": ["stack.tif", "--mask", "fill", "--report", "page.html"],
    "restored phases": ["three.npy", "--phases", "3", "--intervals", "--fabric"],
    "levels": ["three.npy", "--levels", "460", "1460", "2460", "--phase", "1"],
    "restored interfaces": ["three.npy", "--phases", "3", "--interfaces"],
    "profiles of phases": ["labels.npy", "--profile", "2"],
    "maps of phases": ["labels.npy", "--window", "5"],
    "morphometry": ["raw.npy", "--threshold", "960", "--morphometry", "--min-size", "4"],
    "morphometry and fabric": ["raw.npy", "--threshold", "960", "--morphometry", "--fabric"],
    "resolution": ["raw.npy", "--threshold", "960", "--resolution"],
    "objects": ["raw.npy", "--threshold", "960", "--objects", "--spacing", "2", "--unit", "mm"],
    "split": ["stack.tif", "--objects", "--split"],
    "gap": ["labels.npy", "--labels", "--gap", "1"],
    "gap of interfaces": ["labels.npy", "--interfaces", "--gap", "1"],
    "warning": ["stack.tif", "--threshold", "300"],
    "model": ["raw.npy", "--model", "stated.json"],
    "raw ramp": ["raw.npy", "--in-range", "700", "1200"],
    "margin": ["core.npy", "--mask", "auto", "--margin", "6", "--threshold", "950"],
    "part": ["part.npy", "--mask", "part", "--phase", "dark", "--objects"],
    "traces": ["raw.npy", "--threshold", "960", "--fibers"],
    "necks": ["stack.tif", "--objects", "--split", "--neck-depth", "1", "--connectivity", "1"],
    "time steps": ["hyper.tif", "--channel", "1", "--time", "all"],
    "mesh": ["stack.tif", "--window", "5", "--mesh", "map.vtu", "--vtk", "on_mesh.vtu"],
}
#: The images that a release saves, and the command that saves each.
_SAVING = ["stack.tif", "--spacing", "2", "1", "0.5", "--unit", "µm", "--mask", "inside.npy"]
SAVED = {
    f"{name}{suffix}": [*words, f"{name}{suffix}"]
    for suffix in (".tif", ".zarr", ".nrrd", ".nii")
    for name, words in {
        "fractions": [*_SAVING, "--save"],
        "mask": [*_SAVING, "--save-mask"],
        "objects": [*_SAVING, "--objects", "--save"],
        "phases": ["labels.npy", "--save"],
        "thickness": [*_SAVING, "--morphometry", "--save-thickness"],
    }.items()
}
SAVING_MODEL = ["three.npy", "--phases", "3", "--save-model", "model.json"]


def interface():
    """The public modules, and the signature or members of each exported name and class."""
    modules = [found.name for found in pkgutil.walk_packages(skqnt.__path__, "skqnt.")]
    modules = ["skqnt", *(name for name in modules if "._" not in name)]
    exported = {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module in modules
        for name in getattr(importlib.import_module(module), "__all__", ())
    }
    exported = {name: value for name, value in exported.items() if callable(value)}
    for name in ("io.scan.FileError", "io.stack.SliceStack", "regions.table.UnknownPropertyError"):
        exported[f"skqnt.{name}"] = pkgutil.resolve_name(f"skqnt.{name}")
    homes = {f"{value.__module__}.{value.__name__}": value for value in exported.values()}
    names = {name: describe(value) for name, value in (exported | homes).items()}
    held = {module: definitions(importlib.import_module(module)) for module in modules}
    return {"modules": modules, "names": names, "flags": flags(), "held": held}


def definitions(module):
    """The functions and classes without an underscore that a module defines."""
    return [
        name
        for name, value in vars(module).items()
        if callable(value)
        and name[0] != "_"
        and getattr(value, "__module__", "") == module.__name__
    ]


def describe(value):
    """The parameters as name, kind and default; and those of a class's public methods."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # An exception.
        parameters = ()
    found = {"parameters": [[p.name, p.kind.name, repr(p.default)] for p in parameters]}
    if inspect.isclass(value):
        members = [name for name in dir(value) if not name.startswith("_")]
        own = [name for name in members if inspect.isfunction(getattr(value, name))]
        found["members"] = [name for name in members if not hasattr(Exception, name)]
        found["methods"] = {name: describe(getattr(value, name)) for name in own}
    return found


def flags():
    """Each flag of the command, with its choices."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(["--help"])
    found = re.findall(r"^  (--[\w-]+)(?: \{(.*?)\})?", text.getvalue(), re.MULTILINE)
    return {flag: choices.split(",") if choices else [] for flag, choices in found}


def write_scans():
    """Write the files that `results` and `outputs` read, in the current folder."""
    SimpleITK = pytest.importorskip("SimpleITK")
    gray = BODY.astype(np.uint8) * 255
    tifffile.imwrite("stack.tif", gray, compression="zlib")
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(gray), "volume.mha")
    np.save("labels.npy", LABELS)
    np.save("raw.npy", RAW)
    np.save("core.npy", CORE)
    np.save("three.npy", THREE)
    np.save("part.npy", PART)
    skqnt.ScanModel(**MODEL).save("stated.json")
    tifffile.imwrite("core.tif", np.stack([CORE] * 4), compression="zlib", photometric="minisblack")
    np.save("inside.npy", np.pad(np.ones((6, 8, 9), bool), [(0, 0), (0, 0), (0, 1)]) | (Z > 0))
    Path("body.raw").write_bytes(b"abc" + gray.tobytes())
    with h5py.File("series.h5", "w") as file:
        file["a"], file["b"] = LABELS, gray
    hyperstack = np.stack([np.stack([LABELS, gray], axis=1)] * 2)
    tifffile.imwrite("hyper.tif", hyperstack, imagej=True, metadata={"axes": "TZCYX"})
    Path("slices").mkdir()
    for number, plane in enumerate(gray):
        tifffile.imwrite(f"slices/s{number}.tif", plane)


def results():
    """One of each kind of result."""
    make = skqnt.synthetic
    fibers = {"diameter": 2, "aspect_ratio": 2, "volume_fraction": 0.1}
    model, on_disk = skqnt.fit_scan(RAW), skqnt.io.read("stack.tif").image
    shaded = dataclasses.replace(model, shading_terms=np.full((2, 3, 3, 3), 0.004))
    core, three = skqnt.io.read("core.tif").image, skqnt.ScanModel(0, 255, 0.5, 0.02, levels=LEVELS)
    with warnings.catch_warnings(action="ignore"):
        empty = skqnt.minkowski_quantities(np.zeros((4, 4), bool))
    return {
        "quantities": skqnt.minkowski_quantities(BODY, spacing=(2, 1, 0.5)),
        "map": skqnt.minkowski_map(BODY, 5, method="projection"),
        "tensors": skqnt.minkowski_tensors(BODY),
        "orientation map": skqnt.orientation_map(BODY, 5, window_sigma=1),
        "field": skqnt.orientation_field(BODY[2], window_sigma=1),
        "regions": skqnt.regionprops(LABELS, X * 1.0),
        "table": skqnt.regionprops_table(LABELS, properties=("label", "qnt", "centroid")),
        "extras": skqnt.extra_properties("beta"),
        "body": make.ball((6, 6), diameter=4),
        "generated fibers": make.fiber_composite(10, **fibers, rng=0),
        "generated core": make.sand_core(8, grains=8, sand_fraction=0.3, rng=0),
        **{name: skqnt.io.read(name) for name in ("stack.tif", "volume.mha", "slices")},
        "model": model,
        "shaded model": shaded,
        "restored": skqnt.restore(RAW, shaded)[::4, ::4].copy(),
        "lazily restored": skqnt.restore(on_disk, skqnt.ScanModel(0, 255, 0.5, 0.02)),
        "lazy mask": skqnt.sample_mask(on_disk, margin=1),
        "fibers": skqnt.fiber_orientation(RAW),
        "intervals": skqnt.minkowski_intervals(RAW, in_range="auto"),
        "fabric": skqnt.fabric_tensor(BODY),
        "interfaces": skqnt.interface_table(LABELS),
        "profile": skqnt.minkowski_profile(BODY, 2, step=3),
        "resolution": skqnt.resolution_study(RAW > 960),
        "morphometry": skqnt.morphometry(RAW > 960, spacing=2),
        "objects": skqnt.find_objects(BODY, split=True),
        "sizes": skqnt.SizeDistribution.of([2, 4, 10], [1, 2, 1]),
        "findings": [empty.findings, empty.volume],
        "model of phases": skqnt.fit_scan(THREE, phases=3),
        "lazily restored phases": skqnt.restore_phases(on_disk, three),
        "lazy outline": skqnt.sample_mask(core),
        "lazy cylinder": skqnt.sample_mask(core, outline="cylinder"),
        "lazy fill": skqnt.sample_mask(on_disk, outline="fill", margin=1),
        "thresholded model": skqnt.fit_scan(RAW, smoothing=1),
        "lazily thresholded": skqnt.restore(on_disk, skqnt.ScanModel(0, 255, 0.5, 0, smoothing=1)),
        "traces": skqnt.trace_fibers(RAW[:20, :24] > 960),
        "report": skqnt.analyze(BODY, objects=True, profile=0, spacing=2, unit="mm"),
        "report of labels": skqnt.analyze(LABELS, labels=True),
        "restored report": skqnt.analyze(CORE, mask="auto", restore=True),
        "report of a ramp": skqnt.analyze(RAW[:, :, 0], in_range=(700, 1200)),
        "report without images": skqnt.analyze(RAW, threshold=960).without_images(),
    }


def contents(result):
    """What a program can read of a result, as plain values."""
    if isinstance(result, skqnt.Report):
        return {"fields": result.to_dict(), "fractions": contents(result.fractions)}
    if isinstance(result, skqnt.Region):
        names = ("label", "area", "centroid", "intensity_mean", "qnt", "w200", "touches_border")
        return {name: contents(result[name]) for name in names}
    if dataclasses.is_dataclass(result):
        return {f.name: contents(getattr(result, f.name)) for f in dataclasses.fields(result)}
    if isinstance(result, dict):
        return {key: contents(value) for key, value in result.items()}
    if isinstance(result, list | tuple):
        return [contents(item) for item in result]
    if callable(result):
        return contents(result(BODY))
    if not hasattr(result, "shape"):
        return result
    values = np.asarray(result, float)
    # A large array is told by a few sums.
    return (values if values.size < 200 else values.reshape(len(values), -1).sum(1)).tolist()


def outputs():
    """The command's JSON and CSV."""
    found = {}
    for name, words in COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as text:
            assert main([*words, "--json", "--csv", "out.csv"]) == 0
        found[name] = {"json": json.loads(text.getvalue()), "csv": Path("out.csv").read_text()}
    return found


def read_saved(folder, names=SAVED):
    """Each channel of the saved images, with its scale."""
    channels = {name: range(3) if name.startswith("phases") else [None] for name in names}
    scans = {
        name: [skqnt.io.read(folder / name, channel=k) for k in channels[name]] for name in names
    }
    return {
        name: [[str(image.dtype), np.asarray(image).tolist(), *scale] for image, *scale in found]
        for name, found in scans.items()
    }


def save_images():
    """Let the command save its images and its model in the current folder."""
    for words in *SAVED.values(), SAVING_MODEL:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(words) == 0


if __name__ == "__main__":
    import tempfile

    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_scans()
        stored = pickle.dumps(results(), protocol=4)
        (folder / "results.pickle").write_bytes(stored)
        texts = {"interface": interface(), "results": contents(results()), "outputs": outputs()}
        save_images()
        texts["saved"] = read_saved(Path())
        texts["loaded"] = contents(skqnt.ScanModel.load("model.json"))
        for name in *SAVED, "model.json":
            shutil.move(name, folder / name)
    for name, text in texts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in text.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
