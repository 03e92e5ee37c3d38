"""Write the files that were asked for."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._engine.lazy import derived, read_inside
from .._shared.alerts import require
from .._shared.aliases import Image
from ..io import write
from ..io.files import replacing, write_text
from ..io.writing import image_writer, write_layers
from . import page
from .export import to_csv
from .figure import Picture, check_format, save_summary
from .request import Outputs
from .results import Report


def check_outputs(outputs: Outputs, inputs: Sequence[str]) -> None:
    """Refuse, before work that may take an hour, what cannot or must not be written."""
    paths = list(filter(None, dataclasses.astuple(outputs)))
    files = [
        Path(path).resolve() for path in paths if Path(path).is_file() or not Path(path).exists()
    ]
    if len(set(files)) < len(files):
        raise ValueError("two outputs have the same path; give each its own")
    for path in paths:
        check_output(path, inputs, is_image=path in (outputs.save, outputs.save_mask))
    if outputs.plot:
        check_format(outputs.plot)
    if outputs.vtk:
        require("meshio", "io", "--vtk")
    if outputs.report:
        page.check_libraries()


def check_output(path: str, inputs: Iterable[str], is_image: bool = False) -> None:
    """Refuse a path that is an input, or where no file can be written."""
    target = Path(path).resolve()
    is_folder = target.is_dir() and not (is_image and target.suffix.lower() == ".zarr")
    if is_folder or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or not in a writable one")
    for file in (Path(file).resolve() for file in inputs):
        if file.is_relative_to(target) or (
            target.exists() and file.exists() and target.samefile(file)
        ):
            raise ValueError(f"will not overwrite the scan {path}")
        if is_image and target.is_relative_to(file):
            raise ValueError(f"will not write {path} among the files of the scan {file.name}")
    if is_image:
        image_writer(target)


def save(
    outputs: Outputs, reports: Sequence[Report], pictures: Sequence[list[Picture]], command: str
) -> None:
    """Write the table and the page of all reports, and the other files of the last."""
    last = reports[-1]
    if outputs.csv:
        write_text(outputs.csv, to_csv(reports))
    if outputs.vtk and last.measured and last.measured.map:
        write(outputs.vtk, last.measured.map)
    if outputs.plot:
        save_summary(outputs.plot, last)
    if outputs.report:
        html = page.to_html(reports, pictures, command)
        with replacing(outputs.report) as draft:
            draft.write_text(html, "utf-8", "backslashreplace")
    _, spacing, unit = last.scan
    unit = unit if spacing else None
    if outputs.save:
        write_layers(Path(outputs.save), _measured_images(last), spacing, unit)
    if outputs.save_mask:
        write_layers(Path(outputs.save_mask), [last.mask], spacing, unit)


def _measured_images(report: Report) -> list[Image]:
    """Return the labels, or the fractions of each phase that has a row; 0 outside the mask."""
    if (labels := report.labels) is not None:
        is_few = report.objects is not None and len(report.objects.table["label"]) < 2**16
        read = functools.partial(read_inside, labels, report.mask)
        return [derived(read, labels, np.uint16 if is_few else labels.dtype)]
    assert report.shown is not None
    phases = report.shown.phases if report.phases else [report.shown.phase]
    return [
        derived(functools.partial(phase.fractions, mask=report.mask), phase.values, np.float32)
        for phase in phases
    ]
