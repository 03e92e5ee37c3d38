"""A segmentation that is computed only where it is looked at."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from .._engine.boxes import Box
from .._engine.inputs import Call
from .._shared.aliases import Image
from .._shared.findings import Collector, Finding, pass_on
from .._shared.scans import Scan
from ..scans._outline.detection import Detection, detect_specimen, segmentation_test
from ..scans._strokes.strokes import Strokes
from ..scans.masks import Outline
from ..scans.model import ScanModel
from ._analyze import prepared
from .opening import open_mask
from .request import Request, is_outline
from .running import open_run, segment_run
from .saving import numbered_phases


class _Outlines:
    """Opens masks as a run does, but keeps the last one for as long as it would be the same."""

    def __init__(self, scan: object) -> None:
        self.scan = scan
        self._detected: tuple[object, Detection] | None = None
        self._last: tuple[object, Outline | None, list[Finding]] | None = None

    def open(self, call: Call, request: Request, *arguments: Any) -> Outline | None:
        """Do as `open_mask`, whose last argument is the strokes."""
        if not is_outline(request.mask) or request.mask == "part":  # That follows from the phases.
            return open_mask(call, request, *arguments)
        key = request.source, request.mask, request.margin, self._say(call, request, arguments[-1])
        last = self._last
        if last is None or last[0] != key:
            with Collector(keep=True) as findings:
                outline = open_mask(call, request, *arguments)
            self._last = last = key, outline, findings
        pass_on(last[2])
        return last[1]

    def _say(self, call: Call, request: Request, strokes: Strokes | None) -> object:
        """Return all that the strokes say of an outline, or None if they leave it as it is."""
        from ..scans._outline.correction import corrected

        if strokes is None:
            return None
        if self._detected is None or self._detected[0] != request.source:
            self._detected = request.source, detect_specimen(call, segmentation_test(call))
        automatic = self._detected[1]
        found = corrected(automatic, strokes, call.image.shape)
        if found is automatic and not strokes.has_outside:
            return None
        return found.scene, found.chance.tobytes(), strokes.has_outside


@dataclass(frozen=True, eq=False, repr=False)
class Preview:
    """The result of `preview`. Its images have the shape of the scan, or of its crop.

    Attributes
    ----------
    phase_image : array of uint8
        As that of a `Report`. It is lazy: each part is segmented when it is read.
    mask : array of bool or None
        Where the scan would be measured.
    model : ScanModel or None
        The fitted scanner, if the scan is restored.
    origin : tuple of int
        The first voxel of a crop in the scan.
    findings : tuple of Finding
        What was warned of.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.preview(np.arange(12).reshape(3, 4), threshold=5).phase_image[1]
    array([1, 1, 2, 2], dtype=uint8)
    """

    phase_image: Image
    mask: Image | None
    model: ScanModel | None
    origin: tuple[int, ...]
    findings: tuple[Finding, ...]
    _outlines: _Outlines = field(kw_only=True)

    def __repr__(self) -> str:
        return f"Preview(shape={self.phase_image.shape}, model={self.model})"


def preview(
    scan: str | os.PathLike[str] | Scan | Image, *, earlier: Preview | None = None, **options: Any
) -> Preview:
    """Segment a scan as `analyze` would, but only where the result is read.

    This finds the outline and fits the scanner. A slice then costs only that slice and the few
    around it, so you can check the segmentation of a large scan before you measure it.

    Parameters
    ----------
    scan : path, skqnt.io.Scan or array_like
        As in `analyze`.
    earlier : Preview, optional
        One of the same scan, whose values must not have changed. Its outline is used again unless
        the options or the strokes move it.
    **options
        Any keywords of `analyze`. No measure is taken.

    Returns
    -------
    preview : Preview

    Warns
    -----
    SkqntWarning
        Of what speaks against the outline or the phases.

    Examples
    --------
    >>> import skqnt
    >>> ball = skqnt.synthetic.ball(48, diameter=30, depth=3)
    >>> raw = skqnt.synthetic.scan(ball.image, blur=0.8, noise=0.05, rng=0)
    >>> skqnt.preview(raw).phase_image[24, 24, 6:12]
    array([1, 1, 1, 2, 2, 2], dtype=uint8)
    """
    file, request, opened, watching = prepared(scan, options)
    if request.reads_labels:
        raise ValueError("labels are segmented already, so they have no preview")
    is_same = earlier is not None and _is_same(earlier._outlines.scan, scan)
    if earlier is not None and not is_same:
        raise ValueError("earlier must be a preview of the same scan")
    outlines = earlier._outlines if earlier else _Outlines(scan)
    with watching, Collector() as findings:
        run = open_run(file, request, opened, outlines.open, is_lazy=True)
        segmentation, _ = segment_run(run)
    box: Box = run.report.box
    return Preview(
        numbered_phases(segmentation),
        segmentation.mask,
        segmentation.model,
        box.start,
        tuple(findings),
        _outlines=outlines,
    )


def _is_same(first: object, second: object) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.fspath(first) == os.fspath(second)
    return first is second
