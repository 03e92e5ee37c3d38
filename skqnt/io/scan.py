"""What the readers return and raise."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Scan(NamedTuple):
    """An image and the size of its voxels.

    Attributes
    ----------
    image : array_like
        2D or 3D. Where the format allows, it is read only when it is sliced;
        ``numpy.asarray(image)`` reads all of it.
    spacing : tuple of float or None
        The voxel's edge lengths in array-axis order, if the file states them.
    unit : str or None
        Their unit, if the file states it.
    """

    image: Any
    spacing: tuple[float, ...] | None = None
    unit: str | None = None


class FileError(ValueError):
    """A file cannot be read as a scan. The message names the file and the cause."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"


@contextlib.contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a broken file into one clear error."""
    try:
        yield
    except (FileError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        detail = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        if "imagecodecs" in detail:
            raise ImportError(f'{path} needs imagecodecs: pip install "skqnt[io]"') from error
        raise FileError(path, f"truncated, damaged or not {kind} ({detail})") from error


def check_holds(path: Path, claimed: int, stored: int, compression: int = 1) -> None:
    """Refuse a header that claims more than `stored` bytes hold at the best `compression`."""
    if claimed > stored * compression:
        raise FileError(
            path,
            f"truncated, or its header is wrong: it claims {claimed:,} bytes of image data, "
            f"but the file holds {max(stored, 0):,}",
        )


def refuse_axes(path: Path, kind: str) -> FileError:
    """Return the error for an image with color channels or time steps."""
    return FileError(path, f"has a {kind} axis; save one gray 2D or 3D image per file")


_METERS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
_SPELLINGS = {
    **dict.fromkeys(["um", "μm", "\\u00b5m", "micron", "microns", "micrometer"], "µm"),
    "meter": "m",
    "centimeter": "cm",
    "millimeter": "mm",
    "nanometer": "nm",
}


def calibrated(image: Any, sizes: list[Any], units: list[str | None]) -> Scan:
    """Return a scan in the unit of its last axis, without spacing unless all is known."""
    names = [unit and _SPELLINGS.get(unit.lower(), unit) for unit in units]
    spacing = np.array([np.nan if size is None else float(size) for size in sizes])
    if len(set(names)) > 1:
        meters = np.array([_METERS.get(name or "", np.nan) for name in names])
        spacing *= meters / meters[-1]
    if not (np.isfinite(spacing) & (spacing > 0)).all():
        return Scan(image)
    return Scan(image, tuple(spacing.tolist()), names[-1])
