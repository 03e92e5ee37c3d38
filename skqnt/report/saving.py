"""Write the files that were asked for. None takes the place of an input, or of another kind."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._engine.lazy import derived, read_inside
from .._shared.alerts import require
from .._shared.aliases import Image
from .._shared.drafts import is_stream, replacing
from ..io import write
from ..io.files import write_csv
from ..io.writing import files_behind, image_writer, write_layers
from ..scans._strokes.opening import files_of
from . import _replacing, page
from ._declaring import Table
from ._measures import measures
from ._replacing import Kind, check_kind
from ._results import Analysis, Failure
from ._tables import SUMMARY, sheets_of
from .export import json_pieces
from .figure import Picture, check_format, save_summary
from .request import Outputs, Request, is_outline

_KINDS = {
    "csv": _replacing.TABLE,
    "vtk": _replacing.MESH,
    "plot": _replacing.FIGURE,
    "report": _replacing.TEXT,
    "save": _replacing.IMAGE,
    "save_mask": _replacing.IMAGE,
    "save_model": _replacing.MODEL,
    "save_thickness": _replacing.IMAGE,
}


def check_outputs(outputs: Outputs, inputs: Sequence[str], request: Request | None = None) -> None:
    """Refuse, before work that may take an hour, what cannot or must not be written."""
    paths = {flag: path for flag, path in dataclasses.asdict(outputs).items() if path}
    files = [Path(path).resolve() for path in paths.values() if not is_stream(path)]
    if len(set(files)) < len(files):
        raise ValueError("two outputs have the same path; give each its own")
    if outputs.plot:
        check_format(outputs.plot)
    for flag, path in paths.items():
        check_output(path, inputs, _KINDS[flag] is _replacing.IMAGE, _KINDS[flag])
    if outputs.csv and request and not is_stream(outputs.csv):
        for name in _tables_beside(request):
            check_output(str(_beside(outputs.csv, name)), inputs, kind=_replacing.TABLE_BESIDE)
    if outputs.vtk:
        require("meshio", "io", "--vtk")
    if outputs.report:
        page.check_libraries()


def check_output(
    path: str, inputs: Iterable[str], is_image: bool = False, kind: Kind | None = None
) -> None:
    """Refuse a path that is an input or a file of another `kind`, or where none can be written."""
    target = Path(path).resolve()
    is_folder = target.is_dir() and not (is_image and target.suffix.lower() == ".zarr")
    is_writable = is_stream(path) or (target.parent.is_dir() and os.access(target.parent, os.W_OK))
    if is_folder or not is_writable:
        raise ValueError(f"cannot write {path}: it is a folder, or not in a writable one")
    for file in (Path(file).resolve() for file in inputs):
        is_same = target.exists() and file.exists() and target.samefile(file)
        if is_same or file.is_relative_to(target):
            raise ValueError(f"will not overwrite the scan {path}")
        if is_image and target.is_relative_to(file):
            raise ValueError(f"will not write {path} among the files of the scan {file.name}")
    if is_image:
        image_writer(target)
    if kind:
        check_kind(Path(path), kind)


def inputs_of(report: Analysis) -> list[str]:
    """Return the files that a report's scan and mask are read from, as far as they are known."""
    mask = report.request.mask
    named = [report.file, mask] if isinstance(mask, str) and not is_outline(mask) else [report.file]
    if isinstance(report.request.gray.model, str):
        named.append(report.request.gray.model)
    named += files_of(report.request.gray.strokes)
    behind = [*files_behind(report.scan.image), *files_behind(report.mask)]
    return [*filter(os.path.exists, named), *map(str, behind)]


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
    check_outputs(outputs, inputs)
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
        "vtk": lambda path: _save_geometry(path, last, inputs, mesh),
        "plot": lambda path: save_summary(path, last),
        "report": lambda path: _save_text(path, [page.to_html(reports, pictures, command)]),
        "save": lambda path: write_image(Path(path), _measured_images(last)),
        "save_mask": lambda path: write_image(Path(path), [last.mask]),
        "save_model": lambda path: _save_model(path, last),
        "save_thickness": lambda path: write_image(Path(path), [_thickness(last)]),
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
    phases = report.segmentation.phases if report.phases else [report.segmentation.phase]
    if report.phases and report.model and report.model.painted:
        phases = [phases[index] for index in report.model.order]
    return [
        derived(functools.partial(phase.fractions, mask=report.mask), phase.values, np.float32)
        for phase in phases
    ]


def _measured_images(report: Analysis) -> list[Image]:
    """Return the labels if there are any, and otherwise the fractions."""
    if (labels := report.labels) is None:
        return fractions_of(report)
    rows = report.objects or getattr(report.results, "traces", None)
    is_few = rows is not None and len(rows.table["label"]) < 2**16
    read = functools.partial(read_inside, labels, report.mask)
    return [derived(read, labels, np.uint16 if is_few else labels.dtype)]


def _save_geometry(path: str, report: Analysis, inputs: list[str], mesh: str | None) -> None:
    """Write the map or the center lines. If there are both, the lines go beside the map."""
    windows, traces = report.results.map, getattr(report.results, "traces", None)
    if windows is not None:
        write(path, windows, mesh=mesh)
        path = str(_beside(path, "fibers"))
    if traces is not None:
        check_output(path, inputs, kind=_replacing.MESH)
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
        check_output(str(_beside(path, name)), inputs, kind=_replacing.TABLE_BESIDE)
        write_csv(_beside(path, name), *sheet)


def _beside(path: str, table: str) -> Path:
    """Return the file of a further table: ``rock_summary.csv`` beside ``rock.csv``."""
    return Path(path).with_stem(f"{Path(path).stem}_{table}")


def _tables_beside(request: Request) -> list[str]:
    """Return the names of the tables that a request may write beside the first."""
    asked = (measure for measure in measures() if measure.is_asked_for(request))
    tables = [field for measure in asked for field in measure.fields if isinstance(field, Table)]
    ranked = sorted((t for t in tables if t.csv_rank is not None), key=lambda t: t.csv_rank or 0)
    others = [table.name for table in tables if table not in ranked[:1]]
    others += ["specimens"] if request.mask is not None else []
    return [*others, SUMMARY] if ranked else others
