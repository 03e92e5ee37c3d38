"""Draw a report's histograms, trends and tensors."""

from typing import TYPE_CHECKING

import numpy as np

from .._shared.aliases import Array
from .._shared.maps import WindowMap
from ..minkowski.resolution import ResolutionStudy, verdict
from ..morphology.sizes import SizeDistribution
from ..plot import glyph_map, pole_figure, profile, shape_diagram, tensor_glyph
from ..plot.axes import AS_TEXT, COLORS, Axes
from ..plot.directions import draw_trends
from ._declaring import Panel
from ._results import Analysis, Results
from ._slices import PHASE_COLORS, add_unit, length_unit

if TYPE_CHECKING:
    from ..orientation._tracing.traced import TracedFibers
    from ..regions.objects import Objects

#: The histogram's bins for whole numbers, at most, and for others.
_WHOLE_BINS, _BINS = 256, 128
#: The bins for sizes.
_COARSE_BINS = 25
#: More points than this only blacken a diagram.
_MOST_POINTS = 5000


def draw_histogram(ax: Axes, report: Analysis, values: Array) -> None:
    """Draw the gray values, and how they were read."""
    segmentation = report.segmentation
    assert segmentation is not None
    bins: Array | int = _BINS
    if segmentation.image.dtype.kind != "f":  # Each bin must hold as many whole numbers.
        width = np.ceil((np.ptp(values) + 1) / _WHOLE_BINS)
        bins = np.arange(values.min() - 0.5, values.max() + width, width)
    # With an edge, and from one voxel up, the two bars of a segmented image show too.
    ax.hist(values, bins, color="0.55", edgecolor="0.55", linewidth=1.5, log=True)
    ax.set_ylim(bottom=0.7)
    thresholds = segmentation.cuts
    if model := segmentation.model:
        for index, level in enumerate(model.levels):
            color = PHASE_COLORS[index] if len(model.levels) > 2 else COLORS[0]
            number = model.painted[index] if model.painted else index
            ax.axvline(level, color=color, linewidth=2.5, label=f"phase {number}: {level:.5g}")
        title, thresholds = "fitted gray levels", model.cuts
    elif segmentation.phase.in_range:
        low, high = segmentation.phase.in_range
        ax.axvspan(low, high, color=COLORS[0], alpha=0.2, zorder=0)
        title = f"ramp from {low:.5g} (empty) to {high:.5g} (full)"
    elif segmentation.phase.rule == "value":
        ax.axvline(segmentation.phase.name, color=COLORS[0])
        title = f"value {segmentation.phase.name:g}"
    else:
        title = segmentation.phase.rule
    for threshold in thresholds:
        ax.axvline(threshold, color="black", linestyle="--", label=f"threshold: {threshold:.5g}")
    if segmentation.model or thresholds:
        ax.legend(fontsize="small", loc="lower center", framealpha=0.9)
    ax.locator_params("x", nbins=5)  # Five-digit values would run into each other.
    ax.set(xlabel="gray value", ylabel="voxels in these slices", title=title)


def draw_map(ax: Axes, report: Analysis, windows: WindowMap) -> None:
    """Draw the windows' tensors, as a profile if they lie in a row."""
    grid = windows.centers.shape[:-1]
    if sum(count > 1 for count in grid) <= 1:
        profile(windows, ax=ax)
        # The usual legend is wider than a square panel.
        ax.legend(
            ax.lines,
            [f"along axis {k}" for k in range(len(ax.lines))],
            loc="upper center",
            ncols=3,
            fontsize="x-small",
            frameon=False,
        )
    else:
        glyph_map(windows, report.scan.image, axis=int(np.argmin(grid)), ax=ax)
    add_unit(ax, report)


def draw_profile(ax: Axes, report: Analysis) -> None:
    """Draw each phase's trend."""
    profiles = {f"phase {r.name}": r.profile for r in report.phases or [report.results]}
    draw_trends(profiles, PHASE_COLORS if report.phases else COLORS, ax)


