"""Simulated scans of two phases that have the flaws of real ones, with their true values."""

import functools
from typing import NamedTuple

import numpy as np

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from . import specimens
from .specimens import binned

SHAPES = {2: (320, 320), 3: (64, 80, 80)}
#: Each takes a shape, a seed, and how many times as large as usual its features are.
BODIES = {
    "rock": lambda shape, seed, zoom: specimens.rock(shape, seed, 0.22, 3 * zoom),
    "tight rock": lambda shape, seed, zoom: specimens.rock(shape, seed, 0.12, 3.5 * zoom),
    "trabeculae": lambda shape, seed, zoom: specimens.rock(shape, seed, 0.7, 3.5 * zoom),
    "grains": lambda shape, seed, zoom: specimens.grain_depth(shape, seed, round(16 * zoom)) > 0,
    "foam": lambda shape, seed, zoom: specimens.foam(shape, seed, 24 * zoom, 5 * zoom),
}
#: The ranges of the simulators' settings. What a flaw does not name is as in a clean scan.
CLEAN = {"blur": (0.6, 1.0), "noise": (0.03, 0.08)}
FLAWS = {
    "none": {},
    "texture": {"texture": (0.05, 0.25)},
    "microporosity": {"microporosity": (0.03, 0.2)},
    "fringes": {"fringes": (0.5, 2.5), "fringe_width": (1.5, 4)},
    "strong noise": {"noise": (0.15, 0.6), "zoom": (1.5, 2)},
    "correlated noise": {"noise": (0.08, 0.2), "noise_blur": (1, 2), "zoom": (1.2, 1.6)},
    "streaks": {"streaks": (0.05, 0.2)},
    "oversampling": {"blur": (1.8, 3), "noise_blur": (1, 2), "zoom": (1.8, 2.2)},
    "several": {
        "texture": (0.03, 0.15),
        "fringes": (0, 1.2),
        "noise": (0.05, 0.25),
        "noise_blur": (0.5, 1.2),
        "blur": (0.8, 1.6),
        "zoom": (1.3, 1.8),
    },
}


class Flawed(NamedTuple):
    """A scan, the bright phase's true volume fraction and specific surface, and true labels."""

    raw: np.ndarray
    fraction: float
    surface: float
    labels: np.ndarray


def true_values(body):
    """The learned method on the body itself, which has twice the scan's resolution."""
    found = skqnt.minkowski_quantities(body > 0, method="learned", spacing=0.5)
    return found.volume_fraction, found.specific_surface_area


def scan_body(body, simulator, seed, blur, noise, noise_blur=0.5, streaks=0, **flaws):
    """A uint16 scan whose levels are near 20,000 and 30,000."""
    if simulator == "model":
        settings = {"noise_blur": noise_blur, "streaks": streaks, "shading": 0.05, **flaws}
        raw = synthetic.scan(binned(body), blur=blur, noise=noise, rng=seed, **settings)
    else:
        margins = [(0, 0)] * (body.ndim - 2) + [(16, 16)] * 2
        wider = np.pad(body.astype(np.float32), margins, "symmetric")
        settings = {"hardening": 0.3, "detector_blur": noise_blur - 0.5, "rng": seed, **flaws}
        settings["blur"] = np.sqrt(max(blur**2 - 0.4**2 - settings["detector_blur"] ** 2, 0.1))
        if streaks:
            settings["views"] = round(body.shape[-1] * 0.025 / streaks)
        clean, noisy = (
            synthetic.ct_scan(wider, photons=photons, **settings)[..., 8:-8, 8:-8]
            for photons in (None, 1e5)
        )
        raw = clean + (noisy - clean) * noise / np.std(noisy - clean)
    return (20_000 + 10_000 * raw).clip(0, 65_535).astype(np.uint16)


@functools.lru_cache(maxsize=4)
def flawed(flaw, seed):
    """The seed picks the body, the simulator, the number of axes, and the flaw's strength."""
    random = np.random.default_rng([seed, list(FLAWS).index(flaw)])
    settings = {name: random.uniform(*limits) for name, limits in (CLEAN | FLAWS[flaw]).items()}
    make = list(BODIES.values())[seed % len(BODIES)]
    body = make(SHAPES[2 if seed % 3 == 2 else 3], seed, settings.pop("zoom", 1))
    raw = scan_body(body, "physics" if seed % 2 else "model", seed, **settings)
    return Flawed(raw, *true_values(body), (binned(body) > 0.5).astype(int))


class Outcome(NamedTuple):
    """What `skqnt.analyze` makes of a flawed scan. A spread is half a range.

    The numbers of the surface are relative.
    """

    flaw: str
    fraction_error: float
    surface_error: float
    fraction_spread: float
    surface_spread: float
    is_held: bool
    warns: bool

    @property
    def is_far_off(self):
        return abs(self.fraction_error) > 0.03 or abs(self.surface_error) > 0.15


def outcome(flaw, seed):
    raw, fraction, surface, _ = flawed(flaw, seed)
    with Collector(keep=True):
        found = skqnt.analyze(raw, restore=True).to_dict()
    fractions, surfaces = found["volume_fraction_range"], found["specific_surface_area_range"]
    return Outcome(
        flaw,
        found["volume_fraction"] - fraction,
        found["specific_surface_area"] / surface - 1,
        np.ptp(fractions) / 2,
        np.ptp(surfaces) / 2 / found["specific_surface_area"],
        fractions[0] <= fraction <= fractions[1] and surfaces[0] <= surface <= surfaces[1],
        bool(found["warnings"]),
    )


def outcomes(seeds):
    return [outcome(flaw, seed) for flaw in FLAWS for seed in seeds]
