"""How the widget looks. What it does is in `widget`."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ..scans._strokes.strokes import OUTSIDE
from .controls import Controls
from .results import COLORS

#: In pixels.
_LEAST_WIDTH, _SWATCH_SIDE = 380, 10


class Panel(QWidget):
    """The controls, the buttons and the places for results."""

    def __init__(self) -> None:
        super().__init__()
        self.scan, self.controls = QComboBox(), Controls()
        self.brushes = {value: _brush(value) for value in (*COLORS, 0)}
        self.measure_button, self.cancel_button = QPushButton("Measure"), QPushButton("Cancel")
        self.bar = QProgressBar(textVisible=False)
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.numbers, self.repeat = QTextBrowser(), QPlainTextEdit(readOnly=True)
        names = "Open strokes…", "Save strokes…", "Save model…", "Save report…"
        self.file_buttons = {name: QPushButton(name) for name in names}

        self.setMinimumWidth(_LEAST_WIDTH)
        column, top, files = QVBoxLayout(self), QFormLayout(), QGridLayout()
        top.addRow("Scan", self.scan)
        for place, button in enumerate(self.file_buttons.values()):
            files.addWidget(button, *divmod(place, 2))
        column.addLayout(top)
        column.addWidget(self.controls)
        column.addLayout(_row(QLabel("Paint"), *self.brushes.values()))
        column.addLayout(_row(self.measure_button, self.cancel_button, self.bar))
        column.addWidget(self.status)
        column.addWidget(self.numbers, stretch=3)
        column.addWidget(QLabel("To repeat this without napari"))
        column.addWidget(self.repeat, stretch=1)
        column.addLayout(files)

    def sizeHint(self) -> QSize:
        """Leave as much of the window to the scan as possible."""
        return QSize(_LEAST_WIDTH, super().sizeHint().height())


def _brush(value: int) -> QPushButton:
    button = QPushButton({0: "erase", OUTSIDE: "outside"}.get(value, str(value)))
    if value:
        swatch = QPixmap(_SWATCH_SIDE, _SWATCH_SIDE)
        swatch.fill(QColor(COLORS[value]))
        button.setIcon(QIcon(swatch))
    return button


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row
