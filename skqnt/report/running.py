"""Run a request: open the scan, decide once what it shows, and measure that."""

from dataclasses import replace

from .._engine.inputs import Call, check_image
from .._engine.windows import Windows
from .._shared.aliases import InRange
from .._shared.findings import Collector
from .._shared.options import Options, check_options
from ..io import Scan
from ..minkowski.estimators import whole_extent
from ..minkowski.fabric import measure_fabric
from ..minkowski.intervals import measure_intervals
from ..minkowski.maps import measure_map
from ..minkowski.measure import measure_quantities
from ..minkowski.profiles import check_along, measure_profile
from ..minkowski.resolution import check_size, measure_resolution, note_if_unsettled
from ..morphology.morphometry import measure_morphometry
from ..orientation.fibers import measure_orientation
from ..orientation.finding import Fibers, find_fibers
from ..orientation.maps import measure_orientation_map
from ..orientation.task import Method, is_chosen, plan_fibers
from ..regions.interfaces import interface_table, measure_interfaces
from ..regions.objects import measure_objects
from ..regions.table import regionprops_table
from ..scans.image import PhaseImage
from ..scans.interpretation import IfRaw, Wish, interpret, interpret_labels
from ..scans.masks import Outline
from .opening import crop_box, cropped, open_mask, open_scan
from .request import Gray, Request
from .results import PhaseResults, Report, Specimen

#: The columns of a table of regions. A CSV has the later ones after the file and the unit.
LATER_COLUMNS = ("centroid", "equivalent_diameter_area", "is_resolved")
_COLUMNS = (
    *("label", "volume", "surface_area", "surface_area_contact", "sphericity", "beta"),
    *("qnt", "qnt_eigvals", "qnt_eigvecs", "touches_border", "bbox"),
    *LATER_COLUMNS,
)


def run(file: str, request: Request, scan: Scan | None = None) -> Report:
    """Measure a file, or a `scan` under that name. Findings stay on the report, and do not warn."""
    with Collector(keep=True) as findings:
        whole = scan or open_scan(file, request.source)
        shape = tuple(whole.image.shape)
        box = crop_box(shape, request.source.crop)
        scan = whole._replace(image=cropped(whole.image, box))
        call = Call(check_image(scan.image), None, _options(scan, request))
        if request.profile is not None:
            check_along(request.profile, len(shape))
        if request.resolution:
            check_size(box.shape)
        report = Report(file, scan, request, call.options, box)
        if outline := open_mask(call, request, shape, box):
            call = call._replace(mask=outline.mask)
            report = replace(report, mask=outline.mask, specimen=_specimen(call, outline))
        if not request.reads_labels:
            report = _with_phases(report, call)
        elif request.interfaces:
            report = _with_interfaces(report, call)
        else:
            report = _with_regions(report, call)
    return replace(report, findings=tuple(findings))


def run_demo(request: Request) -> Report:
    """Measure a generated body, beside its exact values."""
    from ..synthetic import ellipsoid

    body = ellipsoid((64, 64, 64), half_axes=(12, 18, 28), depth=3, rng=0)
    title = "demo: an ellipsoid with half-axes 12, 18 and 28 in a random pose"
    report = run(title, request, Scan(body.image))
    is_whole = request.source.crop is None
    return (
        replace(report, exact=body.exact)
        if is_whole and request.gray.phase in (None, "bright")
        else report
    )


def _options(scan: Scan, request: Request, method: str | None = None) -> Options:
    """Return the checked keywords. A measure that has only one `method` names it."""
    estimator = request.estimator
    closes_bodies = request.labels and not request.interfaces
    return check_options(
        len(scan.image.shape),
        method=method or estimator.method or _usual_method(request),
        filter=estimator.filter,
        sigma=estimator.sigma,
        gradient=estimator.gradient,
        spacing=scan.spacing,
        mode=estimator.mode or ("constant" if closes_bodies else "nearest"),
        in_range=_in_range(request.gray),
        workers=estimator.workers,
        progress=estimator.progress,
    )


def _usual_method(request: Request) -> str:
    """Return the method of what is asked for, so that one report does not give two areas."""
    estimator = request.estimator
    is_plain = not is_chosen(estimator.filter, estimator.sigma) and estimator.gradient == "central"
    if request.resolution and is_plain:
        return "learned"
    wants_projection = (
        request.labels or request.interfaces or request.morphometry or request.objects
    )
    return "projection" if wants_projection else "gradient"


