"""The report on one scan, as a user holds it."""

from __future__ import annotations

import functools
import html
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.lazy import LazyStack
from .._shared.aliases import Array, Image
from ..io.writing import files_behind
from ._declaring import Columns
from ._repeating import python_call
from ._results import Analysis
from ._tables import SUMMARY, tables_of
from .export import plain
from .fields import fields_of
from .request import Outputs
from .text import to_text

#: The output that each ending stands for. Any other is a figure's.
_OUTPUTS = {
    ".csv": "csv",
    ".html": "report",
    ".htm": "report",
    ".vtu": "vtk",
    ".tif": "save",
    ".tiff": "save",
    **dict.fromkeys([".zarr", ".nrrd", ".nii", ".nii.gz", ".vti", ".mhd"], "save"),
}


class Report(Analysis):
    """The result of `analyze`. It prints as the command's text, and a notebook shows its page.

    Attributes
    ----------
    tables : dict
        Each table by its name, as a dict that `pandas.DataFrame` accepts. ``'summary'`` has a row
        for the scan or for each phase. The others are those of the measures, such as
        ``'objects'``, ``'profile'`` or ``'bone'``.
    fractions : array of float32 or None
        The measured phase's share of each voxel, and 0 outside the mask. Where several phases have
        rows, they lie along a first axis. It is lazy if the scan is read from a file.
    phase_image : array of uint8 or None
        Each voxel's main phase, from 1 for the darkest or as the strokes number them, and 0 outside
        the mask. It is lazy.
    mask : array of bool or None
        Where the scan was measured.
    labels : array of int or None
        Those of the objects, the fibers or the regions.
    findings : tuple of Finding
        What was warned of.
    unit : str or None
        That of lengths: 'voxel' without a spacing, and None for a spacing without a unit.
    measured : namespace or None
        The results of the measured phase as the library's functions return them, such as
        ``quantities``, ``morphometry``, ``fibers``, ``traces``, ``map`` and ``objects``.
    phases : tuple of namespace
        The same for each of several phases.
    model : ScanModel or None
        The fitted scanner, if the scan was restored.
    version, command : str
        The version of skqnt that measured, and a command line that repeats the run. What was in
        memory and not in a file stands in it in capitals, as ``SCAN`` does.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> report = skqnt.analyze(np.indices((12, 20, 20))[0] < 3, profile=0)
    >>> report.to_dict()["volume_fraction"], list(report.tables)
    (0.25, ['summary', 'profile'])
    """

    def __repr__(self) -> str:
        return to_text(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the command's JSON as plain Python values, in which NaN is None."""
        return {name: plain(value) for name, value in fields_of(self).items()}

    def to_table(self) -> Columns:
        """Return the summary, as a dict that `pandas.DataFrame` accepts."""
        return self.tables[SUMMARY]

    @property
    def tables(self) -> dict[str, Columns]:
        """Each table by its name."""
        return tables_of(self)

    @functools.cached_property
    def fractions(self) -> Image | None:
        """The measured phase's share of each voxel."""
        from .saving import fractions_of

        if self.segmentation is None:
            return None
        layers = fractions_of(self)
        fractions = layers[0]
        if self.phases:
            read = functools.partial(_read_layers, layers)
            fractions = LazyStack(read, (len(layers), *fractions.shape), np.float32)
        fractions.holds_fractions = True
        is_in_memory = isinstance(self.scan.image, np.ndarray) and not any(
            files_behind(self.scan.image)
        )
        return np.asarray(fractions) if is_in_memory else fractions

    @property
    def phase_image(self) -> Image | None:
        """Each voxel's main phase."""
        from .saving import numbered_phases

        return self.segmentation and numbered_phases(self.segmentation)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as its path's ending says.

        Only an earlier output of the same kind is replaced, and never an input.

        Parameters
        ----------
        path : str or path
            ``.html`` is the page, and ``.json`` all fields. ``.csv`` is the main table; any others
            go to files beside it, as ``rock_summary.csv`` does for ``rock.csv``. ``.tif``,
            ``.zarr``, ``.nrrd`` and ``.nii`` are the labels, or else the fractions; for solvers,
            ``.vti`` and ``.mhd`` have each voxel's phase in place of those. ``.vtu`` is the
            map or the center lines, and ``.png``, ``.pdf`` or ``.svg`` a figure of all pictures.
        """
        from . import figure, saving

        path, ending = os.fspath(path), Path(path).suffix.lower()
        ending = ".nii.gz" if path.lower().endswith(".nii.gz") else ending
        if ending == ".json":
            return saving.save_json(path, self)
        if ending not in _OUTPUTS and ending[1:] not in figure.figure_formats():
            endings = ", ".join([*_OUTPUTS, ".json", ".png", ".pdf"])
            raise ValueError(f"path must end in {endings} or .svg, got {path!r}")
        if ending == ".vtu" and not (self.request.window or self.request.fibers):
            raise ValueError("a .vtu holds a map or center lines; pass window or fibers to analyze")
        outputs = Outputs(**{_OUTPUTS.get(ending, "plot"): path})
        saving.check_outputs(outputs, saving.inputs_of(self), self.request)
        pictures = [figure.pictures_of(self)] if outputs.report else []
        saving.save(outputs, [self], pictures, self._call)

    def save_elements(self, path: str | os.PathLike[str], mesh: str | os.PathLike[str]) -> None:
        """Write the map and any estimated properties, averaged over each element of a mesh.

        Parameters
        ----------
        path : str or path
            A ``.csv`` by element number, a ``.vtu``, or an ``.inp`` with each element's material
            for Abaqus or CalculiX.
        mesh : str or path
            As in `skqnt.io.write`.
        """
        from . import saving

        if not self.request.window:
            raise ValueError("this report has no map; pass window to analyze")
        flags = {".inp": "save_materials", ".vtu": "vtk"}
        outputs = Outputs(
            **{flags.get(Path(path).suffix.lower(), "save_elements"): os.fspath(path)}
        )
        saving.save(outputs, [self], [], "", os.fspath(mesh))

    def save_mask(self, path: str | os.PathLike[str]) -> None:
        """Write the mask in one of the formats that `save` has for images."""
        from . import saving

        if self.mask is None:
            raise ValueError("this report has no mask; pass mask to analyze")
        saving.save(Outputs(save_mask=os.fspath(path)), [self], [], "")

    def save_thickness(self, path: str | os.PathLike[str]) -> None:
        """Write the local thickness in one of the formats that `save` has for images."""
        from . import saving

        if not self.request.morphometry:
            raise ValueError("this report has no thickness; pass morphometry=True to analyze")
        saving.save(Outputs(save_thickness=os.fspath(path)), [self], [], "")

    @property
    def _call(self) -> str:
        """What made the report. Those of earlier releases have no command."""
        return self.command or python_call(self.file, self.request)

    def _repr_html_(self) -> str:
        """Return the page in a frame of its own, which keeps its style out of the notebook."""
        from . import figure, page

        try:
            page.check_libraries()
        except ImportError as error:
            return f"<pre>{html.escape(to_text(self))}</pre><p>{html.escape(str(error))}</p>"
        content = html.escape(page.to_html([self], [figure.pictures_of(self)], self._call))
        style = "width: 100%; height: 720px; border: 0"
        return f'<iframe title="skqnt report" style="{style}" srcdoc="{content}"></iframe>'


def _read_layers(layers: list[Image], box: tuple[slice, ...]) -> Array:
    return np.stack([layer[box[1:]] for layer in layers[box[0]]])
