"""Strokes, beside scikit-image's features with a random forest. Arguments pick sections.

SKQNT_TEST_DATA names the folder of scans. ``labeled`` also writes strokes.png, to look at.
"""

import os
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tifffile
from PIL import Image
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

import skqnt

from .. import flawed
from ..painting import TEXTURES, Outcome, in_rounds, middle, strokes_inside, textured
from ..real_scans import LABELED, Labeled, labeled_image
from ..reference import blobs
from ..scanned import scanned
from .timing import memory, print_table, race, run_sections
from .truth import span

DATA = Path(os.environ.get("SKQNT_TEST_DATA", "."))
SEEDS = range(5)
#: Labeled sections that were not looked at when the classifier was designed.
HELD_OUT = ["sandstone_0250", "sandstone_0350"]


def features_of(raw):
    return multiscale_basic_features(raw.astype(np.float32), sigma_min=1, sigma_max=16)


def forest(features, strokes, where=...):
    """The fractions of each phase, with the settings of scikit-image's own example."""
    classifier = RandomForestClassifier(50, max_depth=10, n_jobs=2, random_state=0)
    classifier.fit(features[strokes > 0], strokes[strokes > 0])
    found = np.zeros(strokes.shape, int)
    found[where] = classifier.predict(features[where].reshape(-1, features.shape[-1])).reshape(
        found[where].shape
    )
    return np.equal.outer(range(1, strokes.max() + 1), found)


def image_of(name):
    if name in LABELED:
        return labeled_image(DATA, name)
    labels = np.asarray(Image.open(DATA / "real" / f"{name}_labels.png"))
    return Labeled(np.asarray(skqnt.io.read(DATA / "real" / f"{name}.png")), labels, None)


def painted(image, segment, seed):
    return in_rounds(segment, image.labels, seed, True if image.mask is None else image.mask)


def of_forest(image):
    features, where = features_of(image.raw), middle(image.raw) or ...
    for seed in SEEDS:
        strokes = painted(image, lambda strokes: forest(features, strokes, where), seed)
        fractions = forest(features, strokes)
        yield image.share_error(fractions), image.overlap(fractions)


def of_skqnt(image):
    def segment(strokes):
        return skqnt.restore_phases(image.raw, strokes=strokes, mask=image.mask)

    for seed in SEEDS:
        strokes = painted(image, segment, seed)
        yield skqnt.analyze(image.raw, strokes=strokes, mask=image.mask, phases=image.count)


def labeled():
    """Each cell is the median error of the fractions, and the mean overlap."""
    rows = [["Image", "Automatic", "Strokes", "Forest", "Worst", "Half range", "Held"]]
    figure, axes = plt.subplots(6, 6, figsize=(18, 18), layout="constrained")
    cells = []
    for name, three in zip([*LABELED, *HELD_OUT], axes.reshape(-1, 3), strict=False):
        image = image_of(name)
        automatic = skqnt.restore_phases(image.raw, phases=image.count, mask=image.mask)
        reports = list(of_skqnt(image))
        ours = np.array([Outcome.of(image, report) for report in reports], float)
        cells.append([(image.share_error(automatic), image.overlap(automatic))])
        for runs in ours, np.array(list(of_forest(image))):
            cells[-1].append((np.median(runs[:, 0]), runs[:, 1].mean()))
        rows.append([name, *(f"{error:.3f} / {overlap:.2f}" for error, overlap in cells[-1])])
        rows[-1] += [f"{ours[:, 1].min():.2f}", f"{np.median(ours[:, 3]):.3f}"]
        rows[-1].append(f"{ours[:, 2].sum():.0f} of {len(SEEDS)}")
        if len(cells) == len(LABELED):
            errors, overlaps = np.transpose(cells, (2, 1, 0))
            means = (
                f"{np.sum(e <= 0.04)} / {o.mean():.3f}"
                for e, o in zip(errors, overlaps, strict=True)
            )
            rows.append(["within 0.04 / mean", *means, "", "", ""])
        pictures = image.raw, image.labels, np.argmax(reports[0].fractions, axis=0)
        for ax, picture, title in zip(three, pictures, (name, "labels", "strokes"), strict=True):
            ax.imshow(picture[middle(picture)][:500, :500], "gray", interpolation="nearest")
            ax.set_title(title)
    for ax in axes.flat:
        ax.set_axis_off()
    figure.savefig("strokes.png", dpi=80)
    print_table(rows)


