"""Paint strokes as a user would, from true labels: some inside each phase, then corrections."""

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
