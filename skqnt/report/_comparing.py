"""Test whether two scans show different materials."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._shared.aliases import Array
from .._shared.findings import Collector, note, pass_on
from .._shared.options import check_confidence
from .._shared.results import Result
from .._shared.text import listed
from ..io.scan import METERS, standard_unit
from ..minkowski._differences import UNDEFINED, Difference, beta_of, difference, turn
from ..minkowski._estimates import Estimate
from ..minkowski.intervals import MinkowskiIntervals
from ._results import Analysis, Sampling
from ._sampling import sampling_of

#: Voxels whose edges differ by less than this share count as equal.
_SAME_VOXEL = 0.02
_COMPARED = ("volume_fraction", "specific_surface_area", "beta", "qnt", "orientation", "angle")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare`. Each `Difference` is the second scan's result less the first's.

    Attributes
    ----------
    volume_fraction, specific_surface_area, beta, qnt : Difference
        Lengths are in the first scan's unit.
    orientation : Difference or None
        That of the fibers' orientation tensors, if both reports have one.
    angle : Difference
        The angle in degrees between the main axes of those tensors, or else of the QNTs. The main
        axis lies along aligned fibers, and across layers. It is NaN if a scan has none.
    p : float
        The chance that two samples of one material differ this much in any of the fraction, the
        surface and the tensors. It is their least p-value times their number.
    confidence : float
    findings : tuple of Finding
        What was warned of.
    """

    volume_fraction: Difference
    specific_surface_area: Difference
    beta: Difference
    qnt: Difference
    orientation: Difference | None
    angle: Difference
    p: float
    confidence: float

    def __repr__(self) -> str:
        lines = [f"Comparison: p = {self.p:.2g}. The second scan less the first:"]
        for name, value, low, high, p in zip(*self.to_table().values(), strict=True):
            if np.isnan(value):
                lines.append(f"  {name:<22}not known")
                continue
            limits = f"{self.confidence:.0%}: {low:+.4g} to {high:+.4g}"
            lines.append(f"  {name:<22}{value:<+12.4g}{limits:<34}p = {p:.2g}")
        return "\n".join(lines)

    def to_table(self) -> dict[str, Array]:
        """Return a row for each number, as a dict that `pandas.DataFrame` accepts.

        Returns
        -------
        table : dict of ndarray
            With ``quantity``, ``difference``, ``low``, ``high`` and ``p``. A tensor has a row for
            each distinct component, and each of those has the whole tensor's p-value.
        """
        rows = []
        for name in _COMPARED:
            if (found := getattr(self, name)) is None:
                continue
            for index in np.ndindex(np.shape(found.value)):
                if list(index) == sorted(index):
                    numbers = (np.asarray(number)[index] for number in found[:3])
                    rows.append(("-".join(map(str, (name, *index))), *numbers, found.p))
        names = ("quantity", "difference", "low", "high", "p")
        return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))

    def _rows_of_table(self) -> list[list[str]]:
        table = self.to_table()
        rows = zip(*table.values(), strict=True)
        return [list(table), *([name, *(f"{x:.4g}" for x in numbers)] for name, *numbers in rows)]


