"""Draw slices through a report's scan, with what was found in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.runs import label
from .._shared.aliases import Array
from .._shared.text import printable
from ..plot.axes import AS_TEXT, COLORS, Axes, choose_slice, matplotlib, show_slice
from ..scans._disagreement import disagreement
from ._results import Analysis

#: From dark to bright, in colors that color-blind readers tell apart.
PHASE_COLORS = ("#1B1B3A", "#009E73", "#E69F00", "#CC79A7")
#: This marks the axes that show a slice.
SLICE = "slice"
#: The sky blue of Okabe and Ito shows on black and on white.
_OUTLINE_COLOR = "#56B4E9"
#: A close-up is so many mean chords of the rarer phase wide. Lines then hide none of its walls.
_CHORDS_IN_CLOSE_UP = 20
#: The least and the most voxels across a close-up.
_CLOSE_UP_SIDES = (48, 256)
#: A phase that fills less than this is sought out, since the middle slices may well miss it.
_RARE_SHARE = 0.03
#: So many slices are searched for it.
_SEARCHED_SLICES = 24
#: A rare body gets a ring if it is narrower than this share of its slice.
_SMALL_BODY = 0.03
#: More rings than this would hide the slice.
_MAX_RINGS = 60


class Slice(NamedTuple):
    """A slice: its index in the image, its two axes, its values, its mask, and its close-up."""

    where: tuple[slice | int, ...]
    axes: list[int]
    values: Array
    inside: Array
    close_up: Box

    @property
    def title(self) -> str:
        """Which slice it is."""
        return f"slice {self.where[-1]} of axis {len(self.where) - 1}" if self.where else "image"

    @property
    def is_seen_whole(self) -> bool:
        """Whether the close-up is all of it."""
        return self.close_up.shape == self.values.shape

    def shows_outline(self, in_close_up: bool = False) -> bool:
        """Tell whether the mask's outline runs through it."""
        inside = self.inside[self.close_up.slices] if in_close_up else self.inside
        return bool(min(self.inside.shape) > 1 and inside.any() and not inside.all())

    def shows_labels(self, report: Analysis) -> bool:
        """Tell whether any label lies in it."""
        assert report.labels is not None
        return bool(np.asarray(report.labels[self.where or ...])[self.inside].any())

    def around_surface(self, report: Analysis) -> np.ma.MaskedArray | None:
        """Return the measured fractions in its close-up, if their surface runs through that."""
        assert report.segmentation is not None
        index: list[slice | int] = list(self.close_up.slices)
        if self.where:
            index.insert(len(self.where) - 1, self.where[-1])
        fractions = report.segmentation.phase.fractions(tuple(index))
        measured = np.ma.masked_where(~self.inside[self.close_up.slices], fractions)
        has_area = min(measured.shape) > 1 and measured.count()
        return measured if has_area and measured.min() < 0.5 < measured.max() else None

    def rings(self, report: Analysis) -> list[tuple[float, float]]:
        """Return the centers of the rare bodies that are too small to be seen, in voxels."""
        from skimage import measure

        is_rare = _rare_voxels(report, self.where)
        if is_rare is None:
            return []
        bodies = measure.regionprops(label(is_rare, 2)[0])
        widest = _SMALL_BODY * max(is_rare.shape)
        small = [body.centroid for body in bodies if body.equivalent_diameter_area < widest]
        return small if len(small) <= _MAX_RINGS else []


def slices_of(report: Analysis) -> list[Slice]:
    """Return a slice across each axis: through a body of a rare phase, or else the middle."""
    image, focus, slices = report.scan.image, _find_focus(report), []
    for axis in range(3 if report.options.ndim == 3 else 1):
        where, axes = choose_slice(image.shape, axis, focus[axis])
        values = np.asarray(image[where or ...], float)
        inside = np.isfinite(values)
        if report.mask is not None:
            inside &= np.asarray(report.mask[where or ...])
        close_up = Box.whole(values.shape).part(_close_up_side(report), [focus[k] for k in axes])
        slices.append(Slice(where, axes, values, inside, close_up))
    return slices


def values_in(slices: Sequence[Slice]) -> Array:
    """Return the gray values of some slices inside the mask; one zero if there are none."""
    values = np.concatenate([part.values[part.inside] for part in slices])
    return values if values.size else np.zeros(1)


def _close_up_side(report: Analysis) -> int:
    if report.measured is None or not report.measured.quantities.specific_surface_area > 0:
        return _CLOSE_UP_SIDES[1]
    quantities = report.measured.quantities
    rarer = min(quantities.volume_fraction, 1 - quantities.volume_fraction)
    chord = 4 * rarer / quantities.specific_surface_area / min(report.options.spacing)
    return int(np.clip(_CHORDS_IN_CLOSE_UP * chord, *_CLOSE_UP_SIDES))


