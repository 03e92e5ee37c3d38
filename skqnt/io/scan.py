"""What the readers return and raise, and the checks that they share."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Image
from .._shared.findings import note
from .._shared.scans import Scan as Scan
from ._placement import SAME_SIZE, Placement

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
PICTURE_SUFFIXES = (".png", ".bmp", ".jpg", ".jpeg")
SLICE_SUFFIXES = TIFF_SUFFIXES + PICTURE_SUFFIXES

#: The best ratios of deflate, and a bound for any compression.
DEFLATE_RATIO, ANY_RATIO = 1100, 100_000

#: Some programs end their data with a line break, or pad them to a whole word.
_PADDING_BYTES = 8

#: Each unit of length: its size in meters, and its name in OME-Zarr.
UNITS = {
    "m": (1.0, "meter"),
    "cm": (1e-2, "centimeter"),
    "mm": (1e-3, "millimeter"),
    "µm": (1e-6, "micrometer"),
    "nm": (1e-9, "nanometer"),
    "Å": (1e-10, "angstrom"),
    "pm": (1e-12, "picometer"),
    "inch": (0.0254, "inch"),
}
METERS = {unit: meters for unit, (meters, _) in UNITS.items()}

_SPELLINGS = {
    **{unit.lower(): unit for unit in UNITS},
    **{
        spelling + plural: unit
        for unit, (_, name) in UNITS.items()
        for spelling in (name, name.replace("meter", "metre"))
        for plural in ("", "s")
    },
    **dict.fromkeys(["um", "μm", "\\u00b5m", "micron", "microns"], "µm"),
    **dict.fromkeys(["in", "inches"], "inch"),
}


class Stored(NamedTuple):
    """An array as a reader finds it, before `read` picks a 2D or 3D image from it.

    `axes` has a letter per axis: Z, Y, X, C for channels, S for colors, T for time, and Q if
    the file does not say. `sizes` and `units` go by those letters.
    """

    image: Image
    axes: str = ""
    sizes: Mapping[str, Any] = {}
    units: Mapping[str, str | None] | str | None = None
    rows: int | None = None  # Those below are a microscope's data bar.
    signed: bool = False  # The values are int16, stored with 32,768 added.
    placement: Placement | None = None


class Statement(NamedTuple):
    """A voxel size by the letters of the axes, its units, and where it is stated."""

    source: str
    sizes: Mapping[str, Any]
    units: Mapping[str, str | None] | str | None = None

    def unit(self, axis: str) -> str | None:
        """Return the unit on an axis."""
        return standard_unit(
            self.units.get(axis) if isinstance(self.units, Mapping) else self.units
        )

    def meters(self, axis: str) -> float:
        """Return the size on an axis, or NaN. Without a known unit it is the bare number."""
        return float(self.sizes.get(axis) or "nan") * METERS.get(self.unit(axis) or "", 1)

    def differs_from(self, other: "Statement") -> bool:
        """Tell whether the two disagree on an axis that both state."""
        ratios = (self.meters(axis) / (other.meters(axis) or np.nan) for axis in "ZYX")
        return any(abs(ratio - 1) > SAME_SIZE for ratio in ratios)

    def __str__(self) -> str:
        sizes = " x ".join(f"{float(self.sizes[a]):g}" for a in "ZYX" if self.sizes.get(a))
        return f"{sizes} {self.unit('X') or ''}".strip() + f" in {self.source}"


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
    except (FileError, ImportError, FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        detail = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        if "imagecodecs" in detail:
            raise ImportError(f'{path} needs imagecodecs: pip install "skqnt[io]"') from error
        if isinstance(error, NotImplementedError):
            raise FileError(path, f"uses what is not supported ({detail})") from error
        if isinstance(error, MemoryError):
            raise FileError(
                path, "does not fit in memory, or its header claims too much"
            ) from error
        raise FileError(path, f"truncated, damaged or not {kind} ({detail})") from error


def check_holds(path: Path, claimed: int, stored: int, compression: int = 1) -> None:
    """Refuse a header that claims more than `stored` bytes hold at the best `compression`."""
    if claimed > stored * compression:
        raise FileError(
            path,
            f"truncated, or its header is wrong: it claims {claimed:,} bytes of image data, "
            f"but the file holds {max(stored, 0):,}",
        )


def check_fills(path: Path, shape: Sequence[int], itemsize: int, stored: int) -> None:
    """Refuse more data than a header claims. Less than a face of the volume may be padding."""
    claimed = math.prod(shape) * itemsize
    if stored - claimed >= max(claimed // max(shape), _PADDING_BYTES):
        raise FileError(
            path,
            f"its size and type cover only a part of its data, {claimed:,} of {stored:,} bytes; "
            "the header is wrong, or of another file",
        )


def standard_unit(unit: str | None) -> str | None:
    """Return one spelling of a unit of length."""
    return _SPELLINGS.get(unit.lower(), unit) if unit else None


def to_float(text: str) -> float:
    """Read a number of a header, which may have a decimal comma."""
    return float(text.strip().strip('"').replace(",", "."))


def compare_sizes(path: Path, taken: Statement, other: Statement) -> None:
    """Note if a file states its voxel size twice, and differently."""
    if taken.differs_from(other):
        message = f"{path} states two voxel sizes: {taken}, which is taken, and {other}"
        note("voxel_size", message, "give the spacing if that is wrong")


def check_square(path: Path, directions: ArrayLike) -> None:
    """Refuse a grid whose axes, the columns of `directions`, are not at right angles."""
    axes = np.asarray(directions, float)
    axes = axes / np.maximum(np.linalg.norm(axes, axis=0), 1e-300)
    if np.abs(np.triu(axes.T @ axes, 1)).max() > 2e-3:
        raise FileError(path, "has a sheared grid; resample it to axes at right angles first")


def choose_array(
    path: Path, names: list[str], array: str | int | None, usual: str | None = None
) -> str:
    """Return the name that the user gave, in full or by its last part, or the only one."""
    wanted = usual if array is None else str(array).strip("/")
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if name.endswith(f"/{wanted}")]
    if array is None and len(names) == 1:
        return names[0]
    if len(found) == 1:
        return found[0]
    if not names:
        raise FileError(path, "holds no 2D or 3D array of numbers")
    fault = "holds several arrays" if array is None or found else f"has no array {array!r}"
    raise FileError(path, f"{fault}; pick one with array= or --array: {', '.join(names)}")


def read_sections(path: Path) -> list[tuple[str, dict[str, str]]]:
    """Return the ``key = value`` lines under each heading, with the keys in lower case."""
    with path.open("rb") as file:
        content = file.read(1 << 20)
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    sections: list[tuple[str, dict[str, str]]] = [("", {})]
    for line in map(str.strip, text.splitlines()):
        key, equals, value = line.partition("=")
        if equals:
            sections[-1][1][re.sub("[µμ]", "u", key.strip().lower())] = value.strip()
        elif line.startswith(("[", "{")):
            sections.append((line.strip("[]{} ").lower(), {}))
    return sections


def _encoding_of(content: bytes) -> str:
    """Tell UTF-16 by its mark, or else by the zero in every other byte."""
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if 4 * content[start::2].count(0) > len(content):
            return encoding
    return "utf-8-sig"


def siblings(path: Path) -> list[Path]:
    """Return the other files that have a file's name, in any letter case, but for the suffix."""
    stem = path.stem.casefold()
    try:
        files = sorted(path.parent.iterdir())
    except OSError:  # A folder may let its files be read, but not listed.
        return []
    return [file for file in files if file.stem.casefold() == stem and file != path]


def find_beside(header: Path, stated: str, *suffixes: str) -> Path:
    """Return a header's data file, which lies beside it wherever that says it once was."""
    name = PureWindowsPath(stated.strip('"')).name
    named = [header.with_name(name), *siblings(header.with_name(name))] if name else []
    found = [file for file in named if file.name.casefold() == name.casefold()]
    found += [file for file in siblings(header) if file.suffix.lower() in suffixes]
    if not (data := next(filter(Path.is_file, found), None)):
        raise FileError(header, f"its data file {name or header.stem + suffixes[0]} is missing")
    return data