def simulated():
    """The errors of the fraction against the truth, and how often the range holds that."""
    rows = [["Scans", "Automatic", "Strokes", "Surface (%)", "Classified", "Held"]]
    kinds = {flaw: [flawed.flawed(flaw, seed) for seed in range(80, 86)] for flaw in flawed.FLAWS}
    for name, texture in TEXTURES.items():
        scans = [textured(seed, *texture) for seed in range(30, 36)]
        kinds[name] = [
            flawed.Flawed(
                raw,
                labels.mean(),
                skqnt.analyze(labels > 0).to_dict()["specific_surface_area"],
                labels,
            )
            for raw, labels in scans
        ]
    for name, scans in kinds.items():
        found = np.array([_errors(scan, seed) for seed, scan in enumerate(scans)], float).T
        rows.append([name, span(found[0], 3), span(found[1], 3), span(100 * found[2], 0)])
        rows[-1] += [f"{flags.sum():.0f} of {len(scans)}" for flags in found[3:]]
    print_table(rows)


def _errors(scan, seed):
    raw, fraction, surface, labels = scan
    strokes = in_rounds(lambda strokes: skqnt.restore_phases(raw, strokes=strokes), labels, seed)
    found = skqnt.analyze(raw, strokes=strokes).to_dict()
    low, high = found["volume_fraction_range"]
    return (
        skqnt.restore(raw).mean() - fraction,
        found["volume_fraction"] - fraction,
        found["specific_surface_area"] / surface - 1,
        found["has_classifier"],
        low <= fraction <= high,
    )


def large(side):
    """A scan of two textures, and strokes in its middle slice."""
    raw, labels = textured(0, *TEXTURES["fine and coarse"], (256,) * 3)
    count = side // 256
    return np.tile(raw, (count,) * 3), {side // 2: strokes_inside(np.tile(labels[0], (count,) * 2))}


def speed():
    body = blobs((256,) * 3, sigma=3)
    plain = np.tile(scanned(body, 0.7, 0.05), (2, 2, 2))
    on_plain = {256: strokes_inside(np.tile(body[0].astype(int), (2, 2)))}
    raw, strokes = large(512)
    contenders = {
        "skqnt, fit_scan": lambda: skqnt.fit_scan(plain),
        "skqnt, with strokes that agree": lambda: skqnt.fit_scan(plain, strokes=on_plain),
        "skqnt, with a classifier": lambda: skqnt.fit_scan(raw, strokes=strokes),
    }
    race("Fitting, 512³", contenders)
    part, labels = textured(0, *TEXTURES["fine and coarse"], (128,) * 3)
    contenders = {
        "skqnt, 512³": lambda: skqnt.restore(raw, strokes=strokes),
        "features and forest, 1/64 of that": lambda: forest(
            features_of(part), strokes_inside(labels)
        ),
    }
    ours, theirs = race("From strokes to phases", contenders, 2).values()
    print(f"  On the whole scan, the forest would take {64 * theirs / ours:.0f} times as long.")


def peak():
    with tempfile.TemporaryDirectory() as folder:
        raw, strokes = large(1024)
        tifffile.imwrite(f"{folder}/scan.tif", raw)
        Image.fromarray(strokes[512]).save(f"{folder}/strokes.png")
        del raw
        call = f"skqnt.analyze('{folder}/scan.tif', strokes={{512: '{folder}/strokes.png'}})"
        memory("A file of 1024³, with a classifier", "", call)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([labeled, simulated, speed, peak])
