"""One rule for TIFF, PNG and BMP that are shown inverted: the stored values are measured."""

from pathlib import Path

import numpy as np

from .._shared.aliases import Array
from .._shared.findings import note

#: A shorter palette may fall by chance, since programs that pack pictures sort it as they like.
_MIN_RAMP = 16


def is_inverted(palette: Array) -> bool:
    """Tell whether rows of red, green and blue are grays that fall from white to black."""
    grays = palette[:, 0].astype(int)
    is_gray = len(palette) >= _MIN_RAMP and (palette == palette[:, :1]).all()
    return bool(is_gray and (np.diff(grays) < 0).all())


def note_inverted(path: Path) -> None:
    """Say that the bright phase is the one that a viewer shows dark."""
    note(
        "file_layout",
        f"{path} has an inverted gray scale: its high values, the 'bright' phase, are shown dark",
        "check the phase with --plot",
    )