def glyph_panel(tensor: Array, title: str) -> Panel:
    """Return the picture of a tensor."""
    return Panel(
        "The tensor's axes and eigenvalues.", _draw_glyph, (tensor, title), len(tensor) == 3
    )


def _draw_glyph(ax: Axes, report: Analysis, tensor: Array, title: str) -> None:
    if np.isnan(tensor).any():
        ax.set_axis_off()
    else:
        tensor_glyph(tensor, ax=ax).set_title(title)


def draw_sizes(ax: Axes, report: Analysis, named: dict[str, SizeDistribution]) -> None:
    """Draw size distributions by volume, each with its median."""
    for (name, sizes), color in zip(named.items(), COLORS, strict=False):
        if len(sizes.volume_share):
            density = sizes.volume_share / np.diff(sizes.edges)
            ax.stairs(
                density,
                sizes.edges,
                color=color,
                linewidth=2,
                label=f"{name}, D50 = {sizes.d50:.3g}",
            )
            ax.axvline(sizes.d50, color=color, linestyle=":")
    ax.set_xlabel(f"size ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="share of the volume per unit of size", title="size distribution")
    if ax.patches:
        ax.legend()


def draw_lengths(ax: Axes, report: Analysis, fibers: "TracedFibers") -> None:
    """Draw the lengths of the traces, and those of whole fibers that follow from them."""
    whole, traced = fibers.length_distribution, fibers.table["length"]
    bins = whole.edges if len(whole.volume_share) else _COARSE_BINS
    ax.hist(traced, bins, density=True, color="0.8", label="traces, many of them cut")
    by_weight = np.fmax(fibers.weighted_mean_length, fibers.weighted_length_lower_bound)
    mean_is = "mean at least" if whole.is_lower_bound else "mean"
    for shares, mean, words, color in (
        (whole.number_share, fibers.mean_length, "number, mean", COLORS[0]),
        (whole.volume_share, by_weight, f"weight, {mean_is}", COLORS[1]),
    ):
        if shares is not None and len(shares):
            label = f"fibers by {words} {mean:.3g}"
            ax.stairs(shares / np.diff(whole.edges), whole.edges, color=color, lw=2, label=label)
            ax.axvline(mean, color=color, linestyle=":")
    ax.set_xlabel(f"length ({length_unit(report)})", **AS_TEXT)
    title = "fiber lengths, a lower bound" if whole.is_lower_bound else "fiber lengths"
    ax.set(ylabel="share per unit of length", title=title)
    ax.legend(fontsize="small")


def draw_diameters(ax: Axes, report: Analysis, fibers: "TracedFibers") -> None:
    """Draw the fibers' diameters, by length where they have one."""
    diameters, lengths = fibers.table["diameter"], fibers.table.get("length")
    limits = (0, 1.1 * diameters.max())
    ax.hist(diameters, 2 * _COARSE_BINS, limits, density=True, weights=lengths, color=COLORS[1])
    ax.axvline(fibers.mean_diameter, color="0.2", linestyle=":")
    ax.set_xlabel(f"diameter ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="share per unit of diameter", title=f"diameters, mean {fibers.mean_diameter:.3g}")


def draw_shapes(ax: Axes, report: Analysis, table: dict[str, Array]) -> None:
    """Draw sphericity against size. Cut and tiny regions, whose shape says little, are gray."""
    sizes, shapes, is_whole = (
        table["equivalent_diameter_area"],
        table["sphericity"],
        _is_whole(table),
    )
    step = len(sizes) // _MOST_POINTS + 1
    for picked, color, name in (
        (~is_whole, "0.75", "cut or too small"),
        (is_whole, COLORS[1], "whole"),
    ):
        ax.plot(sizes[picked][::step], shapes[picked][::step], ".", color=color, label=name)
    ax.set_xlabel(f"equivalent diameter ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="sphericity", ylim=(0, 1.05), title="shape against size")
    ax.legend(loc="lower left")


def draw_grading(ax: Axes, report: Analysis, objects: "Objects") -> None:
    """Draw the sieve curve, and the same by equivalent diameter and by number."""
    for sizes, name, color in zip(
        (objects.sieve_sizes, objects.sizes), ("sieve", "equivalent"), COLORS, strict=False
    ):
        if sizes is not None and sizes.number_share is not None:
            by_volume, by_number = (
                100 * np.append(0, s.cumsum()) for s in (sizes.volume_share, sizes.number_share)
            )
            ax.plot(
                sizes.edges, by_volume, color=color, lw=2, label=f"{name}, D50 = {sizes.d50:.3g}"
            )
            ax.plot(sizes.edges, by_number, color=color, ls=":", label=f"{name}, by number")
    ax.set_xlabel(f"size ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="finer (%)", ylim=(0, 102), title="size distribution")
    if ax.lines:
        ax.legend(fontsize="small", loc="lower right")


def draw_zingg(ax: Axes, report: Analysis, table: dict[str, Array]) -> None:
    """Draw the whole regions by their two ratios of axes."""
    rows = np.flatnonzero(_is_whole(table))
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    ratios = {name: table[name][rows] for name in ("elongation", "flatness")}
    if len(rows):
        shape_diagram(ratios, ax=ax, kind="zingg", s=8).set_title("Zingg's classes")
    else:
        ax.set_axis_off()


def draw_contacts(ax: Axes, report: Analysis, objects: "Objects") -> None:
    """Draw where the contacts' normals point."""
    assert objects.contacts is not None
    normals = np.column_stack([objects.contacts[f"normal-{axis}"] for axis in range(3)])
    if len(normals):
        pole_figure(normals, ax=ax).set_title(f"normals of {len(normals)} contacts")
    else:
        ax.set_axis_off()


def draw_poles(ax: Axes, report: Analysis, table: dict[str, Array]) -> None:
    """Draw where the long axes of the whole regions point."""
    axes = np.column_stack([table[f"qnt_eigvecs-{k}-2"] for k in range(3)])
    axes = axes[_is_whole(table) & np.isfinite(axes).all(axis=1)]
    if len(axes):
        pole_figure(axes, ax=ax).set_title(f"long axes of {len(axes)} whole regions")
    else:
        ax.set_axis_off()


def draw_box_sizes(ax: Axes, report: Analysis, results: Results) -> None:
    """Draw how the scatter of fraction and surface falls with the size of a box."""
    table = results.intervals.by_box_size
    for name, color in zip(("volume_fraction", "specific_surface_area"), COLORS, strict=False):
        shares = 100 * table[f"{name}_std"] / getattr(results.quantities, name)
        ax.plot(table["box_size"], shares, "o-", color=color, label=name.replace("_", " "))
    ax.set_xlabel(f"side of the box ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="scatter from box to box (% of the value)", title="size of a sample")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend()


def draw_resolution(ax: Axes, report: Analysis, study: ResolutionStudy) -> None:
    """Draw how fraction and surface move with the voxel size."""
    for name, color in zip(("volume_fraction", "specific_surface_area"), COLORS, strict=False):
        values = getattr(study, name)
        change = 100 * (values / (values[0] or np.nan) - 1)
        label = f"{name.replace('_', ' ')}:\n{verdict(study, name)}"
        ax.plot(study.voxel_size[:2], change[:2], "o-", color=color, label=label)
        ax.plot(study.voxel_size[1:], change[1:], "o--", color=color, mfc="white", zorder=1)
    ax.set_xlabel(f"voxel size ({length_unit(report)})", **AS_TEXT)
    ax.set(ylabel="change from the scan as it is (%)", title="coarser scans")
    ax.legend(fontsize="small")


def _is_whole(table: dict[str, Array]) -> Array:
    is_whole = np.ones(len(next(iter(table.values()))), bool)
    return np.asarray(table.get("is_resolved", is_whole) & ~table.get("touches_border", ~is_whole))
