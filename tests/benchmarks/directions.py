"""Directions under an unequal resolution, what correcting them costs, and comparisons of scans."""

import functools
import itertools
import warnings
from unittest import mock

import numpy as np

import skqnt

from .. import sands
from ..directions import BODIES, EQUAL, SIZE, UNEQUAL, analyzed, outcome, rock
from ..media import MEDIA
from .timing import print_table, race, run_sections
from .truth import span

#: These were not used in tuning.
SEEDS = (11, 12)


def qnt():
    rows = [["Body", "Uncorrected", "Corrected", "Over 2 %", "Warned", "Equal blur", "Moved"]]
    everything = []
    for name in BODIES:
        unequal, equal = [], []
        for seed in SEEDS:
            unequal += [outcome(name, scanner, seed) for scanner in UNEQUAL]
            equal += [outcome(name, scanner, seed) for scanner in EQUAL]
        everything += unequal + equal
        far = [found for found in unequal if found.error > 0.02]
        silent = sum(not found.is_warned for found in far)
        rows.append(
            [
                name,
                f"{100 * max(found.uncorrected for found in unequal):.1f}",
                f"{100 * max(found.error for found in unequal):.1f}",
                f"{len(far)}" + f" ({silent} silent)" * bool(silent),
                f"{sum(found.is_warned for found in unequal)}",
                f"{100 * max(found.error for found in equal):.1f}",
                f"{100 * max(found.moved for found in equal):.1f}",
            ]
        )
    print_table(rows)
    held = sum(found.is_beta_in_range for found in everything)
    print(f"The range of beta holds the true one in {held} of {len(everything)} scans.")


def contacts():
    diagonals = []
    for is_angular, scanner in itertools.product((False, True), UNEQUAL):
        raw = scanner.scan(sands.sand(14, 24, SIZE, is_angular, SEEDS[0]).fine > 0)
        report = analyzed(raw, scanner, objects=True, split=True)
        diagonals.extend(report.objects.contact_tensor.diagonal())
    print("The contact tensor's diagonal, less a third:", span(np.subtract(diagonals, 1 / 3), 3))


def isotropy():
    chances = []
    for seed, scanner in zip(range(100, 220), itertools.cycle(UNEQUAL)):
        raw = scanner.scan(rock(seed, sigma=2.5, size=84)[:144, :144, :144], seed)
        chances.append(analyzed(raw, scanner, intervals=True).results.intervals.isotropy_p)
    print(f"Isotropy is rejected in {np.sum(np.less(chances, 0.05))} of {len(chances)} rocks.")


def comparisons():
    """This takes about seven minutes, most of it to pack fibers."""
    for name, (make, _) in MEDIA.items():
        images = (make(np.random.default_rng(seed)) for seed in range(1000, 1120))
        samples = list(map(skqnt.minkowski_intervals, images))
        chances = [skqnt.compare(*pair).p for pair in itertools.combinations(samples, 2)]
        print(f"{name}: {np.mean(np.less(chances, 0.05)):.1%} of the pairs differ.")


def _uncorrected(raw, scanner):
    with mock.patch("skqnt.report.running.with_corrections", lambda found, _: found):
        return analyzed(raw, scanner)


def speed():
    fine = rock(0, size=128)
    for scanner in EQUAL[1], UNEQUAL[1], UNEQUAL[4]:
        piece = np.tile(scanner.scan(fine), (round(2 * scanner.length), 2, 2))
        for size in 256, 512:
            raw = np.pad((20_000 + 10_000 * piece).astype(np.uint16), (0, size - 256), "symmetric")
            contenders = {
                "skqnt, analyze without the correction": functools.partial(
                    _uncorrected, raw, scanner
                ),
                "skqnt, analyze": functools.partial(analyzed, raw, scanner),
            }
            race(f"A raw rock of {size}³, with a blur of {scanner}", contenders)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([qnt, contacts, isotropy, comparisons, speed])
