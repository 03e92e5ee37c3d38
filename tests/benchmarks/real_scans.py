"""Restoring on real scans, beside a Gaussian and Otsu's thresholds. Arguments pick sections.

SKQNT_TEST_DATA names the folder of scans. ``phases`` also writes real_scans_*.png, to look at.
"""

import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skqnt

from ..painting import Outcome
from ..real_scans import (
    LABELED,
    SCANS,
    binned_by_two,
    dark_share,
    labeled_image,
    real_scan,
    shares_and_surface,
    thresholded,
)
from .timing import print_table, run_sections

DATA = Path(os.environ.get("SKQNT_TEST_DATA", "."))
SCANS_PER_SHEET, SIDE = 8, 360


def listed(shares):
    return " ".join(f"{share:.2f}" for share in shares)


def draw(axes, name, raw, mask, restored, otsu):
    """Show the middle of a scan, of its restored phases, and of the threshold's."""
    where = (*[len(raw) // 2] * (raw.ndim - 2), *(_middle(n) for n in raw.shape[-2:]))
    low, high = np.percentile(raw[where], [0.3, 99.7])
    axes[0].imshow(raw[where], cmap="gray", vmin=low, vmax=high)
    for ax, fractions in zip(axes[1:], (restored, otsu), strict=True):
        indices = sum(k * phase[where] for k, phase in enumerate(fractions))
        outside = False if mask is None else ~mask[where]
        ax.imshow(np.ma.masked_where(outside, indices), vmin=0, vmax=len(fractions) - 1)
    for ax, title in zip(axes, (name, "skqnt", "threshold"), strict=True):
        ax.set(title=title, xticks=[], yticks=[])


def _middle(length):
    return slice(max(length - SIDE, 0) // 2, (length + SIDE) // 2)


def phases():
    header = ["Scan", "Phases", "auto", "Labels", "skqnt", "Threshold", "Surface", "Range", "Warns"]
    rows = [header]
    for number, name in enumerate(SCANS):
        if number % SCANS_PER_SHEET == 0:
            figure, axes = plt.subplots(4, 6, figsize=(18, 12.6), layout="constrained")
        raw, mask, known = real_scan(DATA, name)
        count, name = known.counts[0], Path(name).stem
        report = skqnt.analyze(raw, mask=mask, phases=count)
        restored, otsu = report.fractions, thresholded(raw, mask, count, known.sigma)
        (shares, surface), (of_otsu, otsu_surface) = (
            shares_and_surface(fractions, mask) for fractions in (restored, otsu)
        )
        rows.append(
            [
                name,
                ", ".join(map(str, sorted(known.counts))),
                str(len(skqnt.fit_scan(raw, mask=mask, phases="auto").levels)),
                listed(known.shares),
                listed(shares),
                listed(of_otsu),
                f"{surface / otsu_surface:.2f}",
                listed(report.phases[0].ranges.volume_fraction_range),
                " ".join(dict.fromkeys(finding.kind for finding in report.findings)),
            ]
        )
        draw(axes.reshape(-1, 3)[number % SCANS_PER_SHEET], name, raw, mask, restored, otsu)
        if (number + 1) % SCANS_PER_SHEET == 0 or number + 1 == len(SCANS):
            figure.savefig(f"real_scans_{number // SCANS_PER_SHEET}.png", dpi=90)
    print_table(rows)


def labeled():
    """The largest error of any phase's fraction and the overlap, against the authors' labels."""
    rows = [["Image", "skqnt", "Threshold", "Range holds", "Warns"]]
    for name, sigma in LABELED.items():
        image = labeled_image(DATA, name)
        report = skqnt.analyze(image.raw, mask=image.mask, phases=image.count)
        otsu = thresholded(image.raw, image.mask, image.count, sigma)
        cells = (
            f"{image.share_error(f):.3f} / {image.overlap(f):.2f}" for f in (report.fractions, otsu)
        )
        is_held = Outcome.of(image, report).is_held
        kinds = " ".join(dict.fromkeys(finding.kind for finding in report.findings))
        rows.append([name, *cells, "yes" if is_held else "no", kinds])
    print_table(rows)


def steadiness():
    """The change of the darkest phase's share under what should not change it."""
    rows = [["Scan", "Blur", "Flipped", "In halves", "Binned by two", "With noise"]]
    for name in SCANS:
        raw, mask, known = real_scan(DATA, name)
        count, inside = known.counts[0], np.ones(raw.shape, bool) if mask is None else mask
        model = skqnt.fit_scan(raw, mask=mask, phases=count)
        halves = zip(*(np.array_split(part, 2, axis=-1) for part in (raw, inside)), strict=True)
        in_halves = sum(dark_share(*half, count) * half[1].sum() for half in halves)
        noise = skqnt.synthetic.scan(np.zeros(raw.shape), blur=0, noise=0.1, rng=0)
        shares = [
            dark_share(np.flip(raw), np.flip(inside), count),
            in_halves / inside.sum(),
            dark_share(binned_by_two(raw), binned_by_two(inside) == 1, count),
            dark_share(raw + np.diff(model.levels).min() * noise, inside, count),
        ]
        changes = np.array(shares) - dark_share(raw, mask, count)
        blur = f"{np.mean(model.blur):.1f}"
        rows.append([Path(name).stem, blur, *(f"{change:+.3f}" for change in changes)])
    print_table(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([phases, labeled, steadiness])