def _in_range(gray: Gray) -> InRange:
    if gray.phase == "dark" and isinstance(gray.in_range, tuple) and len(gray.in_range) == 2:
        return max(gray.in_range), min(gray.in_range)
    return gray.in_range


def _specimen(call: Call, outline: Outline) -> Specimen:
    volume = whole_extent(call.image.shape, outline.mask, call.options)
    return Specimen(volume, volume / (call.image.size * call.options.voxel_volume), outline.air)


def _with_phases(report: Report, call: Call) -> Report:
    request, gray = report.request, report.request.gray
    wish = Wish(
        if_raw=IfRaw.RESTORE if request.orientation else IfRaw.RAMP,
        dark=gray.phase == "dark",
        restore=gray.restore,
        threshold=gray.threshold,
        value=None if isinstance(gray.phase, str) else gray.phase,
        phases=gray.phases or (2 if request.interfaces else None),
        levels=gray.levels,
    )
    shown = interpret(call, wish)
    report = replace(report, model=shown.model)
    each = shown.phases if gray.phase is None else ()
    fibers = None
    if request.orientation:
        is_named = any(said is not None for said in (gray.phase, gray.in_range, gray.threshold))
        fibers = find_fibers(shown, call.options, is_named)
        shown = fibers.shown
        each = each if gray.restores_phases else ()
    if request.interfaces:
        table = measure_interfaces(shown.phases, shown.mask, call.options)
        report = replace(report, interfaces=table)
    if request.objects:
        objects = measure_objects(shown, call.options, request.split, request.min_size)
        report = replace(report, objects=objects, labels=objects.labels)
    return replace(
        report,
        shown=shown,
        measured=_measure(report, shown, fibers),
        phases=tuple(_measure(report, shown.of(phase)) for phase in each),
    )


def _measure(report: Report, shown: PhaseImage, fibers: Fibers | None = None) -> PhaseResults:
    """Take every measure that the request asks for. A new measure goes here."""
    request, options, phase = report.request, report.options, shown.phase
    results = PhaseResults(
        phase.name, phase.rule, phase.in_range, measure_quantities(shown, options)
    )
    if request.intervals:
        results = replace(results, intervals=measure_intervals(shown, options))
    if request.fabric:
        projection = _options(report.scan, request, "projection")
        results = replace(results, fabric=measure_fabric(shown, projection))
    if request.profile is not None:
        results = replace(results, profile=measure_profile(shown, options, request.profile))
    if request.morphometry:
        table, thickness_slice = measure_morphometry(shown, options, request.min_size)
        results = replace(results, morphometry=table, thickness_slice=thickness_slice)
    if request.resolution:
        known = results.quantities if options.method == "learned" else None
        study = measure_resolution(shown, options, known)
        note_if_unsettled(study)
        results = replace(results, resolution=study)
    if fibers:
        options = _options(report.scan, request, "gradient")
        method = Method(has_own_filter=is_chosen(request.estimator.filter, request.estimator.sigma))
        results = replace(results, fibers=measure_orientation(fibers, options, method))
        if request.window:
            windows = Windows.regular(shown.shape, request.window)
            planned = plan_fibers(fibers, options, method)
            results = replace(results, map=measure_orientation_map(planned, windows))
    elif request.window and not request.orientation:
        results = replace(results, map=measure_map(shown, options, request.window))
    return results


def _with_regions(report: Report, call: Call) -> Report:
    options, labels = call.options, interpret_labels(call, as_regions=True)
    table = regionprops_table(
        labels,
        properties=report.request.properties or _COLUMNS,
        spacing=report.scan.spacing,
        method=options.method,
        filter=options.filter,
        sigma=options.sigma,
        gradient=options.gradient,
        mode=options.mode,
        mask=call.mask,
        gap=report.request.gap,
        workers=options.workers,
        progress=options.progress,
    )
    if nested := [name for name, column in table.items() if column.dtype == object]:
        raise ValueError(f"--properties {nested[0]} has no fixed number of columns")
    return replace(report, regions=table, labels=labels)


def _with_interfaces(report: Report, call: Call) -> Report:
    labels = interpret_labels(call, as_regions=False)
    table = interface_table(
        labels,
        gap=report.request.gap,
        spacing=call.options.spacing,
        mode=call.options.mode,
        mask=call.mask,
        workers=call.options.workers,
        progress=call.options.progress,
    )
    return replace(report, interfaces=table, labels=labels)
