"""The widget's settings, which are keywords of `skqnt.analyze`."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QWidget
from superqt import QLabeledDoubleSlider

from .._shared.options import OUTLINES
from ..cli.arguments import parse_keywords
from ..report._jobs import JOBS
from ..report._repeating import flag_words, quoted
from ..scans.model import MAX_SMOOTHING, MOST_LEVELS

#: A threshold has so many digits across the range of the gray values, so a command shows it whole.
_THRESHOLD_DIGITS = 4


class Controls(QWidget):
    """The few keywords that most users need have a control. Any other is typed as its flag."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.job = _choice({"none": None} | {name: name for name in JOBS})
        self.outline = _choice({name: name for name in OUTLINES} | {"none": None})
        self.way = _choice({"gray levels and strokes": False, "a threshold": True})
        self.threshold = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
        self.smoothing = QDoubleSpinBox(maximum=MAX_SMOOTHING, singleStep=0.5, suffix=" voxels")
        painted = {f"painted as {value}": value for value in range(1, MOST_LEVELS + 1)}
        self.phase = _choice({"default": None, "dark": "dark", "bright": "bright"} | painted)
        self.flags = QLineEdit(placeholderText="such as --objects --min-size 8")
        self._flags = ""  # Those that the user has finished typing.

        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Job", self.job)
        form.addRow("Outline", self.outline)
        form.addRow("Phases from", self.way)
        form.addRow("Threshold", self.threshold)
        form.addRow("Smoothing", self.smoothing)
        form.addRow("Measured phase", self.phase)
        form.addRow("More flags", self.flags)

        self.job.currentIndexChanged.connect(self._follow_job)
        self.way.currentIndexChanged.connect(self._follow_way)
        for choice in self.job, self.outline, self.way, self.phase:
            choice.currentIndexChanged.connect(self._tell)
        for number in self.threshold, self.smoothing:
            number.valueChanged.connect(self._tell)
        self.flags.editingFinished.connect(self._take_flags)
        self._follow_way()

    @property
    def uses_strokes(self) -> bool:
        """Whether strokes count. A threshold takes none."""
        return not self.way.currentData()

    def keywords(self) -> dict[str, Any]:
        """Return what is set. A typed flag wins over a control."""
        choices = {"job": self.job, "mask": self.outline, "phase": self.phase}
        keywords = {name: choice.currentData() for name, choice in choices.items()}
        if not self.uses_strokes:
            keywords["threshold"] = round(self.threshold.value(), self.threshold.decimals())
            keywords["smoothing"] = self.smoothing.value() or None
        words = shlex.split(self.flags.text(), posix=os.name != "nt")
        typed = parse_keywords([word.strip('"') for word in words])
        if "strokes" in typed:
            raise ValueError("open the file of --strokes with the button for that")
        return keywords | typed

    def set_keywords(self, keywords: Mapping[str, Any]) -> None:
        """Set the controls to some keywords, and type the others."""
        others = dict(keywords)
        if "threshold" in others:
            self.way.setCurrentIndex(self.way.findData(True))
            self._set_threshold(others.pop("threshold"))
            self.smoothing.setValue(others.pop("smoothing", 0))
        for name, choice in ("job", self.job), ("mask", self.outline), ("phase", self.phase):
            values = [choice.itemData(index) for index in range(choice.count())]
            if name in others and not isinstance(others[name], int) and others[name] in values:
                choice.setCurrentIndex(values.index(others.pop(name)))
        self.flags.setText(quoted([w for pair in others.items() for w in flag_words(*pair)]))
        self._take_flags()

    def set_gray_range(self, low: float, high: float) -> None:
        """Let the threshold run between two gray values, and start it in the middle."""
        magnitude = int(f"{high - low:e}".partition("e")[2])
        self.threshold.setDecimals(max(_THRESHOLD_DIGITS - 1 - magnitude, 0))
        self.threshold.setRange(low, high)
        self.threshold.setValue((low + high) / 2)

    def _set_threshold(self, value: float) -> None:
        slider = self.threshold
        while round(value, slider.decimals()) != value:
            slider.setDecimals(slider.decimals() + 1)
        slider.setRange(min(slider.minimum(), value), max(slider.maximum(), value))
        slider.setValue(value)

    def _follow_job(self) -> None:
        if job := self.job.currentData():
            self.outline.setCurrentText(JOBS[job].keywords["mask"])

    def _follow_way(self) -> None:
        for control in self.threshold, self.smoothing:
            control.setVisible(not self.uses_strokes)
            self._form.labelForField(control).setVisible(not self.uses_strokes)

    def _take_flags(self) -> None:
        if self.flags.text() != self._flags:
            self._flags = self.flags.text()
            self._tell()

    def _tell(self) -> None:
        self.changed.emit()


def _choice(values: Mapping[str, object]) -> QComboBox:
    choice = QComboBox()
    for text, value in values.items():
        choice.addItem(text, value)
    return choice