def compare(
    a: Analysis | MinkowskiIntervals, b: Analysis | MinkowskiIntervals, *, confidence: float = 0.95
) -> Comparison:
    """Test whether two scans differ by more than two samples of one material would.

    The scans must be separate samples, with their axes in the same order. As with
    `minkowski_intervals`, the errors of the segmentation are left out. They largely cancel between
    scans that were made and segmented alike; for any others, look at the reports' ranges too.

    Parameters
    ----------
    a, b : Report or MinkowskiIntervals
        A report needs no ``intervals=True``. If both have ``orientation=True``, their fibers are
        compared too.
    confidence : float, optional
        The share of pairs whose interval should hold the materials' difference.

    Returns
    -------
    comparison : Comparison

    Warns
    -----
    SkqntWarning
        If the scans differ in voxel size, method or phase, or if one is no fair sample.

    Examples
    --------
    One foam, and another whose pores are stretched along the last axis:

    >>> import numpy as np, skqnt
    >>> from scipy.ndimage import gaussian_filter
    >>> noise = np.random.default_rng(0).normal(size=(2, 80, 80, 80))
    >>> foam = skqnt.analyze(gaussian_filter(noise[0], 2, mode="wrap") > 0)
    >>> stretched = skqnt.analyze(gaussian_filter(noise[1], (2, 2, 2.5), mode="wrap") > 0)
    >>> found = skqnt.compare(foam, stretched)
    >>> found.volume_fraction.p < 0.05, found.qnt.p < 0.05
    (False, True)
    """
    check_confidence(confidence)
    first, second = _sampling("a", a), _sampling("b", b)
    own, other = _estimates("a", first), _estimates("b", second)
    ndim = len(own["qnt"].value)
    if len(other["qnt"].value) != ndim:
        raise ValueError("a and b must both be 2D or both 3D")
    with Collector() as findings:
        for name, sampling in ("first", first), ("second", second):
            doubts = sampling.intervals.findings
            pass_on(replace(f, message=f"in the {name} scan, {f.message}") for f in doubts)
        scale = length_of_unit(second.intervals.unit, first.intervals.unit)
        _note_if_unlike(first, second, scale)
    other["specific_surface_area"] = other["specific_surface_area"].scaled(1 / scale)

    tested = {name: difference(own[name], other[name], confidence) for name in own.keys() & other}
    chances = [found.p for found in tested.values() if not np.isnan(found.p)]
    directed = "orientation" if "orientation" in tested else "qnt"
    has_surface = tested["qnt"] is not UNDEFINED
    betas = (beta_of(own["qnt"]), beta_of(other["qnt"])) if has_surface else None
    result = Comparison(
        volume_fraction=tested["volume_fraction"],
        specific_surface_area=tested["specific_surface_area"],
        beta=difference(*betas, confidence) if betas else UNDEFINED,
        qnt=tested["qnt"],
        orientation=tested.get("orientation"),
        angle=turn(own[directed], other[directed], confidence),
        p=min(len(chances) * min(chances), 1.0),
        confidence=float(confidence),
    )
    return result._stamped(first.intervals.unit, ndim, findings)


def _sampling(name: str, result: object) -> Sampling:
    if isinstance(result, MinkowskiIntervals):
        return Sampling(result)
    if not isinstance(result, Analysis):
        kind = type(result).__name__
        raise TypeError(f"{name} must be a result of analyze or minkowski_intervals, got {kind}")
    if result.measured is None:
        raise ValueError(f"{name} is a report on labels, and has no phase to compare")
    if (sampling := sampling_of(result)) is None:
        raise ValueError(f"{name} has neither its image nor its intervals; analyze the scan again")
    return sampling


def _estimates(name: str, sampling: Sampling) -> dict[str, Estimate]:
    if sampling.intervals.estimates is None:
        raise ValueError(f"{name} has only the limits of its intervals; measure the scan again")
    of_fibers = {"orientation": sampling.orientation} if sampling.orientation else {}
    return sampling.intervals.estimates | of_fibers


def length_of_unit(unit: str | None, other: str | None) -> float:
    """Return how long a unit is in another; NaN if that is unknown."""
    if unit == other:
        return 1.0
    meters, others = (METERS.get(standard_unit(name) or "", np.nan) for name in (unit, other))
    return meters / others


def _note_if_unlike(first: Sampling, second: Sampling, scale: float) -> None:
    """Warn of what may differ between the scans beside their material."""
    a, b = first.intervals, second.intervals
    assert a.spacing and b.spacing
    if np.isnan(scale):
        units = " and ".join(repr(unit) if unit else "unnamed" for unit in (a.unit, b.unit))
        message = f"the scans' units, {units}, do not convert, so their surfaces are not compared"
        note("unlike_scans", message, "give each scan its spacing and unit")
    elif not np.allclose(np.multiply(b.spacing, scale), a.spacing, _SAME_VOXEL, 0):
        ratio = scale * max(b.spacing) / max(a.spacing)
        note(
            "unlike_scans",
            f"the scans' voxels differ in size ({listed(a.spacing)}, against "
            f"{listed(np.multiply(b.spacing, scale).tolist())}), and finer ones show more surface",
            "check with resolution=True or --resolution that the results have converged",
            ratio=ratio,
        )
    for name in "phase", "method":
        own, other = getattr(first, name), getattr(second, name)
        if None not in (own, other) and own != other:
            message = f"the scans were measured with another {name} each, {own} and {other}"
            note("unlike_scans", message, f"pass the same {name} to both")
