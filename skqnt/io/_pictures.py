"""PNG, BMP and JPEG, through Pillow."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

from .._shared.alerts import require
from .._shared.aliases import Array
from .._shared.findings import note
from ._palettes import is_inverted, note_inverted
from .scan import DEFLATE_RATIO, FileError, Stored, check_holds, decoding

# The class that opens each kind, and the bytes near its end. `PIL.Image.open` would refuse a
# large picture, unless a global limit were changed.
_KINDS: dict[bytes, Any] = {
    b"\x89P": (PngImagePlugin.PngImageFile, b"IEND"),
    b"BM": (BmpImagePlugin.BmpImageFile, b""),
    b"\xff\xd8": (JpegImagePlugin.JpegImageFile, b"\xff\xd9"),
}


def open_picture(path: Path) -> Stored:
    """Read a picture."""
    values = decode_picture(path)
    with _opened(path) as picture:
        if picture.format == "JPEG":
            note(
                "lossy_file",
                f"{path} is a JPEG, whose compression alters gray values and adds false edges",
            )
        if picture.mode == "P" and is_inverted(_palette(picture)):
            note_inverted(path)
        if getattr(picture, "n_frames", 1) > 1:
            raise FileError(path, "is an animation; save its time steps or slices as a TIFF stack")
    return Stored(values, "YXS"[: values.ndim])


def describe_picture(path: Path) -> str:
    """Return the size and type, without decoding."""
    with _opened(path) as picture:
        return f"{picture.size[::-1]} {picture.mode.replace('P', 'L')}"


def decode_picture(path: Path) -> Array:
    """Return the pixels. A gray palette gives its grays; an inverted or a colored one does not."""
    with _opened(path) as picture:
        if picture.format == "PNG" and picture.tile[0][3] in ("RGB;16B", "RGBA;16B", "LA;16B"):
            # Pillow would drop the low bytes.
            codecs = require("imagecodecs", "io", "Reading 16-bit color PNG")
            return np.asarray(codecs.png_decode(path.read_bytes()))
        values = np.array(picture)
        if picture.mode == "1":
            return np.asarray(values.view(np.uint8) != 0)
        if picture.mode == "P":
            palette = _palette(picture)
            is_gray = (palette == palette[:, :1]).all() and not is_inverted(palette)
            if is_gray and values.max() < len(palette):
                return np.asarray(palette[:, 0][values])
        return values


def _palette(picture: Any) -> Array:
    return np.array(picture.getpalette(), np.uint8).reshape(-1, 3)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with decoding(path, "a picture"), path.open("rb") as file:
        if (start := file.read(2)) not in _KINDS:
            raise FileError(path, "truncated, or not PNG, BMP or JPEG")
        (kind, ending), size = _KINDS[start], path.stat().st_size
        file.seek(max(size - (1 << 14), 0))
        # The host program may have told Pillow to pad what is missing.
        if ending not in file.read():
            raise FileError(path, "truncated: its end is missing")
        file.seek(0)
        picture = kind(file)
        pixels = picture.width * picture.height
        if start == b"BM" and not picture.info.get("compression"):
            check_holds(path, picture.tile[0][3][1] * picture.height, size - picture.tile[0][2])
        check_holds(path, pixels // 8, size, DEFLATE_RATIO)
        yield picture
