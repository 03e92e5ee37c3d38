"""The marks by which a file shows that skqnt has written it, and that it is no scan."""

import gzip
import json
from pathlib import Path

from .scan import TIFF_SUFFIXES

#: An image that holds a report's result says so, and only such a one is replaced by the next.
RESULT_MARK = "skqnt result"
FIGURE_MARK = "skqnt summary figure"
#: The figures of format versions 1 to 3 have no mark, but name their library and have 120 dpi.
_EARLIER_FIGURE = (b"Matplotlib version", b"pHYs" + 2 * (4724).to_bytes(4, "big"))
#: A file's kind shows within so many bytes of its start, or of its end.
_LOOK_BYTES = 1 << 16
#: The header of a NRRD or NIfTI that we write is shorter than this.
_HEADER_BYTES = 1 << 10


def ends_of(path: Path) -> bytes:
    """Return the start and the end of a file."""
    with path.open("rb") as file:
        start = file.read(_LOOK_BYTES)
        file.seek(max(path.stat().st_size - _LOOK_BYTES, len(start)))
        return start + file.read()


def is_figure(path: Path) -> bool:
    """Tell whether a picture is a report's figure."""
    content = ends_of(path)
    return FIGURE_MARK.encode() in content or all(sign in content for sign in _EARLIER_FIGURE)


def is_result(path: Path) -> bool:
    """Tell whether an existing image has the mark of a report's result."""
    try:
        if path.is_dir():
            return bool(json.loads((path / ".zattrs").read_bytes())["software"] == RESULT_MARK)
        if path.suffix.lower() in TIFF_SUFFIXES:
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                return bool(tiff.pages.first.tags.valueof("Software") == RESULT_MARK)
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return RESULT_MARK.encode() in file.read(_HEADER_BYTES)
    except Exception:  # Whatever is wrong with it, it is not ours.
        return False
