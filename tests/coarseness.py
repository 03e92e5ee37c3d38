"""Smooth and rough bodies, and what the resolution study says of their scans."""

import functools

import skqnt
from skqnt._shared.findings import Collector

from . import multiphase, specimens
from .scanned import scanned

SHAPE = (72, 72, 72)


def rough(fine, weight, shape, seed):
    coarse, detail = (specimens.smooth_field(shape, s, seed + k) for k, s in enumerate((5, fine)))
    return ~multiphase.below(coarse / coarse.std() + weight * detail / detail.std(), 0.22)


def _each(function, name, values):
    return [functools.partial(function, **{name: value}) for value in values]


#: The bodies, and the simulator, blur and noise of their scans.
TUNED = (
    [functools.partial(rough, s, w) for s in (0.6, 1, 1.5) for w in (0.15, 0.3, 0.6)]
    + _each(specimens.rock, "sigma", (1.2, 1.8, 2.5, 4))
    + _each(specimens.fibers, "diameter", (4.5, 6, 10))
    + [specimens.sand, specimens.foam],
    [("model", 0.6, 0.04), ("model", 1.0, 0.06)],
)
#: These had no part in choosing the limit.
HELD_OUT = (
    [functools.partial(rough, s, w) for s in (0.5, 0.8) for w in (0.2, 0.45)]
    + _each(
        functools.partial(multiphase.balls, share=0.3),
        "diameters",
        [(2, 5), (5, 9), (8, 16), (14, 24)],
    )
    + _each(specimens.foam, "cell", (18, 30)),
    [("physics", 0.7, 0.04), ("physics", 0.95, 0.05)],
)


def verdicts(cases):
    """Yield the error of each scan's specific surface, and whether that is called settled."""
    bodies, scanners = cases
    for make in bodies:
        fine = make(SHAPE, 1) > 0
        with Collector(keep=True):
            true = skqnt.minkowski_quantities(fine, method="learned", spacing=0.5)
        for simulator, blur, noise in scanners:
            if simulator == "model":
                raw = scanned(specimens.binned(fine), blur, noise)
            else:
                raw = multiphase.scan_of(fine.view("u1"), simulator, blur, noise, (0, 1))
            with Collector(keep=True):
                study = skqnt.resolution_study(raw)
            error = study.specific_surface_area[0] / true.specific_surface_area - 1
            yield error, study.converged["specific_surface_area"]
