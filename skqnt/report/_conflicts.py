"""Options that do not go together. Every option acts, or is refused here."""

from collections.abc import Iterator

from .._shared.options import OUTLINES, SURFACE_OUTLINES
from . import _segmenters
from ._declaring import Measure, Needs
from ._measures import measures
from .request import Request


def find_conflicts(request: Request) -> Iterator[str]:
    """Yield what is wrong with a request, in the words of the command."""
    yield from _of_gray_values(request)
    if request.estimator.filter is None and request.estimator.sigma:
        yield "--sigma is the width of a filter; leave out --filter none"
    outline = request.mask if isinstance(request.mask, str) else None
    if request.margin is not None and (outline not in OUTLINES or outline in SURFACE_OUTLINES):
        yield "--margin needs --mask auto, cylinder, fill or trabecular"
    asked = [measure for measure in measures() if measure.is_asked_for(request)]
    yield from _of_idle_options(request, asked)
    for measure in asked:
        yield from measure.conflicts(request)


def _of_idle_options(request: Request, asked: list[Measure]) -> Iterator[str]:
    """Refuse the options of measures that are not taken."""
    acting = {option for measure in asked for option in measure.options}
    for measure in measures():
        for option in measure.options:
            if option in acting or request.choices[option.name] == option.unset:
                continue
            if option is measure.options[0]:
                yield f"{option.flag} is for a whole phase; leave out --labels and --interfaces"
                continue
            owners = (other.options[0].flag for other in measures() if option in other.options)
            where = ", on an image of labels" if measure.needs is Needs.LABELS else ""
            yield f"{option.flag} needs {' or '.join(owners)}{where}"


def _of_gray_values(request: Request) -> Iterator[str]:
    gray = request.gray
    given = [flags[0] for way in _segmenters.WAYS if (flags := way.flags_in(request))]
    given += ["--labels"] if request.labels else []
    if len(given) > 1:
        yield f"{given[1]} is not allowed with {given[0]}: each says how to read the gray values"
    if gray.levels and gray.phases not in (None, "auto", len(gray.levels)):
        yield f"--phases asks for {gray.phases} phases, but --levels gives {len(gray.levels)}"
    if gray.levels and gray.model is not None:
        yield "--model has its own levels; leave out --levels"
    if gray.strokes is not None and gray.model is not None:
        yield "--model is already fitted; leave out --strokes"
    if gray.threshold is not None and gray.thresholds is not None:
        yield "give either --threshold or --thresholds"
    cannot_smooth = gray.in_range is not None or gray.model is not None or gray.probabilities
    if gray.smoothing is not None and (cannot_smooth or request.reads_labels):
        yield "--smoothing is not for --in-range, --model, --probabilities or labels"
    if gray.fraction is not None and request.has_surface:
        yield f"--mask {request.mask} is found from the phases, so it takes no --fraction"
    is_raw = gray.restore or gray.has_ramp or gray.smoothing is not None
    if not isinstance(gray.phase, str | None) and is_raw and not gray.has_numbered_phases:
        yield "--phase VALUE is for segmented images or --phases; else say bright or dark"
    if gray.phase == "bright" and gray.is_falling:
        yield "--phase bright contradicts an --in-range that measures the dark phase"
    if request.reads_labels and gray.phase is not None:
        yield "--labels and --interfaces measure every label, and take no --phase"
    if request.interfaces and gray.has_ramp:
        yield "--interfaces needs labels, phases or --restore, and no other reading of gray values"
