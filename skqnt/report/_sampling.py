"""Measure the scatter of a report's results, for comparing it with another."""

from dataclasses import replace

from .._shared.findings import KINDS, Collector, SamplingWarning
from ..scans.image import Segmentation
from ._declaring import Job
from ._measures.directions import ORIENTATION
from ._options import completed
from ._results import Analysis, Results, Sampling
from .opening import options_for


def sampling_of(report: Analysis) -> Sampling | None:
    """Return the scatter of a report's results. What it does not hold is measured now."""
    from ..minkowski.intervals import measure_intervals

    results, segmentation = report.measured, report.segmentation
    if report.sampling or results is None:
        return report.sampling
    intervals, fibers = results.intervals, results.fibers
    with Collector(keep=True):
        if segmentation and not (intervals and intervals.estimates):
            intervals = measure_intervals(segmentation, replace(report.options, progress=False))
        if segmentation and fibers and not fibers.estimate:
            fibers = _with_interval(report, segmentation, results)
    if intervals is None:
        return None
    # The report itself has warned of its segmentation.
    doubts = [found for found in intervals.findings if found.kind in KINDS[SamplingWarning]]
    intervals = replace(intervals)._stamped(report.unit, report.options.ndim, doubts)
    return Sampling(intervals, fibers and fibers.estimate, results.name, report.options.method)


def _with_interval(report: Analysis, segmentation: Segmentation, results: Results) -> object:
    """Measure the fibers of a report again, with their interval."""
    from ..orientation.finding import Fibers

    found = results.quantities
    fibers = Fibers(segmentation, found.volume, found.volume_fraction, results.fibers.diameter)
    request = report.request
    request = completed(replace(request, choices={**request.choices, "intervals": True}))
    report = replace(report, request=request)
    return ORIENTATION.compute(Job(report, results, options_for(report), segmentation, fibers))
