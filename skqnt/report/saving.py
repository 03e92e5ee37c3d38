"""Write the files that were asked for, once `_targets` has checked each."""

import dataclasses
import functools
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._engine.lazy import derived, read_inside
from .._shared.aliases import Image
from .._shared.drafts import is_stream, replacing
from ..io import write
from ..io._meshes import write_on_mesh
from ..io.files import write_csv
from ..io.writing import write_layers
from ..scans.image import Segmentation
from ..scans.stacks import leading_phase
from . import _replacing, page
from ._results import Analysis, Failure
from ._tables import sheets_of
from ._targets import LINES, beside
from ._targets import check_output as check_output
from ._targets import check_outputs as check_outputs
from ._targets import inputs_of as inputs_of
from .export import json_pieces
from .figure import Picture, save_summary
from .request import Outputs


def save(
    outputs: Outputs,
    reports: Sequence[Analysis | Failure],
    pictures: Sequence[list[Picture]],
    command: str,
    mesh: str | None = None,
) -> None:
    """Write the tables and the page of all reports, and the other files of the last.

    With a `mesh`, the map is written on its elements.
    If one cannot be written the others still are, and then its error is raised.
    """
    last = [report for report in reports if isinstance(report, Analysis)][-1]
    inputs = [*inputs_of(last), *filter(None, [mesh])]
    check_outputs(outputs, inputs, last.request)
    _, spacing, unit = last.scan
    write_image = functools.partial(
        write_layers,
        spacing=spacing,
        unit=unit if spacing else None,
        is_result=True,
        placement=last.placement,
    )
    writers = {
        "csv": lambda path: _save_tables(path, reports, inputs),
        "vtk": lambda path: _save_geometry(path, last, mesh),
        "plot": lambda path: save_summary(path, last),
        "report": lambda path: _save_text(path, [page.to_html(reports, pictures, command)]),
        "save": lambda path: write_image(Path(path), _measured_images(last, path)),
        "save_mask": lambda path: write_image(Path(path), [last.mask]),
        "save_model": lambda path: _save_model(path, last),
        "save_thickness": lambda path: write_image(Path(path), [_thickness(last)]),
        "save_elements": lambda path: _save_on_mesh(path, last, mesh),
        "save_materials": lambda path: _save_on_mesh(path, last, mesh),
    }
    errors = []
    for flag, path in dataclasses.asdict(outputs).items():
        try:
            if path:
                writers[flag](path)
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]


def save_json(path: str, report: Analysis) -> None:
    """Write what the command prints with ``--json``."""
    check_output(path, inputs_of(report), kind=_replacing.TEXT)
    _save_text(path, json_pieces(report))


def fractions_of(report: Analysis) -> list[Image]:
    """Return the lazy fractions of each phase that has a row; 0 outside the mask."""
    assert report.segmentation is not None
    segmentation = report.segmentation
    phases = segmentation.in_order(segmentation.phases) if report.phases else [segmentation.phase]
    return [
        derived(functools.partial(phase.fractions, mask=report.mask), phase.values, np.float32)
        for phase in phases
    ]


def numbered_phases(segmentation: Segmentation) -> Image:
    """Return each voxel's phase lazily, from 1 in the order of any strokes; 0 outside the mask."""
    leading = leading_phase(segmentation.in_order(segmentation.each_phase))
    numbers = derived(lambda box: np.asarray(leading[box]) + 1, leading, np.uint8)
    return derived(functools.partial(read_inside, numbers, segmentation.mask), leading, np.uint8)


def _measured_images(report: Analysis, path: str) -> list[Image]:
    """Return the labels if there are any, and otherwise the fractions; for a solver, the phases."""
    if (labels := report.labels) is None and path.lower().endswith((".vti", ".mhd")):
        return [_phase_indices(report)]
    if labels is None:
        return fractions_of(report)
    rows = report.objects or getattr(report.results, "traces", None)
    is_few = rows is not None and len(rows.table["label"]) < 2**16
    read = functools.partial(read_inside, labels, report.mask)
    return [derived(read, labels, np.uint16 if is_few else labels.dtype)]


def _phase_indices(report: Analysis) -> Image:
    """Return each voxel's phase, from 0 for the darkest. All outside the mask is one more."""
    assert report.segmentation is not None
    phases, mask = report.segmentation.each_phase, report.mask
    leading = leading_phase(phases)

    def read(box: tuple[slice, ...]) -> Image:
        return leading[box] if mask is None else np.where(mask[box], leading[box], len(phases))

    return derived(read, leading, np.uint8)


def _save_on_mesh(path: str, report: Analysis, mesh: str | None) -> None:
    """Write the map, and any properties that were estimated from it."""
    assert mesh is not None
    properties = (getattr(report.results, name, None) for name in ("stiffness", "conductivity"))
    maps = [report.results.map, *(found.map for found in properties if found)]
    write_on_mesh(Path(path), maps, Path(mesh))


def _save_geometry(path: str, report: Analysis, mesh: str | None) -> None:
    """Write the map or the center lines. If there are both, the lines go beside the map."""
    windows, traces = report.results.map, getattr(report.results, "traces", None)
    if windows is not None:
        if mesh is None:
            write(path, windows)
        else:
            _save_on_mesh(path, report, mesh)
        path = beside(path, LINES)
    if traces is not None:
        write(path, traces)


def _thickness(report: Analysis) -> Image:
    """Return the map of the thickness that the report's morphometry averages."""
    from ..morphology.morphometry import thickness_map

    assert report.segmentation is not None
    return thickness_map(report.segmentation, report.options, report.request.min_size)


def _save_model(path: str, report: Analysis) -> None:
    if report.model is None:
        raise ValueError(f"cannot write {path}: the scan was not restored, so it has no model")
    report.model.save(path)


def _save_text(path: str, pieces: Iterable[str]) -> None:
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(pieces)


def _save_tables(path: str, reports: Sequence[Analysis | Failure], inputs: list[str]) -> None:
    (_, first), *others = sheets_of(reports).items()
    if is_stream(path) and others:
        names = ", ".join(name for name, _ in others)
        warnings.warn(f"{path} is no file, so these tables are not written: {names}", stacklevel=2)
        others = []
    write_csv(path, *first)
    for name, sheet in others:
        check_output(beside(path, name), inputs, kind=_replacing.TABLE_BESIDE)
        write_csv(beside(path, name), *sheet)
