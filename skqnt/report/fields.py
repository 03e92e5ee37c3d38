"""A report as named fields, which are the JSON's and the CSV's.

Released fields keep their names and their order. A new one goes at the end, before ``warnings``.
"""

import dataclasses
from typing import Any, TypeAlias

from .._shared.tensors import eigensystem
from ..minkowski.fabric import degree_of_anisotropy
from ..minkowski.measure import eigenvalue_ratio
from ..morphology.morphometry import BONE_NAMES
from ..morphology.sizes import SizeDistribution
from ..regions.columns import units_of
from .results import PhaseResults, Report

Fields: TypeAlias = dict[str, Any]

_MODEL = ("low", "high", "blur", "noise", "shading", "rim", "misfit")


def fields_of(report: Report) -> Fields:
    """Return all fields of a report."""
    if report.measured is not None:
        fields = _of_phase(report, report.measured)
        if report.phases:
            fields["phases"] = [_of_phase(report, results) for results in report.phases]
    elif report.regions is not None:
        fields = _of_image(report) | _of_estimator(report) | {"regions": report.regions}
    else:
        fields = _of_image(report) | {"mode": report.options.mode, "interfaces": report.interfaces}
    for phase, results in zip(fields.get("phases", ()), report.phases, strict=True):
        phase |= _added_to_phase(report, results)
    return fields | added_fields(report)


def added_fields(report: Report) -> Fields:
    """Return the fields that format version 2 did not have."""
    fields = _of_specimen(report)
    if report.measured:
        fields = _added_to_phase(report, report.measured)
        if report.interfaces is not None:
            fields["interfaces"] = report.interfaces
    if objects := report.objects:
        fields["open_fraction"] = objects.open_fraction
        fields["closed_fraction"] = objects.closed_fraction
        fields["percolates"] = objects.percolates
        fields |= _of_sizes("object_diameter", objects.sizes) | {"objects": objects.table}
    if report.table is not None:
        fields["units"] = units_of(report.table, report.unit or "unit", report.options.ndim)
    fields["warnings"] = [dataclasses.asdict(finding) for finding in report.findings]
    return fields


def _added_to_phase(report: Report, results: PhaseResults) -> Fields:
    fields = _of_specimen(report)
    if results.profile:
        fields["profile"] = results.profile.to_table()
    if report.model:
        fields["levels"] = report.model.levels
    if results.fibers:
        fields["void_fraction"] = results.fibers.void_fraction
    if table := results.morphometry:
        known = list(vars(results.quantities))
        if results.fabric is not None:
            known.append("degree_of_anisotropy")
        fields |= {name: getattr(table, name) for name in BONE_NAMES if name not in known}
        fields |= _of_sizes("thickness", table.thickness_distribution)
        fields |= _of_sizes("separation", table.separation_distribution)
    if study := results.resolution:
        fields["resolution"] = {
            name: getattr(study, name) for name in ("voxel_size", *study.converged)
        }
        fields["converged"] = study.converged
    return fields


def _of_sizes(name: str, sizes: SizeDistribution) -> Fields:
    quantiles = {f"{name}_{key}": getattr(sizes, key) for key in ("d10", "d50", "d90")}
    return quantiles | {f"{name}_distribution": sizes.to_table()}


def dark_share(results: PhaseResults) -> float | None:
    """Return the volume fraction of the dark phase, if the image has two."""
    share = results.quantities.volume_fraction
    return {"bright": 1 - share, "dark": share}.get(str(results.name))


def _of_image(report: Report) -> Fields:
    return {
        "file": report.file,
        "shape": tuple(report.scan.image.shape),
        "dtype": report.scan.image.dtype.name,
        "spacing": report.options.spacing,
        "unit": report.unit,
    }


def _of_specimen(report: Report) -> Fields:
    fields: Fields = {}
    if report.request.source.crop:
        fields["crop_start"], fields["crop_stop"] = report.box
    if report.specimen:
        fields["specimen_volume"] = report.specimen.volume
        fields["specimen_share"] = report.specimen.share
    return fields


def _of_estimator(report: Report) -> Fields:
    names = ("method", "filter", "sigma", "gradient", "mode")
    return {name: getattr(report.options, name) for name in names}


def _of_phase(report: Report, results: PhaseResults) -> Fields:
    fields = _of_image(report) | _of_estimator(report)
    fields["reading"] = results.rule
    fields["threshold"] = report.request.gray.threshold
    fields |= dataclasses.asdict(results.quantities)
    fields["in_range"] = results.in_range
    if report.exact:
        beta = eigenvalue_ratio(report.exact.qnt)
        fields["exact"] = dataclasses.asdict(report.exact) | {"beta": beta}
    fields["phase"] = results.name
    fields["porosity"] = dark_share(results)
    fields["mask"] = report.request.mask
    if report.model:
        fields["model"] = {name: getattr(report.model, name) for name in _MODEL}

    if results.intervals:
        for name in ("volume_fraction", "specific_surface_area", "qnt", "beta"):
            fields[f"{name}_low"], fields[f"{name}_high"] = getattr(results.intervals, name)
        fields["isotropy_p"] = results.intervals.isotropy_p
    if results.fabric is not None:
        fields["fabric"] = results.fabric
        fields["degree_of_anisotropy"] = degree_of_anisotropy(results.fabric)
        fields["fabric_eigvals"], fields["fabric_eigvecs"] = eigensystem(results.fabric)
    if results.fibers:
        fields["orientation"] = results.fibers.tensor
        fields["orientation_eigvals"] = results.fibers.eigvals
        fields["orientation_eigvecs"] = results.fibers.eigvecs
        fields["diameter"] = results.fibers.diameter
        fields["window_sigma"] = results.fibers.window_sigma
        fields["coherence"] = results.fibers.coherence
    if results.map:
        fields["map"] = results.map.to_table()
    return fields
