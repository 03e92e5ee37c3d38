"""Run a request: open the scan, decide once what it shows, and take the measures of that."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from .. import __version__
from .._engine.inputs import Call, check_image
from .._engine.keeping import is_keeping, keep, keeping
from .._engine.lazy import is_dask
from .._shared.findings import Collector
from .._shared.scans import Scan
from ..io._xradia import note_if_rows_may_differ
from ..minkowski._correcting import with_corrections
from ..minkowski.estimators import whole_extent
from ..scans._segmenting import segment_with
from ..scans._source import SegmentationOptions, Segmenter
from ..scans._stored import as_labels
from ..scans._strokes.fit import in_mask
from ..scans._surfaces import has_skin, within_surface
from ..scans.image import Segmentation
from ..scans.masks import Outline, read_around
from ._declaring import Job, Measure, Needs
from ._inputs import drawn_files, open_channels, open_painting, with_painting
from ._measures import measures
from ._options import completed
from ._repeating import command_line
from ._report import Report
from ._results import PhaseResults, Results, Specimen
from ._segmenters import Inputs, choose_segmenter
from ._specimens import each_specimen, note_if_cortex, note_if_empty_faces
from ._tables import as_table, numbers_of
from .opening import (
    checked_options,
    crop_box,
    cropped,
    open_mask,
    options_for,
    with_mask_of,
    with_scale,
)
from .request import Request, is_outline

if TYPE_CHECKING:
    from ..orientation.finding import Fibers

DEMO_TITLE = "demo: an ellipsoid with half-axes 12, 18 and 28 in a random pose"


class Run(NamedTuple):
    """A scan that is open and outlined. One of labels has no `segmenter`."""

    report: Report
    call: Call
    segmenter: Segmenter | None
    outline: Outline | None


def run(file: str, request: Request, scan: Scan | None = None) -> Report:
    """Measure a file, or a `scan` under that name. Findings stay on the report, and do not warn."""
    with Collector(keep=True) as findings, keeping(scan and scan.image):
        opened = open_run(file, request, scan)
        report = _with_phases(opened) if opened.segmenter else _with_labels(opened)
    return replace(report, findings=tuple(findings))


def open_run(
    file: str,
    request: Request,
    scan: Scan | None,
    open_outline: Callable[..., Outline | None] = open_mask,
    is_lazy: bool = False,
) -> Run:
    """Open the scan and all that is given beside it, and find where to measure."""
    request = with_mask_of(file, completed(request))
    command = _command(file, request, scan)
    *others, placed = open_channels(file, scan, request)
    whole = with_scale(placed.scan, request.source)
    image = check_image(whole.image)
    box = crop_box(image.shape, request.source.crop)
    scan = whole._replace(image=cropped(image, box))
    strokes = open_painting(request, image.shape, box)
    note_if_rows_may_differ(file, drawn_files(request))
    request = with_painting(request, strokes)
    channels = [cropped(check_image(other.scan.image), box) for other in others]
    inputs = Inputs(strokes, (*channels, scan.image) if channels else ())
    if is_keeping() and is_dask(scan.image):
        from .._engine.chunks import in_working_chunks

        keep([scan.image], [in_working_chunks(scan.image)])
    method, chooser = choose_method(request)
    call = Call(scan.image, None, replace(checked_options(scan, request, method), is_lazy=is_lazy))
    for measure in _asked_for(request):
        measure.check(request, box.shape)
    report = Report(file, scan, request, call.options, box, method_chosen_by=chooser)
    report = replace(report, version=__version__, command=command)
    if placed.placement:
        report = replace(report, placement=placed.placement.moved_to(box.start))
    segmenter = None if request.reads_labels else choose_segmenter(request, inputs)
    if outline := open_outline(call, request, image.shape, box, placed, segmenter, strokes):
        call = call._replace(mask=outline.mask)
        report = replace(report, mask=outline.mask, specimen=_specimen(call, outline))
    return Run(report, call, segmenter, outline)


def _command(file: str, request: Request, scan: Scan | None) -> str:
    """Return the command that repeats a run. An image in memory stands in it as SCAN."""
    if scan is None:
        return command_line(file, request)
    if request.source.spacing is None and scan.spacing is not None:
        scale = replace(request.source, spacing=scan.spacing, unit=request.source.unit or scan.unit)
        request = replace(request, source=scale)
    return command_line("--demo" if file == DEMO_TITLE else "SCAN", request)


def run_demo(request: Request) -> Report:
    """Measure a generated body, beside its exact values."""
    from ..synthetic import ellipsoid

    body = ellipsoid((64, 64, 64), half_axes=(12, 18, 28), depth=3, rng=0)
    report = run(DEMO_TITLE, request, Scan(body.image))
    is_whole = request.source.crop is None and report.request.gray.phase in (None, "bright")
    return replace(report, exact=body.exact) if is_whole else report


def _asked_for(request: Request) -> list[Measure]:
    return [measure for measure in measures() if measure.is_asked_for(request)]


def choose_method(request: Request) -> tuple[str, str | None]:
    """Return the one estimator of a report's areas, and the flag that chose it, if another did."""
    asked, method = _asked_for(request), request.estimator.method
    unable = [measure for measure in asked if not measure.can_use_learned(request)]
    if method == "learned" and unable:
        return "projection", unable[0].options[0].flag
    if method:
        return method, None
    for preferred in ("learned", "projection") if request.estimator.is_plain else ("projection",):
        for measure in asked:
            if measure.preferred_method == preferred:
                return preferred, measure.options[0].flag
    return "gradient", None