def _rare_voxels(report: Analysis, where: tuple[slice | int, ...]) -> Array | None:
    """Flag a slice's voxels of the measured phase or of the rest, if one of the two is rare."""
    if report.measured is None or report.segmentation is None:
        return None
    share = report.measured.quantities.volume_fraction
    if not 0 < min(share, 1 - share) < _RARE_SHARE:
        return None
    phase = report.segmentation.phase if share < 0.5 else report.segmentation.phase.complement()
    return phase.fractions(where or ..., report.mask) > 0.5


def _find_focus(report: Analysis) -> list[int]:
    """Return a voxel in the largest rare body that some slices show, or else the middle one."""
    shape = report.scan.image.shape
    focus, most = [length // 2 for length in shape], 0
    places = sorted({int(z) for z in np.linspace(0, shape[0] - 1, _SEARCHED_SLICES + 2)[1:-1]})
    if report.objects and len(report.objects.table["label"]):
        largest = report.objects.table["volume"].argmax()
        places = [round(report.objects.table["centroid-0"][largest] / report.options.spacing[0])]
    for where in [(place,) for place in places] if len(shape) == 3 else [()]:
        is_rare = _rare_voxels(report, where)
        if is_rare is None:
            break
        bodies = label(is_rare)[0]
        sizes = np.bincount(bodies.ravel())[1:]
        if sizes.max(initial=0) > most:
            most = sizes.max()
            voxels = np.argwhere(bodies == sizes.argmax() + 1)
            focus = [*where, *voxels[len(voxels) // 2].tolist()]
    return focus


def draw_gray(ax: Axes, report: Analysis, part: Slice, values: Array) -> None:
    """Draw a slice and the mask's outline. The `values` in the mask set the gray range."""
    # Air may be darker than all in the mask, but a fill may be far darker still.
    darkest = part.values.min(where=np.isfinite(part.values), initial=values.min())
    darkest = max(darkest, values.min() - np.ptp(values) / 2)
    _show(ax, report, part, part.values, cmap="gray", vmin=darkest, vmax=values.max())
    if part.shows_outline():
        sizes = np.take(report.options.spacing, part.axes)
        down, across = (np.arange(n) * h for n, h in zip(part.inside.shape, sizes, strict=True))
        ax.contour(across, down, part.inside, [0.5], colors=[_OUTLINE_COLOR], linewidths=1.4)


def draw_overview(ax: Axes, report: Analysis, part: Slice, values: Array) -> None:
    """Draw a whole slice, with rings around what is too small to be seen at that size."""
    draw_gray(ax, report, part, values)
    _draw_rings(ax, report, part)


def _draw_rings(ax: Axes, report: Analysis, part: Slice) -> None:
    if rings := part.rings(report):
        down, across = (np.array(rings) * np.take(report.options.spacing, part.axes)).T
        ax.plot(
            across,
            down,
            "o",
            color=COLORS[0],
            mfc="none",
            markersize=15,
            scalex=False,
            scaley=False,
        )


def draw_surface(ax: Axes, report: Analysis, part: Slice, values: Array) -> None:
    """Outline the phase in the close-up of a slice, and show only that."""
    draw_gray(ax, report, part, values)
    if (measured := part.around_surface(report)) is not None:
        rows, columns = part.close_up.slices
        height, width = np.take(report.options.spacing, part.axes)
        down, across = np.r_[rows] * height, np.r_[columns] * width
        ax.contour(across, down, measured, [0.5], colors=COLORS[:1], linewidths=1.2)
    _zoom(ax, report, part)


def draw_phases(ax: Axes, report: Analysis, part: Slice, values: Array) -> None:
    """Cover a slice with the phases' colors, mixed by their fractions."""
    assert report.segmentation is not None
    draw_gray(ax, report, part, values)
    colors = matplotlib("colors").to_rgba_array(PHASE_COLORS)
    picture = np.zeros((*part.values.shape, 4))
    for phase, color in zip(report.segmentation.phases, colors, strict=False):
        fractions = phase.fractions(part.where or ...)
        picture += fractions[..., None] * color
    picture[..., 3] = part.inside
    _show(ax, report, part, picture.clip(0, 1))


def disputed_voxels(report: Analysis, part: Slice) -> Array:
    """Flag the voxels of a close-up whose phase is not the same in all plausible segmentations."""
    segmentation = report.segmentation
    assert segmentation is not None
    stretches = list(part.close_up.slices)
    if part.where:
        place = part.where[-1]
        assert isinstance(place, int)
        stretches.insert(len(part.where) - 1, slice(place, place + 1))
    in_close_up = disagreement(segmentation, report.options, Box.of_slices(stretches))
    differs = np.zeros(part.values.shape, bool)
    differs[part.close_up.slices] = in_close_up.reshape(part.close_up.shape)
    return np.asarray(differs & part.inside)


def draw_marked(ax: Axes, report: Analysis, part: Slice, values: Array, marks: Array) -> None:
    """Color some voxels of a close-up."""
    draw_gray(ax, report, part, values)
    picture = np.zeros((*marks.shape, 4))
    picture[marks] = matplotlib("colors").to_rgba(COLORS[0])
    _show(ax, report, part, picture, interpolation="nearest")
    _zoom(ax, report, part)


def _zoom(ax: Axes, report: Analysis, part: Slice) -> None:
    """Show only the close-up of a slice."""
    sizes = np.take(report.options.spacing, part.axes)
    top, left = (np.array(part.close_up.start) - 0.5) * sizes
    bottom, right = (np.array(part.close_up.stop) - 0.5) * sizes
    ax.set(xlim=(left, right), ylim=(bottom, top))
    ax.locator_params(nbins=5)
    ax.set_title(part.title + ("" if part.is_seen_whole else ", close up"))


def draw_labels(ax: Axes, report: Analysis, part: Slice) -> None:
    """Give each label in a slice a color."""
    assert report.labels is not None
    labels = np.where(part.inside, np.asarray(report.labels[part.where or ...]), 0)
    # Steps of the golden ratio keep the hues of consecutive labels far apart.
    hues = labels.astype(float) * (np.sqrt(5) - 1) / 2 % 1
    hsv = np.stack([hues, np.where(labels % 2, 0.8, 0.5), np.where(labels > 0, 0.95, 0)], axis=-1)
    _show(ax, report, part, matplotlib("colors").hsv_to_rgb(hsv), interpolation="nearest")
    _draw_rings(ax, report, part)


def draw_object(ax: Axes, report: Analysis, row: int) -> None:
    """Draw the slice through an object's centroid, with a ring around it."""
    assert report.objects is not None
    table, options = report.objects.table, report.options
    center = [table[f"centroid-{axis}"][row] for axis in range(options.ndim)]
    where, axes = choose_slice(report.scan.image.shape, 0, round(center[0] / options.spacing[0]))
    values = np.asarray(report.scan.image[where or ...], float)
    inside = np.isfinite(values) & (report.mask is None or np.asarray(report.mask[where or ...]))
    part = Slice(where, axes, values, inside, Box.whole(values.shape))
    draw_gray(ax, report, part, values_in([part]))
    diameter, depth = table["equivalent_diameter_area"][row], table["distance_to_surface"][row]
    radius = diameter / 2 + 3 * max(options.spacing)
    ax.add_patch(matplotlib("patches").Circle(center[:-3:-1], radius, fill=False, color=COLORS[0]))
    ax.set_title(f"{part.title}: {diameter:.3g} across, {depth:.3g} deep")


def draw_thickness(ax: Axes, report: Analysis, thickness: Array, name: str = "thickness") -> None:
    """Color the middle slice by the local thickness."""
    where, axes = choose_slice(report.scan.image.shape, 0, None)
    part = Slice(where, axes, thickness, thickness > 0, Box.whole(thickness.shape))
    _show(ax, report, part, np.ma.masked_less_equal(thickness, 0), cmap="viridis", vmin=0)
    bar = ax.figure.colorbar(ax.images[-1], cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(f"local {name} ({length_unit(report)})", **AS_TEXT)


def length_unit(report: Analysis) -> str:
    """Return the unit of lengths, for a label."""
    return printable(report.unit or "unit of spacing")


def add_unit(ax: Axes, report: Analysis) -> None:
    """Add the unit to the labels that name an axis."""
    for text in ax.xaxis.label, ax.yaxis.label:
        if "axis" in text.get_text():
            text.set(text=f"{text.get_text()} ({length_unit(report)})", **AS_TEXT)


def _show(ax: Axes, report: Analysis, part: Slice, picture: Array, **style: object) -> None:
    show_slice(ax, picture, part.axes, report.scan.spacing, report.options.ndim, **style)
    ax.set(title=part.title, gid=SLICE)
    # A narrow slice has room for few ticks.
    height, width = np.multiply(part.values.shape, np.take(report.options.spacing, part.axes))
    ax.locator_params("x", nbins=max(round(5 * min(width / height, 1)), 1), min_n_ticks=1)
    ax.locator_params("y", nbins=max(round(8 * min(height / width, 1)), 1), min_n_ticks=1)
    add_unit(ax, report)
