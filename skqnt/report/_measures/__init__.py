"""Every part of a report, each declared once."""

from .._declaring import Measure, Section
from . import (
    correction,
    directions,
    fibers,
    labels,
    phases,
    properties,
    ranges,
    scan,
    sizes,
    specimens,
    strokes,
    trends,
)

#: In the order in which they are computed and shown. Fields are stored in that order too, within
#: each format version.
SECTIONS: list[Section] = [
    scan.IMAGE,
    scan.ESTIMATOR,
    labels.REGIONS,
    labels.CONTACTS,
    phases.QUANTITIES,
    scan.MODEL,
    scan.THRESHOLDING,
    ranges.RANGES,
    correction.CORRECTION,
    scan.STATED,
    strokes.STROKES,
    directions.INTERVALS,
    directions.FABRIC,
    scan.SPECIMEN,
    trends.PROFILE,
    scan.LEVELS,
    directions.ORIENTATION,
    trends.MAP,
    sizes.MORPHOMETRY,
    ranges.OF_MORPHOMETRY,
    trends.RESOLUTION,
    labels.INTERFACES,
    sizes.OBJECTS,
    fibers.TRACES,
    properties.CONDUCTIVITY,
    properties.STIFFNESS,
    specimens.CORTEX,
    specimens.SPECIMENS,
    scan.NOTES,
    scan.RUN,
]


def measures() -> list[Measure]:
    """Return the sections that are computed."""
    return [section for section in SECTIONS if isinstance(section, Measure)]
