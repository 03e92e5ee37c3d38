"""Whole jobs, as a user runs them, against the scanned bodies. Arguments pick sections."""

import itertools
import warnings

import numpy as np

import skqnt

from .. import multiphase, specimens
from .timing import print_table, run_sections

SEEDS = (11, 12, 13)
#: The share of the sphere that lies nearest to each direction with so many steps (Ohser, 2009).
SOLID_ANGLES = {1: 0.091556, 2: 0.073961, 3: 0.070391}


def specific_surface(body, inside):
    """Crofton's formula on a body at twice the resolution. It shares nothing with skqnt."""
    crossings = 0
    for step in (s for s in itertools.product((-1, 0, 1), repeat=3) if s > (0, 0, 0)):
        here, there = (
            tuple(
                slice(max(sign * k, 0), n + min(sign * k, 0))
                for k, n in zip(step, body.shape, strict=True)
            )
            for sign in (1, -1)
        )
        pairs, count = inside[here] & inside[there], np.count_nonzero(step)
        share = np.count_nonzero(pairs & (body[here] != body[there])) / np.count_nonzero(pairs)
        crossings += SOLID_ANGLES[count] * share / (0.5 * np.sqrt(count))
    return 2 * crossings


def span(errors, digits):
    return f"{np.nanmin(errors):+.{digits}f} to {np.nanmax(errors):+.{digits}f}"


def print_spans(first_column, errors):
    errors["all"] = [pair for pairs in errors.values() for pair in pairs]
    rows = [[first_column, "Fraction", "Surface (%)"]]
    for name, pairs in errors.items():
        fractions, surfaces = zip(*pairs, strict=True)
        rows.append([name, span(fractions, 3), span(100 * np.array(surfaces), 0)])
    print_table(rows)


def whole_specimens():
    errors = {}
    for (name, recipe), seed in itertools.product(
        (specimens.SPECIMENS | specimens.HELD_OUT).items(), SEEDS
    ):
        material, _, outline, _ = recipe
        body = material(specimens.SHAPE, seed) > 0
        inside = np.broadcast_to(specimens.OUTLINES[outline](*specimens.posed(seed, 6)), body.shape)
        raw = specimens.specimen.__wrapped__(name, seed).raw
        found = skqnt.analyze(raw, mask="auto", restore=True, phase="dark").measured.quantities
        fraction = found.volume_fraction - np.mean(~body[inside])
        surface = found.specific_surface_area / specific_surface(body, inside) - 1
        errors.setdefault(name, []).append((fraction, surface))
    print_spans("Specimen", errors)


def three_phases():
    """Each seed has another of the physical scanners. Surfaces are those of phases over 10 %."""
    errors, scanners = {}, [s for s in multiphase.SCANNERS if s[0] == "physics"]
    for name in multiphase.MATERIALS | multiphase.HELD_OUT | multiphase.FILMS:
        for seed, scanner in zip(SEEDS, scanners, strict=True):
            body = multiphase.material(name, seed)
            report = skqnt.analyze(multiphase.scanned_material(name, scanner, seed), phases=3)
            for results in report.phases:
                phase, found = body == results.name, results.quantities
                true = specific_surface(phase, np.ones(body.shape, bool))
                surface = found.specific_surface_area / true - 1 if phase.mean() > 0.1 else np.nan
                errors.setdefault(name, []).append((found.volume_fraction - phase.mean(), surface))
    print_spans("Material", errors)


def the_truth_itself():
    """Crofton's formula on balls, in a box so large that its faces hardly count."""
    for diameter in 8, 16, 40:
        ball = skqnt.synthetic.ball(256, diameter=diameter).image > 0
        area = specific_surface(ball, np.ones(ball.shape, bool)) * 128**3
        print(f"a ball of {diameter / 2} voxels: {area / (np.pi * (diameter / 2) ** 2) - 1:+.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([whole_specimens, three_phases, the_truth_itself])
