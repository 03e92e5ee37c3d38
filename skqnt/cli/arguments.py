"""The command's flags."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ._conflicts import find_conflicts, is_falling

#: Flags that take the numbers after them; the first two take only one.
_ONE_NUMBER = ("--threshold", "--phase")
_NUMBER_FLAGS = (
    *_ONE_NUMBER,
    "--spacing",
    "--sigma",
    "--levels",
    "--in-range",
    "--shape",
    "--window",
    "--crop",
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_RANGE = re.compile(r"(-?\d+)?:(-?\d+)?")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"skqnt: error: {message} (see skqnt --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the flags, or exit with one line on what is wrong with them."""
    parser = _Parser(
        prog="skqnt",
        description="Measure the volume, surface area and quadratic normal tensor (QNT) of "
        "scans. Vectors, tensors and lists of numbers are in array-axis order: slice, row, column.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="SCAN",
        help="TIFF, DICOM, NIfTI, HDF5, VTK, raw and more, or a folder of slices",
    )
    parser.add_argument(
        "--demo", action="store_true", help="measure a generated body, beside the exact answer"
    )
    parser.add_argument(
        "--compile", action="store_true", help="compile all kernels ahead, as for a container"
    )
    parser.add_argument("--version", action="version", version=f"skqnt {__version__}")
    _add_gray_values(parser)
    _add_results(parser)
    _add_estimator(parser)
    _add_files(parser)

    args = parser.parse_intermixed_args(_join_lists(argv))
    for conflict in find_conflicts(args):
        parser.error(conflict)
    if is_falling(args.in_range):
        args.phase = "dark"
    return args


