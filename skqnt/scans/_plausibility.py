"""Judge by a sample whether gray values can be volume fractions."""

import numpy as np

from ._survey import Survey, few_levels


def why_not_fractions(survey: Survey, full: float) -> str | None:
    """Return what speaks against reading ``value / full`` as a volume fraction.

    Fractions are 0 or 1 except along interfaces, and vary smoothly across those.
    """
    if survey.sample.dtype.kind != "f" and survey.high < full / 2:
        return f"its highest value is {survey.high} of {full:g}"
    if survey.sample.size < 512:  # Too few for statistics.
        return None
    if count := count_phases(survey):
        return f"it has only {count} gray values, as {count} phases have"
    values = survey.sample.astype(np.float32) / np.float32(full)
    edges = np.linspace(0.05, 0.95, 6, dtype=np.float32)
    above = np.array([values.size] + [np.count_nonzero(values > edge) for edge in edges] + [0])
    empty, *bands, solid = -np.diff(above)
    if empty + solid < 0.15 * values.size:
        return "few voxels are empty or full"
    peak = int(np.argmax(bands))
    if bands[peak] > max(3 * solid, 2 * min(bands[: peak + 1]), 500):
        return "its bright phase is not at full value"

    steps = np.diff(values, axis=1)
    before, after = steps[:, :-1], steps[:, 1:]
    small = (np.abs(before) < 0.25) & (np.abs(after) < 0.25)
    if np.count_nonzero(small & (before * after < -1e-5)) > 0.08 * values.size:
        return "its phases are noisy"
    middle = values[:, 1:-1]
    plateaus = (before == 0) & (after == 0) & (middle > edges[0]) & (middle <= edges[-1])
    if np.count_nonzero(plateaus) > max(0.4 * sum(bands), 3 * solid):
        return "it has flat regions between empty and full"
    return None


def count_phases(survey: Survey) -> int:
    """Return the number of gray values if they are three or more phases, and otherwise 0."""
    levels, values = few_levels(survey), survey.sample
    if len(levels) < 3:
        return 0
    if len(levels) <= 4 and values.dtype.kind != "f":
        return len(levels)
    # Coarse fractions have few values too, but in a layer one voxel thick.
    between = (values[:, 1:-1] > levels[0]) & (values[:, 1:-1] < levels[-1])
    borders = between & (values[:, 2:] == levels[-1])
    thick = np.count_nonzero(borders & (values[:, :-2] == values[:, 1:-1]))
    return len(levels) if thick > 0.65 * np.count_nonzero(borders) else 0


def looks_like_gray(survey: Survey) -> bool:
    """Tell whether values change from voxel to voxel, as those of regions do not."""
    values = survey.sample
    inner = (values[:, 1:] > survey.low) & (values[:, 1:] < survey.high)
    changes = np.count_nonzero(inner & (values[:, 1:] != values[:, :-1]))
    return bool(changes > max(0.6 * np.count_nonzero(inner), 256))


def looks_like_labels(survey: Survey) -> bool:
    """Tell whether an image consists of flat regions of several whole numbers."""
    if count_phases(survey):
        return True
    values = survey.sample
    middle = (values[:, 1:] > survey.low) & (values[:, 1:] < survey.high)
    flat = np.count_nonzero(middle & (values[:, 1:] == values[:, :-1]))
    plenty = np.count_nonzero(middle) > 0.2 * np.count_nonzero(values == survey.high)
    whole = values.dtype.kind != "f" or not (values % 1).any()
    # Noise and blur mostly step to the next gray level; labels meet in any order.
    steps = np.abs(np.diff(values.astype(np.float64), axis=1))
    jumps = np.count_nonzero(steps == 1) <= 0.7 * np.count_nonzero(steps) or survey.high <= 4
    return bool(whole and plenty and jumps and flat > 0.6 * np.count_nonzero(middle))
