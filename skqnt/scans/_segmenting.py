"""The one way from an image to its phases."""

from dataclasses import replace

from .._engine.inputs import Call
from .._shared.findings import Collector, pass_on
from ._raw import Automatic, AutoRamp, Ramp
from ._source import GrayImage, SegmentationOptions, Segmenter
from ._stored import AsStored
from .image import Segmentation


def segment(call: Call, default: Segmenter | None = None) -> Segmentation:
    """Segment the image of a public function, as its `in_range` says, or else by a `default`."""
    in_range, segmenter = call.options.in_range, default or AsStored()
    if isinstance(in_range, tuple):
        segmenter = Ramp(*in_range)
    elif in_range and not isinstance(default, Automatic):  # There it only names the phase.
        segmenter = AutoRamp()
    is_unseen = isinstance(in_range, str) or isinstance(default, Automatic)
    dark = in_range == "auto-dark" or call.options.phase == "dark"
    return segment_with(call, segmenter, SegmentationOptions(dark, warns_of_air=is_unseen))


def segment_with(call: Call, segmenter: Segmenter, options: SegmentationOptions) -> Segmentation:
    """Return the phases that a segmenter finds, and pass on what speaks against them."""
    gray = GrayImage(call, options)
    with Collector(keep=True) as findings:
        segmentation = segmenter.segment(gray)
    if options.warns_of_air and (air := gray.surroundings.air_beside(segmentation.strokes)):
        # It explains whatever else looks odd.
        findings = [air, *(finding for finding in findings if finding.kind == "wrong_stroke")]
    pass_on(findings)
    if options.dark and segmentation.phase.name == "bright":
        segmentation = segmentation.of(segmentation.phase.complement())
    return replace(segmentation, findings=tuple(findings))