def _add_gray_values(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("gray values (a raw scan is read as --in-range auto)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--threshold", type=float, metavar="T", help="measure the voxels above T")
    add("--in-range", type=_range, metavar="LOW HIGH", help="the values of empty and full, or auto")
    add(
        "--restore",
        action="store_true",
        help="fit the scanner's blur, noise and shading, and undo them: best for thin bodies",
    )
    add("--labels", action="store_true", help="measure each region of a label image")
    add = group.add_argument
    add(
        "--phases",
        type=_phases,
        metavar="N|auto",
        help="restore 2 to 4 phases, and give a row to each, from dark to bright",
    )
    add("--levels", type=_levels, metavar="GRAY", help="those phases' gray values, if known")
    add("--interfaces", action="store_true", help="measure each interface between labels or phases")
    add(
        "--phase",
        type=_phase,
        metavar="bright|dark|VALUE",
        help="what to measure (default: bright); with --phases, VALUE is an index",
    )

    add = parser.add_argument_group("where to measure").add_argument
    add(
        "--mask",
        metavar="auto|cylinder|fill|FILE",
        help="inside the specimen's outline, in the largest cylinder there, "
        "inside a constant fill, or where FILE is not 0",
    )
    add(
        "--crop",
        type=_crop,
        metavar="A:B",
        help="a box, with a range for each axis, such as: 0:100 : 50:400",
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further results").add_argument
    add("--orientation", action="store_true", help="the fibers' orientation tensor and diameter")
    add(
        "--intervals",
        action="store_true",
        help="95 %% confidence intervals, and a test of isotropy",
    )
    add(
        "--fabric",
        action="store_true",
        help="the mean intercept length's fabric and degree of anisotropy",
    )
    add(
        "--morphometry",
        action="store_true",
        help="thickness, separation, connectivity and SMI: the table of a bone or foam study",
    )
    add("--resolution", action="store_true", help="test which results depend on the voxel size")
    add("--objects", action="store_true", help="a row for each pore, void or particle of the phase")
    add("--split", action="store_true", help="split those objects where grains touch")
    add(
        "--min-size",
        type=_count,
        default=0,
        metavar="N",
        help="leave out objects and specks of fewer voxels",
    )
    add("--gap", type=_count, default=0, metavar="N", help="labels this many voxels apart touch")
    add(
        "--window",
        type=_window,
        metavar="N",
        help="a map in windows of N voxels, or a profile such as: all 16 all",
    )
    add(
        "--profile",
        type=_along,
        metavar="AXIS|radius",
        help="fraction and specific surface along an axis, or a core's radius",
    )


def _add_estimator(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("measurement").add_argument
    add(
        "--spacing",
        type=_numbers,
        metavar="H",
        help="voxel size, or one per axis (default: the file's, or 1)",
    )
    add("--unit", help="the unit of the voxel size, for the report")
    add(
        "--method",
        choices=["gradient", "projection", "learned"],
        help="default: projection for tables, learned for --resolution, and otherwise gradient",
    )
    add("--filter", choices=["auto", "ball", "gaussian", "none"], default="auto")
    add("--sigma", type=_numbers, help="the filter's width in voxels")
    add("--gradient", choices=["central", "forward", "backward"], default="central")
    add(
        "--mode",
        choices=["nearest", "wrap", "reflect", "mirror", "constant"],
        help="beyond the edge (default: nearest, and constant for --labels)",
    )
    add("--properties", type=_names, metavar="A,B", help="the columns for --labels")
    add("--workers", type=int, metavar="N", help="threads (default: all cores)")


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files that hold more than one image").add_argument
    add("--array", metavar="NAME", help="which array, image or series")
    add("--channel", type=_index, metavar="N|slices", help="which channel, or read them as slices")
    add("--time", type=_index, metavar="N|slices", help="which time step, or read them as slices")

    add = parser.add_argument_group("raw files").add_argument
    add("--shape", type=_shape, metavar="N N N", help="slowest axis first")
    add("--dtype", help="such as uint8, or '>u2' for big-endian")
    add("--offset", type=int, default=0, metavar="BYTES", help="the size of a header to skip")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON: an object, or for several scans a list")
    add("--csv", metavar="FILE", help="write one row per scan, phase, region or window")
    add("--vtk", metavar="FILE.vtu", help="write the map of one scan for ParaView")
    add("--plot", metavar="FILE", help="save a summary figure of one scan")
    add("--report", metavar="FILE.html", help="save one page of all numbers, pictures and warnings")
    add("--save", metavar="FILE", help="save the measured fractions or labels, as .tif or .zarr")
    add("--save-mask", metavar="FILE", help="save the mask, as .tif or .zarr")


def _join_lists(argv: Sequence[str]) -> list[str]:
    """Attach the numbers after a flag to it, so that a file name or a minus may follow."""
    joined: list[str] = []
    for word in argv:
        flag, equals, _ = (joined[-1] if joined else "").partition("=")
        full = flag in _ONE_NUMBER and equals
        numbers = word.replace("all", "0") if flag == "--window" else word
        pattern = _RANGE if flag == "--crop" else _NUMBER
        if flag in _NUMBER_FLAGS and not full and all(map(pattern.fullmatch, numbers.split(","))):
            joined[-1] += ("," if equals else "=") + word
        else:
            joined.append(word)
    return joined


def _numbers(text: str) -> float | tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, got {text!r}") from None
    return values if len(values) > 1 else values[0]


def _range(text: str) -> str | float | tuple[float, ...]:
    return text if text in ("auto", "auto-dark") else _numbers(text)


def _crop(text: str) -> tuple[slice, ...]:
    ranges = [_RANGE.fullmatch(part) for part in text.split(",")]
    if not all(ranges):
        raise argparse.ArgumentTypeError(f"expected ranges such as 0:100 or :, got {text!r}")
    return tuple(slice(*(int(end) if end else None for end in r.groups())) for r in ranges if r)


def _along(text: str) -> int | str:
    if text not in ("0", "1", "2", "radius"):
        raise argparse.ArgumentTypeError(f"expected 0, 1, 2 or radius, got {text!r}")
    return text if text == "radius" else int(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(","))


def _phase(text: str) -> str | float:
    if text in ("bright", "dark"):
        return text
    if not _NUMBER.fullmatch(text):
        raise argparse.ArgumentTypeError(f"expected bright, dark or a gray value, got {text!r}")
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _phases(text: str) -> int | str:
    if text not in ("2", "3", "4", "auto"):
        raise argparse.ArgumentTypeError(f"expected 2, 3, 4 or auto, got {text!r}")
    return text if text == "auto" else int(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number of voxels, got {text!r}")
    return int(text)


def _levels(text: str) -> tuple[float, ...]:
    levels = _numbers(text)
    if not isinstance(levels, tuple):
        raise argparse.ArgumentTypeError(f"expected a gray value for each phase, got {text!r}")
    return levels


def _window(text: str) -> int | tuple[int | None, ...] | None:
    if not re.fullmatch(r"([1-9]\d*|all)(,([1-9]\d*|all)){1,2}|[1-9]\d*", text):
        raise argparse.ArgumentTypeError(
            f"expected voxels, or for each axis voxels or all; got {text!r}"
        )
    sizes = tuple(None if part == "all" else int(part) for part in text.split(","))
    return sizes if len(sizes) > 1 else sizes[0]


def _index(text: str) -> int | str:
    if text != "slices" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number from 0, or slices; got {text!r}")
    return text if text == "slices" else int(text)


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+(,\d+){1,2}", text):
        raise argparse.ArgumentTypeError(f"expected 2 or 3 whole numbers, got {text!r}")
    return tuple(int(part) for part in text.split(","))
