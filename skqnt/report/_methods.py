"""A paragraph on how a report's numbers were made, which can be pasted into a paper."""

from collections.abc import Iterator

import numpy as np

from .._shared.text import listed, printable
from ..scans.model import ScanModel
from ._results import Analysis
from .fields import sections_of

_PAPER = "Ernesti et al., arXiv:2007.15490"
_ESTIMATORS = {
    "gradient": "the gradient estimator of that paper",
    "projection": "skqnt's projection estimator",
    "learned": "skqnt's projection estimator with its learned correction",
}
#: Less would be rounded to 0 %.
_NOTABLE_SHADING = 0.005
#: Where each automatic outline ends.
_OUTLINES = {
    "auto": "The specimen's outline was found automatically",
    "cylinder": "A cylinder was fitted to the specimen",
    "part": "The part was outlined automatically, up to its outer surface",
    "trabecular": "The trabecular region of the bone was outlined automatically",
    "cortical": "The cortex of the bone was outlined automatically",
}


def methods_of(report: Analysis) -> str:
    """Return the paragraph: the scan, its outline and its segmentation, and then each measure."""
    sentences = [_scan(report), *_region(report), *_segmentation(report), _estimator(report)]
    sentences += [section.methods(found) for section, found in sections_of(report, report.results)]
    return printable(" ".join(filter(None, sentences)))


def _scan(report: Analysis) -> str:
    spacing, elements = report.options.spacing, "voxels" if report.options.ndim == 3 else "pixels"
    size = " × ".join(map(str, report.scan.image.shape)) + f" {elements}"
    if report.scan.spacing is not None:
        edges = " × ".join(f"{h:g}" for h in (spacing if len(set(spacing)) > 1 else spacing[:1]))
        size += f" of {edges} {report.unit or ''}".rstrip()
    return f"The image ({size}) was analyzed with skqnt {report.version or ''}".rstrip() + "."


def _region(report: Analysis) -> Iterator[str]:
    if report.specimen is None:
        return
    if report.specimen.share == 1:
        yield "The whole image was measured."
        return
    how = _OUTLINES.get(report.request.mask_name or "", "A mask was given")
    yield f"{how}, and the {report.specimen.share:.1%} of the image within it was measured."


def _segmentation(report: Analysis) -> Iterator[str]:
    if report.segmentation is None:
        return
    gray, phase = report.request.gray, report.segmentation.phase
    if report.model:
        yield from _by_model(report.model, gray.fraction)
    elif phase.rule == "threshold":
        yield _thresholded(gray.smoothing or 0, report.segmentation.cuts)
    elif phase.rule == "probabilities":
        yield "Each place was given to the phase that a classifier found the most probable."
    elif phase.rule in ("binary", "labels", "value"):
        yield "It was already segmented."
    elif phase.in_range:
        empty, full = phase.in_range
        yield f"Gray values from {empty:.5g} to {full:.5g} were read as fractions from 0 to 1."


def _by_model(model: ScanModel, fraction: float | None) -> Iterator[str]:
    source = ", guided by painted strokes" if model.painted else ""
    yield f"The gray levels of {len(model.levels)} phases were {listed(model.levels)}{source}."
    if model.shading > _NOTABLE_SHADING:
        yield f"A shading of {model.shading:.0%} of the contrast was fitted and removed."
    if model.classifier:
        yield "A classifier of gray value and texture, trained on the strokes, segmented the image."
    elif model.smoothing or fraction is not None:
        yield _thresholded(model.smoothing, model.cuts)
    else:
        widths = np.unique(np.round(model.blur, 2))
        blur = f"{widths[0]:g}" + f" to {widths[-1]:g}" * (len(widths) > 1)
        yield (
            "Each voxel's volume fractions were restored by constrained deconvolution, with a "
            f"Gaussian blur of σ = {blur} voxels and a noise of {model.noise:.1%} of the contrast."
        )
    if fraction is not None:
        yield f"The threshold was chosen to match a known volume fraction of {fraction:g}."


def _thresholded(smoothing: float, thresholds: tuple[float, ...]) -> str:
    smoothed = f"smoothed with a Gaussian of σ = {smoothing:.2g} voxels and " if smoothing else ""
    values = listed(thresholds) if len(thresholds) > 1 else f"{thresholds[0]:.6g}"
    return f"The image was {smoothed}thresholded at {values}."


def _estimator(report: Analysis) -> str:
    if report.measured is None and report.regions is None:
        return "The area of the interface was measured for each pair of labels."
    return (
        f"Surface areas and the quadratic normal tensor ({_PAPER}) were computed by "
        f"{_ESTIMATORS[report.options.method]}."
    )
