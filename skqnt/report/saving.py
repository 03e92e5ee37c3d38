"""Write the files that were asked for."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._shared.alerts import require
from ..io import write
from ..io.files import write_text
from .export import to_csv
from .figure import check_format, save_summary
from .request import Outputs
from .results import Report


def check_outputs(outputs: Outputs, inputs: Sequence[str]) -> None:
    """Refuse, before work that may take an hour, what cannot or must not be written."""
    for path in filter(None, (outputs.csv, outputs.plot, outputs.vtk)):
        check_output(path, inputs)
    if outputs.plot:
        check_format(outputs.plot)
    if outputs.vtk:
        require("meshio", "io", "--vtk")


def check_output(path: str, inputs: Iterable[str]) -> None:
    """Refuse a path that is an input, or where no file can be written."""
    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or not in a writable one")
    if any(target == Path(file).resolve() for file in inputs):
        raise ValueError(f"will not overwrite the scan {path}")


def save(outputs: Outputs, reports: Sequence[Report]) -> None:
    """Write the table of all reports, and the map and the figure of the last."""
    last = reports[-1]
    if outputs.csv:
        write_text(outputs.csv, to_csv(reports))
    if outputs.vtk and last.measured and last.measured.map:
        write(outputs.vtk, last.measured.map)
    if outputs.plot:
        save_summary(outputs.plot, last)
