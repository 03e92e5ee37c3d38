"""The one check of every path that a report is written to. No input or stranger's file is lost."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .._shared.alerts import require
from .._shared.drafts import is_stream
from ..io._solver_grids import data_of_mhd
from ..io._zarr import OWN_STORE, is_zarr, stray_file
from ..io.writing import files_behind, image_writer
from . import _replacing, page
from ._declaring import Table
from ._inputs import drawn_files
from ._measures import measures
from ._replacing import Kind, check_kind
from ._results import Analysis
from ._tables import SUMMARY
from .figure import check_format
from .request import Outputs, Request

#: Center lines that are written beside a map end in this.
LINES = "fibers"
_KINDS = {
    "csv": _replacing.TABLE,
    "vtk": _replacing.MESH,
    "plot": _replacing.FIGURE,
    "report": _replacing.TEXT,
    "save": _replacing.IMAGE,
    "save_mask": _replacing.IMAGE,
    "save_model": _replacing.MODEL,
    "save_thickness": _replacing.IMAGE,
    "save_elements": _replacing.TABLE,
    "save_materials": _replacing.CARDS,
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")


def check_outputs(outputs: Outputs, inputs: Sequence[str], request: Request | None = None) -> None:
    """Refuse, before work that may take an hour, what cannot or must not be written."""
    targets = list(_targets(outputs, request))
    files = [Path(path).resolve() for path, _ in targets if not is_stream(path)]
    for inner, outer in itertools.permutations(files, 2):
        if inner == outer:
            raise ValueError("two outputs have the same path; give each its own")
        if inner.is_relative_to(outer):
            raise ValueError(f"will not write {inner.name} into the output {outer.name}")
    if outputs.plot:
        check_format(outputs.plot)
    if outputs.csv and outputs.csv.lower().endswith(_WORKBOOKS):
        raise ValueError(f"cannot write a workbook {outputs.csv}; spreadsheets open a .csv too")
    for path, kind in targets:
        check_output(path, inputs, kind is _replacing.IMAGE, kind)
    if outputs.vtk or outputs.save_elements or outputs.save_materials:
        require("meshio", "io", "--vtk" if outputs.vtk else "--mesh")
    if outputs.report:
        page.check_libraries()


def _targets(outputs: Outputs, request: Request | None) -> Iterator[tuple[str, Kind]]:
    """Yield each path that the user has named, and each that is made from one of those."""
    for flag, path in dataclasses.asdict(outputs).items():
        if path:
            yield path, _KINDS[flag]
        if path and path.lower().endswith(".mhd"):
            yield str(data_of_mhd(Path(path))), _replacing.DATA_OF_HEADER
    if request and outputs.csv and not is_stream(outputs.csv):
        for name in _tables_beside(request):
            yield beside(outputs.csv, name), _replacing.TABLE_BESIDE
    if request and outputs.vtk and request.asks_for("window") and request.asks_for("fibers"):
        yield beside(outputs.vtk, LINES), _replacing.MESH_BESIDE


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
    if store := next(filter(is_zarr, target.parents), None):
        raise ValueError(f"will not write {path} into the zarr store {store.name}")
    if is_image:
        image_writer(target)
    if kind:
        check_kind(Path(path), kind)
    if stray := stray_file(target, OWN_STORE):
        raise FileExistsError(f"will not replace {path}, which also holds {stray}; move that first")


def inputs_of(report: Analysis) -> list[str]:
    """Return the files that a report's scan and mask are read from, as far as they are known."""
    named = [report.file, *drawn_files(report.request)]
    if isinstance(report.request.gray.model, str):
        named.append(report.request.gray.model)
    behind = [*files_behind(report.scan.image), *files_behind(report.mask)]
    return [*filter(os.path.exists, named), *map(str, behind)]


def beside(path: str, name: str) -> str:
    """Return the file of a further output: ``rock_summary.csv`` beside ``rock.csv``."""
    return str(Path(path).with_stem(f"{Path(path).stem}_{name}"))


def _tables_beside(request: Request) -> list[str]:
    """Return the names of the tables that a request may write beside the first."""
    asked = (measure for measure in measures() if measure.is_asked_for(request))
    tables = [field for measure in asked for field in measure.fields if isinstance(field, Table)]
    ranked = sorted((t for t in tables if t.csv_rank is not None), key=lambda t: t.csv_rank or 0)
    others = [table.name for table in tables if table not in ranked[:1]]
    others += ["specimens"] if request.mask is not None else []
    return list(dict.fromkeys([*others, SUMMARY] if ranked else others))
