"""Fit the weights of the ranges, so that they hold the truth on simulated scans.

``python -m tests.training.ranges`` takes about five minutes. Seeds below 45 were looked at
while its settings were chosen. The tests and the benchmarks use those from 50 on.
"""

import functools
import itertools
import json
import multiprocessing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize

import skqnt
from skqnt._engine.inputs import check_call
from skqnt._shared.findings import Collector
from skqnt.scans._scanner import ranges
from skqnt.scans._scanner.fitter import Fitter
from skqnt.scans._scanner.ranges import DOWN, FRACTION, SURFACE, UP

from .. import flawed, multiphase, specimens

WEIGHTS = Path(ranges.__file__).with_name("range_weights.json")
SEEDS = range(100, 136)
#: For each kind of phase, the share of the scans whose truth may lie beyond one end of one range.
#: There are too few scans of several phases to fit a further tail.
MISSED = {"solved": 0.012, "thresholded": 0.008}
MISSED |= dict.fromkeys(["outer", "middle", "several thresholded"], 0.04)
#: Weights that were fitted on a few hundred scans are too small by about this for new ones.
MARGIN = 1.15
#: Each weight is at least this, so that a source that no simulated scan has still counts.
MIN_WEIGHTS = {
    "levels": 0.4,
    "threshold": 0.4,
    "smoothing": 0.4,
    "shading": 0.4,
    "any surface": 0.025,
}
#: Each weight is at most this, but for that of the noise, whose effect is a product of two shares.
MAX_WEIGHT, MAX_NOISE_WEIGHT = 2, 6
#: Bodies near the limit of the resolution. Each takes a shape and a seed.
THIN_BODIES = [
    lambda shape, seed: specimens.foam(shape, seed, 16, 1.5 + seed % 4 / 2),
    lambda shape, seed: specimens.rock(shape, seed, 0.2 + seed % 4 / 10, 1.2 + seed % 3 / 3),
    lambda shape, seed: specimens.fibers(shape, seed, 0.15, 4 + seed % 2),
]


class Case(NamedTuple):
    """One phase of a scan: each source's effect, and the changes that lead to the truth."""

    kind: str
    effects: dict
    errors: tuple


def make_scan(kind, seed):
    """Return a scan, and the true fraction and surface of each phase that is to be compared."""
    random = np.random.default_rng(seed)
    if kind in flawed.FLAWS:
        raw, *true, _ = flawed.flawed(kind, seed)
        return raw, {1: true}
    scanner = ("model", "physics")[seed % 2], seed, random.uniform(0.6, 1.1)
    if kind == "thin":
        body = THIN_BODIES[seed % 3](flawed.SHAPES[3], seed)
        raw = flawed.scan_body(body, *scanner, random.uniform(0.03, 0.12))
        return raw, {1: flawed.true_values(body)}
    materials = multiphase.MATERIALS | multiphase.FILMS
    body = list(materials.values())[seed % len(materials)](multiphase.SHAPE, seed)
    flaws = {"texture": 0.07, "fringes": 0.7, "noise_blur": 1} if kind == "flawed phases" else {}
    gray = np.float32([0, random.uniform(0.3, 0.7), 1])[body.astype(int)]
    raw = flawed.scan_body(gray, *scanner, random.uniform(0.03, 0.06), **flaws)
    large = (k for k in range(3) if np.mean(body == k) > 0.03)
    return raw, {k: flawed.true_values(body == k) for k in large}


def cases_of(kind, seed):
    raw, truths = make_scan(kind, seed)
    with Collector(keep=True):
        fit = Fitter(check_call(raw, workers=1)).fit(3 if "phases" in kind else 2)
        fractions = skqnt.restore_phases(raw, fit.model, workers=1)
    cases = []
    for phase, (fraction, surface) in truths.items():
        with Collector(keep=True):
            found = skqnt.minkowski_quantities(fractions[phase], method="learned", in_range=(0, 1))
        errors = fraction - found.volume_fraction, np.log(surface / found.specific_surface_area)
        effects = {name: effect[phase] for name, effect in fit.sensitivity.effects.items()}
        cases.append(Case(fit.sensitivity.kinds[phase], effects, errors))
    return cases


def fit_weights(effects, excesses, bounds, missed):
    """Return the weights of one side. `effects` have a row for each case, and a column per source.

    This is quantile regression: a range costs its width, and far more for what it falls short.
    Each round weighs the cases by the last round's widths, so that the hard ones do not rule.
    """
    typical = np.median(np.abs(excesses))
    softness = typical / 10

    def widths(weights):
        return np.sqrt(effects**2 @ weights**2 + 1e-10)

    def loss(weights, scales):
        misses = np.logaddexp(0, (excesses - widths(weights)) / softness) * softness
        return np.mean((widths(weights) + misses / missed) / scales)

    weights, scales = np.array([max(low, 0.1) for low, _ in bounds]), typical
    for _ in range(3):
        weights = optimize.minimize(loss, weights, (scales,), bounds=bounds).x
        scales = widths(weights) + typical
    return weights


def fit_all(cases):
    names, stored = list(cases[0].effects), {}
    bounds = [
        (MIN_WEIGHTS.get(name, 0), MAX_NOISE_WEIGHT if name == "noise" else MAX_WEIGHT)
        for name in names
    ]
    for kind, missed in MISSED.items():
        fit = functools.partial(fit_weights, bounds=bounds, missed=missed)
        own = [case for case in cases if case.kind == kind]
        effects = np.array([list(case.effects.values()) for case in own])
        errors = np.array([case.errors for case in own])
        weights = np.empty(effects.shape[1:])
        # Gray that is the bright phase's in a simulated scan may be the dark one's in a real scan.
        both_sides = np.concatenate([effects[:, :, FRACTION, side] for side in (DOWN, UP)])
        excesses = np.concatenate([-errors[:, FRACTION], errors[:, FRACTION]])
        weights[:, FRACTION] = fit(both_sides, excesses)[:, None]
        for side, sign in (DOWN, -1), (UP, 1):
            excesses = sign * errors[:, SURFACE]
            weights[:, SURFACE, side] = fit(effects[:, :, SURFACE, side], excesses)
        stored[kind] = dict(zip(names, (MARGIN * weights).round(3).tolist(), strict=True))
        print(f"{kind}: {len(own)} cases")
    lines = [
        f' "{reading}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rows.items())
        + "\n }"
        for reading, rows in stored.items()
    ]
    WEIGHTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def all_cases():
    jobs = itertools.product([*flawed.FLAWS, "thin", "phases", "flawed phases"], SEEDS)
    with multiprocessing.get_context("spawn").Pool() as pool:
        return [case for cases in pool.starmap(cases_of, jobs) for case in cases]


if __name__ == "__main__":
    fit_all(all_cases())
