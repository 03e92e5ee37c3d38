"""Paint strokes as a user would, from true labels: some inside each phase, then corrections."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

LENGTH, WIDTH = 30, 3
#: The strokes per phase of each round. All but the first go where the result is wrong.
ROUNDS = (6, 3, 3)


def stroke(start, allowed, random):
    """The pixels of a straight stroke through one, as far as it stays in the `allowed` ones."""
    angle, corner = random.uniform(0, np.pi), np.maximum(start - LENGTH, 0)
    near = allowed[corner[0] : start[0] + LENGTH, corner[1] : start[1] + LENGTH]
    y, x = np.indices(near.shape) - (start - corner)[:, None, None]
    along, across = y * np.sin(angle) + x * np.cos(angle), y * np.cos(angle) - x * np.sin(angle)
    line = (np.abs(along) <= LENGTH / 2) & (np.abs(across) <= WIDTH / 2) & near
    pieces = ndimage.label(line, np.ones((3, 3)))[0]
    return tuple((np.argwhere(pieces == pieces[*start - corner]) + corner).T)


def core(region, depth):
    """A region without its rim, as far as that leaves some of it."""
    for iterations in range(depth, 0, -1):
        if (eroded := ndimage.binary_erosion(region, iterations=iterations)).sum() > 20:
            return eroded
    return region


def paint(strokes, labels, count, random, inside=True, found=None, only_errors=False):
    """Add so many strokes of each phase to a slice. With a result `found`, where that is wrong."""
    for phase in range(labels.max() + 1):
        own = (labels == phase) & inside
        allowed = starts = core(own, 2)
        if found is not None and (wrong := own & (found != phase)).any():
            starts = core(wrong, 1)
            allowed = wrong if only_errors else core(own, 1) | starts
        places = np.argwhere(starts)
        for start in places[random.integers(len(places), size=count)]:
            strokes[stroke(start, allowed, random)] = phase + 1
    return strokes


def strokes_inside(labels, count=12, seed=0, inside=True):
    """An image of strokes that lie inside each phase. Those of a volume are in its middle slice."""
    strokes, where = np.zeros(labels.shape, np.uint8), middle(labels)
    inside = np.broadcast_to(inside, labels.shape)[where]
    paint(strokes[where], labels[where], count, np.random.default_rng(seed), inside)
    return strokes


def in_rounds(segment, labels, seed=0, inside=True, only_errors=False):
    """Paint `ROUNDS`. `segment` returns the fractions of each phase for some strokes."""
    strokes, where = np.zeros(labels.shape, np.uint8), middle(labels)
    inside, random = np.broadcast_to(inside, labels.shape)[where], np.random.default_rng(seed)
    for number, count in enumerate(ROUNDS):
        found = np.argmax(segment(strokes), axis=0)[where] if number else None
        paint(strokes[where], labels[where], count, random, inside, found, only_errors)
    return strokes


def middle(image):
    return (len(image) // 2,) if image.ndim == 3 else ()


def with_wrong_stroke(strokes, labels, seed, inside=True):
    """A copy with one more stroke that has the value of another phase, and that stroke."""
    random, where = np.random.default_rng(seed), middle(labels)
    phase = seed % (labels.max() + 1)
    free = ~ndimage.binary_dilation(strokes[where], iterations=2)
    allowed = (
        core((labels == phase)[where] & np.broadcast_to(inside, labels.shape)[where], 2) & free
    )
    starts = np.argwhere(core(allowed, 2))
    tries = [stroke(start, allowed, random) for start in random.permutation(starts)[:4]]
    pixels = (*where, *max(tries, key=lambda pixels: len(pixels[0])))
    strokes = strokes.copy()
    strokes[pixels] = (phase + 1) % (labels.max() + 1) + 1
    return strokes, pixels


def textured(seed, widths, amplitudes, shape=(64, 128, 128), size=10):
    """A scan of two phases of one mean gray, whose textures differ, and its labels."""
    random = np.random.default_rng(seed)

    def field(width):
        values = ndimage.gaussian_filter(
            random.standard_normal(shape, np.float32), width, mode="wrap"
        )
        return values / values.std()

    labels = (field(size) > random.uniform(-0.5, 0.5)).astype(int)
    textures = [
        amplitude * field(width) for width, amplitude in zip(widths, amplitudes, strict=True)
    ]
    raw = np.choose(labels, textures) + 0.1 * field(0.5)
    return (20_000 + 2_000 * raw).astype(np.uint16), labels


#: The widths and the amplitudes of the two textures.
TEXTURES = {
    "smooth and rough": ((1, 1), (0.2, 1)),
    "rough and rougher": ((0.7, 0.7), (1, 2)),
    "fine and coarse": ((0.6, 2), (1, 1)),
    "coarse and flat": ((1.5, 1), (1, 0)),
}


class Outcome(NamedTuple):
    """How a report with a row for each phase compares with a labeled image."""

    error: float
    overlap: float
    is_held: bool
    half_range: float
    agreement: float

    @classmethod
    def of(cls, image, report):
        low, high = np.transpose([row.ranges.volume_fraction_range for row in report.phases])
        return cls(
            image.share_error(report.fractions),
            image.overlap(report.fractions),
            ((low <= image.shares) & (image.shares <= high)).all(),
            np.max(high - low) / 2,
            report.model.agreement,
        )
