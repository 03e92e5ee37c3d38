"""The one widget: preview a slice, correct it, and measure the whole scan."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from .._shared.alerts import EXPECTED_ERRORS
from .._shared.aliases import Array
from .._shared.text import capitalized
from ..report._report import Report
from ..scans._strokes.opening import Painting
from . import saving, summary
from .background import Background, Step
from .overlays import Overlays
from .painting import Painted, stored_paint
from .panel import Panel
from .reader import gray_limits
from .results import layers_of
from .session import Look, Session, Settings
from .source import Source

#: A preview waits for so many milliseconds without a change, so that it skips what flies by.
_PAUSE = 120
_REPORT_FILES = "Page (*.html);;Table (*.csv);;All fields (*.json);;Labels or fractions (*.tif)"


class MeasureWidget(Panel):
    """Shows the segmentation of the slice in view as it is corrected, and then measures."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.session: Session | None = None
        self._scans: list[napari.layers.Image] = []
        self._shows_results = False
        self._previewing, self._measuring = Background(self), Background(self)
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE)
        self._connect()
        self._list_scans()
        self._show_idle()

    @property
    def is_busy(self) -> bool:
        """Whether a preview or a measurement is due or under way."""
        return self._pause.isActive() or self._previewing.is_busy or self._measuring.is_busy

    def _connect(self) -> None:
        self.scan.activated.connect(self._choose_scan)
        self.controls.changed.connect(self._preview_soon)
        self._pause.timeout.connect(self._preview)
        for value, button in self.brushes.items():
            button.clicked.connect(functools.partial(self.take_brush, value))
        self.measure_button.clicked.connect(self.measure)
        self.cancel_button.clicked.connect(self.cancel)
        actions = (
            (self.open_strokes, "", "Strokes (*)"),
            (self.save_strokes, "_strokes.tif", "Strokes (*.tif)"),
            (self.save_model, "_model.json", "Model (*.json)"),
            (self.save_report, ".html", _REPORT_FILES),
        )
        for button, action in zip(self.file_buttons.values(), actions, strict=True):
            button.clicked.connect(functools.partial(self._ask_for_file, *action))
        self._previewing.finished.connect(self._show_look)
        self._previewing.failed.connect(lambda _: self._show_numbers())
        self._measuring.finished.connect(self._show_report)
        for background in self._previewing, self._measuring:
            background.progressed.connect(functools.partial(self._show_step, background))
            background.failed.connect(self._show_error)
            background.canceled.connect(functools.partial(self._show_idle, "Canceled."))
        dims, layers = self.viewer.dims.events, self.viewer.layers.events
        for event in dims.current_step, dims.order, dims.ndisplay:
            event.connect(self._preview_soon)
        dims.ndisplay.connect(self._follow_view)
        for event in layers.inserted, layers.removed:
            event.connect(self._follow_layers)

    # The scan.

    def _follow_layers(self) -> None:
        self._list_scans()
        self._preview_soon()  # The strokes may have been deleted.

    def _list_scans(self) -> None:
        chosen = self.session and self.session.source.layer
        scans = [layer for layer in self.viewer.layers if isinstance(layer, napari.layers.Image)]
        if scans == self._scans:
            return
        self._scans = scans
        self.scan.clear()
        self.scan.addItems([layer.name for layer in scans])
        if chosen in scans:
            self.scan.setCurrentIndex(scans.index(chosen))
        else:
            self._choose_scan()

    def _choose_scan(self) -> None:
        layer = self._scans[self.scan.currentIndex()] if self._scans else None
        if self.session and self.session.source.layer is layer and self._is_current():
            return
        self.cancel()
        if self.session:
            for role in "preview", "outline":
                self._overlays.remove(role)
        self.session, self._shows_results = None, False
        self.numbers.clear()
        self.repeat.clear()
        with self._telling_errors():
            if layer is not None:
                self.session = Session(Source.of(layer).with_file())
                layer.events.data.connect(self._choose_scan)
                self.controls.set_gray_range(*gray_limits(self.session.source.scan.image))
                self._preview_soon()

    def _is_current(self) -> bool:
        source = self._session.source
        return source.layer.data is source.data

    @property
    def _session(self) -> Session:
        if self.session is None:
            raise ValueError("open a scan first")
        return self.session

    @property
    def _overlays(self) -> Overlays:
        return Overlays(self.viewer, self._session.source.layer)

    def _keywords(self) -> dict[str, Any]:
        keywords = self.controls.keywords()
        return (
            keywords if "spacing" in keywords else self._session.source.scale_keywords() | keywords
        )

    def _canvas(self) -> Array | None:
        """Return the array of the strokes that count."""
        layers = self._overlays.find("strokes") if self.controls.uses_strokes else []
        for layer in layers:
            for event in layer.events.paint, layer.events.set_data:  # Undoing only refreshes.
                event.connect(self._preview_soon)
        return layers[0].data if layers else None

    # Painting and its preview.

    def take_brush(self, value: int, *_: object) -> None:
        """Make the mouse paint strokes of a value, or with 0 erase them."""
        with self._telling_errors():
            layer = self._overlays.strokes(self._session.source.scan.image.shape)
            self.controls.way.setCurrentIndex(0)
            self.viewer.layers.selection.active = layer
            layer.visible, layer.selected_label, layer.mode = True, value, "paint"

    def _follow_view(self) -> None:
        if self.session:  # In 3D, napari would fill the outline.
            self._overlays.set_visible("outline", self.viewer.dims.ndisplay == 2)

    def _preview_soon(self) -> None:
        if self.session:
            self._pause.start()

    def _preview(self) -> None:
        if self._previewing.is_busy:
            return self._preview_soon()
        with self._telling_errors():
            asked = self._keywords(), self._canvas(), self._place()
            self._previewing.start(functools.partial(self._session.look, *asked))

    def _place(self) -> dict[int, int]:
        """Return the axis and the number of the slice in view. A 3D view has that of the last."""
        layer, dims = self._session.source.layer, self.viewer.dims
        if layer.ndim == 2:
            return {}
        own_axes = [axis - (dims.ndim - layer.ndim) for axis in dims.order]
        axis = next(axis for axis in own_axes if axis >= 0)
        return {axis: round(layer.world_to_data(dims.point)[axis])}

    def _show_look(self, look: Look | None) -> None:
        if look is None:
            return self._show_idle(None)
        self._overlays.show_look(look)
        self._show_numbers()
        self._show_idle()

    # Measuring.

    def measure(self) -> None:
        """Start to measure the whole scan."""
        with self._telling_errors():
            self._session.settings = settings = Settings.of(self._keywords(), self._canvas())
            self._measuring.start(functools.partial(self._session.measure, settings))
            self._show_step(self._measuring, Step())

    def cancel(self) -> None:
        """Stop the work that is under way."""
        self._pause.stop()
        self._previewing.cancel()
        self._measuring.cancel()
        if self.session:
            self.session.forget_look()

    def _show_report(self, report: Report) -> None:
        self._show_idle()
        with self._telling_errors():
            self._overlays.show_results(layers_of(report), report.box.start)
        self._shows_results = not self._session.is_measured  # So the layers are set either way.
        self._show_numbers()

    def _show_numbers(self) -> None:
        """Show the report or the preview, and the command for the present settings."""
        session = self._session
        self.numbers.setHtml(summary.of_session(session))
        if session.is_measured != self._shows_results:
            self._shows_results = session.is_measured
            self._overlays.set_visible("result", session.is_measured)
            self._overlays.set_visible("preview", not session.is_measured)
        self.repeat.clear()
        with contextlib.suppress(*EXPECTED_ERRORS):  # The preview says what is wrong.
            lines = *session.unsaved(session.settings), *session.repeating(session.settings)
            self.repeat.setPlainText("\n\n".join(lines))

    # Files.

    def open_strokes(self, painting: Painting) -> None:
        """Add saved strokes to those that are painted. Undo takes them away again."""
        shape = self._session.source.scan.image.shape
        places, values = stored_paint(painting, shape)
        layer = self._overlays.strokes(shape)
        was_empty = not Painted.of(layer.data).slices
        layer.data_setitem(places, values)
        if was_empty and isinstance(painting, str):
            self._session.note_saved(Painted.of(layer.data), painting)
        self._preview_soon()

    def save_strokes(self, path: str) -> None:
        """Write the strokes as a TIFF."""
        layer = self._overlays.strokes(self._session.source.scan.image.shape)
        saving.save_strokes(self._session, Painted.of(layer.data), path)
        self._show_numbers()

    def save_model(self, path: str) -> None:
        """Write the model of the present settings, for ``--model``."""
        saving.save_model(self._session, Settings.of(self._keywords(), self._canvas()), path)

    def save_report(self, path: str) -> None:
        """Write the last report, as the path's ending says."""
        saving.save_report(self._session, path)

    def _ask_for_file(
        self, action: Callable[[str], None], ending: str, kinds: str, *_: object
    ) -> None:
        with self._telling_errors():
            source = self._session.source
            scan = Path(source.file or source.layer.name)
            if ending:
                path, _ = QFileDialog.getSaveFileName(
                    self, "", f"{scan.with_suffix('')}{ending}", kinds
                )
            else:
                path, _ = QFileDialog.getOpenFileName(self, "", str(scan.parent), kinds)
            if path:
                action(path)
                self.status.setText(f"{'Saved' if ending else 'Opened'} {path}")

    # The state.

    def _show_step(self, background: Background, step: Step) -> None:
        if background is self._previewing and self._measuring.is_busy:
            return
        is_measuring = background is self._measuring
        self.measure_button.setEnabled(not is_measuring)
        self.cancel_button.setEnabled(True)
        self.bar.setRange(0, step.total if step.done < step.total else 0)
        self.bar.setValue(step.done)
        if is_measuring or step.title:
            self.status.setText(f"{step.title or 'Starting'}…")

    def _show_idle(self, text: str | None = "") -> None:
        if self._measuring.is_busy:
            return
        self.measure_button.setEnabled(True)
        self.cancel_button.setEnabled(False)
        self.bar.setRange(0, 1)
        self.bar.reset()
        if text is not None:
            self.status.setText(text)

    def _show_error(self, error: Exception) -> None:
        text = str(error) if isinstance(error, EXPECTED_ERRORS) else repr(error)
        self._show_idle()
        self.status.setText(f"{capitalized(text)}.")

    @contextlib.contextmanager
    def _telling_errors(self) -> Iterator[None]:
        try:
            yield
        except EXPECTED_ERRORS as error:
            self._show_error(error)
