"""The calls of the library that the widget makes for one scan. None of them needs Qt."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._shared.alerts import Watcher
from .._shared.aliases import Array
from .._shared.findings import Collector
from ..report._analyze import analyze, prepared
from ..report._preview import Preview, preview
from ..report._repeating import command_line, python_call
from ..report._report import Report
from .painting import Painted
from .source import Source

#: A command has these names for what is not saved yet.
_UNSAVED_SCAN, _UNSAVED_STROKES = "SCAN.tif", "STROKES.tif"


class Settings(NamedTuple):
    """The keywords of the controls, and any strokes that go with them."""

    keywords: Mapping[str, Any]
    painted: Painted | None

    @classmethod
    def of(cls, keywords: Mapping[str, Any], canvas: Array | None) -> "Settings":
        """Copy the paint of a canvas, if there is any."""
        painted = None if canvas is None else Painted.of(canvas)
        return cls(keywords, painted if painted and painted.slices else None)

    @property
    def key(self) -> object:
        """What is equal for settings that give the same result."""
        return self.keywords, self.painted and self.painted.digest

    def with_strokes(self, strokes: object = None) -> dict[str, Any]:
        """Return all keywords. The strokes are in memory, unless their file is given."""
        return {**self.keywords, "strokes": self.painted and (strokes or self.painted.strokes)}


class Look(NamedTuple):
    """The phases and the mask of a box of the scan, and the first voxel of that box."""

    phases: Array
    mask: Array
    corner: tuple[int, ...]


class Session:
    """The last preview and the last report of a scan, each with the settings that gave it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        #: The present settings. They may be such that nothing can be made of them.
        self.settings = Settings({}, None)
        self.preview: Preview | None = None
        self.report: Report | None = None
        self.previewed: Settings | None = None
        self.measured: Settings | None = None
        #: The digest of the strokes in each file that holds some.
        self._saved: dict[str, bytes] = {}
        self._last_look: object = None

    @property
    def is_measured(self) -> bool:
        """Whether the report is of the present settings."""
        return self.measured is not None and self.measured.key == self.settings.key

    def forget_look(self) -> None:
        """Let the next look be taken even if it is the same as the last."""
        self._last_look = None

    def look(
        self,
        keywords: Mapping[str, Any],
        canvas: Array | None,
        place: Mapping[int, int],
        progress: Watcher,
    ) -> Look | None:
        """Segment the slice at a `place` on some axis, unless that was the last one asked for."""
        self.settings = settings = Settings.of(keywords, canvas)
        if self._last_look == (settings.key, place):
            return None
        self._last_look = settings.key, place
        if self.preview is None or self.previewed is None or self.previewed.key != settings.key:
            with Collector(keep=True):
                options = settings.with_strokes() | {"progress": progress}
                found = preview(self.source.scan, earlier=self.preview, **options)
            self.preview, self.previewed = found, settings
        return self._look_at(self.preview, place)

    @staticmethod
    def _look_at(found: Preview, place: Mapping[int, int]) -> Look:
        stretches = list(Box.whole(found.phase_image.shape).stretches)
        for axis, index in place.items():
            nearest = int(np.clip(index - found.origin[axis], 0, stretches[axis][1] - 1))
            stretches[axis] = nearest, nearest + 1
        box = Box.of_stretches(stretches)
        phases = np.asarray(found.phase_image[box.slices])
        mask = np.zeros(box.shape, bool) if found.mask is None else phases > 0
        return Look(phases, mask, box.moved_by(found.origin).start)

    def measure(self, settings: Settings, progress: Watcher) -> Report:
        """Measure the whole scan. The findings stay on the report."""
        _, _, scan, file, of_file = self.source
        with Collector(keep=True):
            report = analyze(
                _shortened(file) or scan, **of_file, **settings.with_strokes(), progress=progress
            )
        self.report, self.measured = report, settings
        return report

    def note_saved(self, painted: Painted, path: str) -> None:
        """Remember that a file holds just these strokes."""
        self._saved.pop(os.path.abspath(path), None)
        self._saved[os.path.abspath(path)] = painted.digest

    def file_of_strokes(self, settings: Settings) -> str | None:
        """Return the last file that holds just the strokes of some settings."""
        digest = settings.painted and settings.painted.digest
        files = [file for file, saved in self._saved.items() if saved == digest]
        return files[-1] if files else None

    def repeating(self, settings: Settings) -> tuple[str, str]:
        """Return the command line and the Python call that measure with some settings."""
        strokes = _shortened(self.file_of_strokes(settings)) or _UNSAVED_STROKES
        keywords = {**self.source.keywords, **settings.with_strokes(strokes)}
        file, request, *_ = prepared(_shortened(self.source.file) or _UNSAVED_SCAN, keywords)
        return command_line(file, request), python_call(file, request)

    def unsaved(self, settings: Settings) -> list[str]:
        """Say what is to be saved before that command can run."""
        steps = [] if self.source.file else [f"Save the scan's layer as {_UNSAVED_SCAN}."]
        if settings.painted and not self.file_of_strokes(settings):
            steps.append(
                f"Save the strokes. Their file then stands in place of {_UNSAVED_STROKES}."
            )
        return steps


def _shortened(path: str | None) -> str | None:
    """Return a path as seen from the working folder, if it lies in that."""
    return os.path.relpath(path) if path and Path.cwd() in Path(path).parents else path
