"""The estimates of conductivity and stiffness against the solvers, and what each costs."""

import functools
import os
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import homogenization, synthetic

from .. import packings, sands
from ..reference import error
from ..scanned import foam, rough_rock
from ..specimens import binned
from .timing import memory, noise, print_table, race, run_sections

SIDE = 64
GLASS_IN_POLYAMIDE = [(3, 0.35), (72, 0.22)]
#: Each is a property's name, and the phases' values from dark to bright.
CASES = {
    "k 1:5": ("conductivity", (1, 5)),
    "k 1:25": ("conductivity", (1, 25)),
    "k, pores": ("conductivity", (0, 1)),
    "E 1:5": ("stiffness", [(1, 0.3), (5, 0.3)]),
    "E 1:24": ("stiffness", GLASS_IN_POLYAMIDE),
    "E, pores": ("stiffness", [0, (1, 0.3)]),
}


def real(name):
    return np.asarray(skqnt.io.read(Path(os.environ["SKQNT_TEST_DATA"]) / name).image)


def piece(name, box=np.s_[:, :, :], is_binned=False):
    """A box of a real scan's restored fractions."""
    fractions = skqnt.analyze(real(name)[box], restore=True).fractions
    return (binned(fractions) if is_binned else fractions)[:SIDE, :SIDE, :SIDE].clip(0, 1)


def field(fraction, eigvals):
    pose = Rotation.random(random_state=1).as_matrix()
    target = {"volume_fraction": fraction, "qnt": pose @ np.diag(eigvals) @ pose.T}
    return synthetic.random_field(SIDE, specific_surface_area=0.15, rng=0, **target).image


def packing(aspect_ratio, fraction, state):
    return packings.packing(5, aspect_ratio, fraction, state, SIDE).image


#: Each makes an image, and has a mode and the aspect ratio of any fibers.
STRUCTURES = {
    "field, 50 %": (lambda: field(0.5, (0.6, 0.3, 0.1)), "wrap", None),
    "field, 80 %": (lambda: field(0.8, (0.4, 0.35, 0.25)), "wrap", None),
    "rough rock": (lambda: rough_rock(SIDE), "wrap", None),
    "foam": (lambda: foam(SIDE, 14), "nearest", None),
    "sand": (lambda: binned(sands.sand(14, 24, SIDE).fine > 0), "wrap", None),
    "fibers, 10 %": (lambda: packing(10, 0.1, packings.FLOW), "wrap", 10),
    "fibers, 20 %": (lambda: packing(8, 0.2, packings.PLANAR), "wrap", 8),
    "fibers, 25 %": (lambda: packing(4, 0.25, packings.ISOTROPIC), "wrap", 4),
    "Berea": (lambda: real("berea_200.tif")[:SIDE, :SIDE, :SIDE] > 0, "nearest", None),
    "fiberform": (lambda: piece("100_fiberform.tif"), "nearest", None),
    "bone": (lambda: piece("bone_slices", is_binned=True), "nearest", None),
    "cement": (lambda: piece("cement.tif"), "nearest", None),
    "plate": (lambda: piece("molded_plate.tif", np.s_[:, 150:260]), "nearest", 20),
}


def estimates():
    rows, outcomes = [["Structure", *CASES]], []
    for name, (make, mode, aspect_ratio) in STRUCTURES.items():
        image = make()
        results = {name: (skqnt.minkowski_quantities(image, method="learned", mode=mode), None)}
        if aspect_ratio:
            fibers = skqnt.fiber_orientation(image, order=4, mode=mode)
            results[f"{name}, Mori-Tanaka"] = fibers, aspect_ratio
        cells = {title: [] for title in results}
        for kind, values in CASES.values():
            if aspect_ratio and not np.any(values[0]):  # Loose fibers carry nothing.
                for own in cells.values():
                    own.append("n/a")
                continue
            solved = getattr(homogenization, f"solve_{kind}")(image, values, mode=mode)
            for title, (result, ratio) in results.items():
                estimate = getattr(homogenization, f"estimate_{kind}")
                found = estimate(result, values, aspect_ratio=ratio)
                off = (
                    error(found.tensor, solved.tensor)
                    if solved.tensor.any()
                    else 1.0 * found.tensor.any()
                )
                outcomes.append((off, found.uncertainty, bool(found.findings), title, values))
                cells[title].append(f"{100 * off:.0f}" + " w" * bool(found.findings))
        rows += [[title, *own] for title, own in cells.items()]
    print_table(rows)
    off, uncertainty, is_warned = np.transpose([outcome[:3] for outcome in outcomes])
    print(
        f"Of {np.sum(off > 0.15)} that are over 15 % off, {is_warned[off > 0.15].sum():.0f} warn."
    )
    print(f"Of {np.sum(off <= 0.15)} others, {is_warned[off <= 0.15].sum():.0f} warn.")
    print(f"The uncertainty holds the error in {np.sum(off <= uncertainty)} of {len(off)}.")
    return outcomes


def struts():
    """One gyroid of 20 % solid on ever finer voxels."""
    rows = [["Thickness", "Young's modulus", "Conductivity"]]
    for side in 16, 32, 96:
        z, y, x = (np.indices((side,) * 3) + 0.5) * 2 * np.pi / side + 0.1
        gyroid = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
        solid = gyroid > np.quantile(gyroid, 0.8)
        figures = (
            skqnt.morphometry(solid, mode="wrap").thickness,
            homogenization.solve_stiffness(solid, [0, (1, 0.3)], mode="wrap").young_moduli[0],
            homogenization.solve_conductivity(solid, (0, 1), mode="wrap").tensor[0, 0],
        )
        rows.append([f"{figure:.3g}" for figure in figures])
    print_table(rows)


def by_taufactor(pores):
    import taufactor

    solver = taufactor.Solver(pores.astype(np.uint8), device="cpu")
    solver.solve(verbose=False)


def diffusivity():
    rock = real("berea_200.tif")
    contenders = {
        "skqnt, solve_conductivity": lambda: homogenization.solve_conductivity(
            rock, (1, 0), axis=0
        ),
        "TauFactor": lambda: by_taufactor(rock == 0),
    }
    race("The diffusivity of the Berea's pores along one axis, 200³", contenders, rounds=1)


def maps():
    image = noise(512)
    for name, measure, lengths in (
        ("minkowski_map", skqnt.minkowski_map, None),
        ("orientation_map", functools.partial(skqnt.orientation_map, order=4, weight="image"), 20),
    ):
        windows = measure(image, 24)
        contenders = {f"skqnt, {name}": functools.partial(measure, image, 24)}
        for kind, values in CASES["k 1:5"], CASES["E 1:24"]:
            estimate = getattr(homogenization, f"estimate_{kind}")
            contenders[f"skqnt, estimate_{kind}"] = functools.partial(
                estimate, windows, values, aspect_ratio=lengths
            )
        race("A map of 10,648 windows of a binary 512³ image", contenders, rounds=2)


def peak():
    setup = "image = noise(256); skqnt.homogenization.solve_conductivity(image[:9], (1, 2))"
    memory(
        "conductivity 1:25, 256³", setup, "skqnt.homogenization.solve_conductivity(image, (1, 25))"
    )
    memory(
        "stiffness 1:24, 256³",
        setup,
        f"skqnt.homogenization.solve_stiffness(image, {GLASS_IN_POLYAMIDE})",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([estimates, struts, diffusivity, maps, peak])