def _specimen(call: Call, outline: Outline) -> Specimen:
    volume = whole_extent(call.image.shape, outline.mask, call.options)
    voxel, total = call.options.voxel_volume, outline.total_voxels
    share = volume / (call.image.size * voxel)
    return Specimen(
        volume,
        share,
        outline.air,
        outline.verdict,
        total_volume=total and total * voxel,
        shaft=outline.shaft,
    )


def segment_run(run: Run) -> tuple[Segmentation, bool]:
    """Return the phases in a scan's mask, and whether that ends at a body's own surface."""
    request, (_, call, segmenter, outline) = run.report.request, run
    assert segmenter is not None
    has_ranges = not call.options.is_lazy
    options = SegmentationOptions(request.gray.phase == "dark", has_ranges, warns_of_air=True)
    is_drawn = outline is not None and not is_outline(request.mask)
    if not (request.has_surface or (is_drawn and not request.gray.is_cut and has_skin(call))):
        return segment_with(call, segmenter, options), False
    assert outline is not None
    has_rows = request.gray.has_numbered_phases or request.asks_for("interfaces")
    whole = outline.whole or read_around(call, segmenter, outline.mask, has_rows)
    if is_drawn and whole.strokes:
        in_mask(call, whole.strokes.thinned())
    return within_surface(whole, outline.mask, call.options, options.dark), True


def _with_phases(run: Run) -> Report:
    report, call, _, outline = run
    request, gray = report.request, report.request.gray
    segmentation, ends_at_surface = segment_run(run)
    if report.specimen and ends_at_surface:
        report = replace(report, specimen=replace(report.specimen, ends_at_surface=True))
    if request.morphometry and outline and outline.verdict and outline.verdict.specimens:
        note_if_cortex(call)
    if request.mask_name == "auto" and outline and outline.is_crop:
        note_if_empty_faces(call)
    has_rows = bool(segmentation.phases) and gray.phase is None
    fibers = None
    if request.needs_fibers:  # The fibers are then the measured phase.
        from ..orientation.finding import find_fibers

        fibers = find_fibers(segmentation, call.options, gray.phase is not None or gray.has_ramp)
        segmentation = fibers.segmentation
        has_rows &= gray.has_numbered_phases

    segmentation = with_corrections(segmentation, call.options)
    each = segmentation.in_order(segmentation.phases) if has_rows else ()
    report = replace(report, shown=segmentation, model=segmentation.model)
    asked = _asked_for(request)
    of_each = [measure for measure in asked if measure.needs is Needs.EACH_PHASE]
    measured = _measure_phase(report, segmentation, asked, fibers)
    phases = tuple(_measure_phase(report, segmentation.of(phase), of_each) for phase in each)
    labels = [
        measure.labels(getattr(measured, measure.name)) for measure in asked if measure.labels
    ]
    report = replace(report, measured=measured, phases=phases, labels=labels[0] if labels else None)
    return _with_specimens(report, call, outline) if outline else report


def _with_specimens(report: Report, call: Call, outline: Outline) -> Report:
    """Take every measure of each specimen by itself."""
    assert report.segmentation is not None
    rows = []
    for label, mask in each_specimen(call, outline):
        segmentation, fibers = replace(report.segmentation, mask=mask), None
        if report.request.needs_fibers:
            from ..orientation.finding import find_fibers

            fibers = find_fibers(segmentation, call.options, is_named=True, fit=False)
        results = _measure_phase(report, segmentation, _asked_for(report.request), fibers)
        volume = whole_extent(segmentation.shape, mask, call.options)
        rows.append({"specimen": label, "specimen_volume": volume} | numbers_of(report, results))
    return replace(report, specimens=as_table(rows)) if rows else report


def _measure_phase(
    report: Report, segmentation: Segmentation, taken: list[Measure], fibers: "Fibers | None" = None
) -> PhaseResults:
    phase = segmentation.phase
    if phase.rule == "restored" and segmentation.ramp and report.request.is_automatic:
        ramp = segmentation.ramp.inverted() if phase.name == "dark" else segmentation.ramp
        phase = phase._replace(rule="auto", in_range=ramp.levels)
    results = PhaseResults(
        name=segmentation.number_of(phase),
        rule=phase.rule,
        in_range=phase.in_range,
        is_solid=segmentation.is_brightest,
    )
    _take(taken, Job(report, results, options_for(report), segmentation, fibers))
    return results


def _with_labels(run: Run) -> Report:
    report, call, *_ = run
    labels = as_labels(call, as_regions=not report.request.interfaces)
    report = replace(report, labels=labels, of_labels=Results())
    _take(_asked_for(report.request), Job(report, report.of_labels, options_for(report)))
    return report


def _take(taken: list[Measure], job: Job) -> None:
    """Add each measure's result to those of the job; None for all the others."""
    vars(job.earlier).update({measure.name: None for measure in measures()})
    for measure in taken:
        setattr(job.earlier, measure.name, measure.compute(job))
