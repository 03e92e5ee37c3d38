"""The command's flags."""

import argparse
import glob
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from .. import __version__
from ..report._conflicts import find_conflicts
from ..report._declaring import Option
from ..report._jobs import JOBS
from ..report._keywords import with_job
from ..report._options import OF_FILES, all_options, option_groups
from .measuring import make_outputs, make_request

#: These take one number or several, so a decimal comma would pass for a list of two.
_ONE_OR_SEVERAL = ("--spacing", "--sigma")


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
    parser.add_argument(
        "--view", action="store_true", help="open one scan in napari, to check and to correct it"
    )
    parser.add_argument("--version", action="version", version=f"skqnt {__version__}")
    _add_options(parser)
    _add_outputs(parser)

    args = parser.parse_intermixed_args(_join_lists(parser, argv))
    given = {name: value for name, value in vars(args).items() if name in all_options()}
    defaults = {name: option.unset for name, option in all_options().items()}
    vars(args).update(defaults | with_job(given), given=given)
    args.files = [file for word in args.files for file in _expanded(word)]
    for conflict in (*_conflicts_of_scans(args), *_conflicts_of_outputs(args)):
        parser.error(conflict)
    request = make_request(args)
    for conflict in find_conflicts(request):
        parser.error(conflict)
    return args


class _FlagParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def parse_keywords(words: Sequence[str]) -> dict[str, Any]:
    """Return the keywords of `skqnt.analyze` that some flags give."""
    parser = _FlagParser(add_help=False, allow_abbrev=False)
    _add_options(parser)
    return vars(parser.parse_args(_join_lists(parser, words)))


def _expanded(word: str) -> list[str]:
    """Return the files that a pattern names. The shells of Windows leave that to the program."""
    return [word] if os.path.lexists(word) else sorted(glob.glob(word)) or [word]


def _add_options(parser: argparse.ArgumentParser) -> None:
    """Add the keywords of `analyze`. One that is not given stays unset, for a job to fill in."""
    for title, options in option_groups().items():
        group = parser.add_argument_group(title, argument_default=argparse.SUPPRESS)
        for option in options:
            _add_option(group, option)


def _add_option(group: argparse._ArgumentGroup, option: Option) -> None:
    help = option.help.replace("%", "%%")
    if option.is_switch:
        is_of_job = any(option.name in preset.keywords for preset in JOBS.values())
        action = argparse.BooleanOptionalAction if is_of_job else "store_true"
        group.add_argument(option.flag, action=action, help=help)  # type: ignore[arg-type]
    else:
        group.add_argument(
            option.flag,
            type=option.parse or str,
            choices=option.choices,
            metavar=option.metavar,
            help=help,
        )


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON: an object, or for several scans a list")
    add(
        "--csv",
        metavar="FILE",
        help="write one row per scan, phase, region or window; further tables go beside it",
    )
    add(
        "--vtk",
        metavar="FILE.vtu",
        help="write the map or the center lines of one scan for ParaView",
    )
    add("--mesh", metavar="FILE", help="average the map over the elements of this mesh")
    add("--save-elements", metavar="FILE.csv", help="save those means, with a row per element")
    add(
        "--save-materials",
        metavar="FILE.inp",
        help="save each element's material and orientation, for Abaqus or CalculiX",
    )
    add("--plot", metavar="FILE", help="save a summary figure of one scan")
    add("--report", metavar="FILE.html", help="save one page of all numbers, pictures and warnings")
    add(
        "--save",
        metavar="FILE",
        help="save the fractions or labels, as .tif, .zarr, .nrrd or .nii; or the phases for a "
        "solver, as .vti or .mhd",
    )
    add("--save-mask", metavar="FILE", help="save the mask, in the same formats")
    add("--save-thickness", metavar="FILE", help="save the local thickness, in the same formats")
    add("--save-model", metavar="FILE.json", help="save the fitted model of one scan, for --model")


def _conflicts_of_scans(args: argparse.Namespace) -> Iterator[str]:
    if args.compile and (args.files or args.demo):
        yield "--compile takes no scans"
    if args.view:
        yield from _conflicts_of_viewing(args)
    if bool(args.files) == args.demo and not args.compile:
        yield "give either one or more scans, or --demo"
    if args.demo:
        known = all_options()
        for option in (
            *map(known.__getitem__, ("labels", "interfaces", "spacing", "unit")),
            *OF_FILES,
        ):
            if getattr(args, option.name) != option.unset:
                yield f"--demo takes no {option.flag}"


def _conflicts_of_viewing(args: argparse.Namespace) -> Iterator[str]:
    if len(args.files) != 1 or args.time == "all":
        yield "--view takes one scan"
    if args.json or args.mesh or any(vars(make_outputs(args)).values()):
        yield "--view writes no files; save them from its window, or leave it out"


def _conflicts_of_outputs(args: argparse.Namespace) -> Iterator[str]:
    has_several = len(args.files) > 1 or args.time == "all"
    for flag in "plot", "save", "save_mask", "save_model", "save_thickness":
        if getattr(args, flag) and has_several:
            yield f"--{flag.replace('_', '-')} takes one scan"
    if args.save_mask and not args.mask:
        yield "--save-mask needs --mask"
    if args.save_thickness and not args.morphometry:
        yield "--save-thickness needs --morphometry"
    if args.strokes and has_several:
        yield "--strokes takes one scan; give the others its --save-model as --model"
    if args.save_model and not (make_request(args).gray.restores or args.fraction):
        yield "--save-model needs --restore, --phases, --levels, --strokes or --fraction"
    if args.report and not args.report.lower().endswith((".html", ".htm")):
        yield "--report takes a name that ends in .html"
    has_geometry = args.window is not None or args.fibers
    if args.vtk and (has_several or not has_geometry or not args.vtk.lower().endswith(".vtu")):
        yield "--vtk takes a name that ends in .vtu, and needs one scan and --window or --fibers"
    has_mesh_output = args.vtk or args.save_elements or args.save_materials
    if args.mesh and not (has_mesh_output and args.window is not None):
        yield "--mesh needs --window and --vtk, --save-elements or --save-materials"
    for flag, path, ending in (
        ("--save-elements", args.save_elements, ".csv"),
        ("--save-materials", args.save_materials, ".inp"),
    ):
        if path and (has_several or not args.mesh or not path.lower().endswith(ending)):
            yield f"{flag} takes a name that ends in {ending}, and needs one scan and --mesh"
    if args.save_materials and args.elastic is None and args.conductivity is None:
        yield "--save-materials needs --elastic or --conductivity"


def _join_lists(parser: argparse.ArgumentParser, argv: Sequence[str]) -> list[str]:
    """Attach the numbers after a flag to it, so that a file name or a minus may follow."""
    options = {option.flag: option for option in all_options().values()}
    joined: list[str] = []
    for word in argv:
        flag, equals, _ = (joined[-1] if joined else "").partition("=")
        option = options.get(flag)
        is_open = option and option.words and not (option.takes_one_word and equals)
        if is_open and all(
            re.fullmatch(options[flag].words or "", part) for part in word.split(",")
        ):
            joined[-1] += ("," if equals else "=") + word
            value = word
        else:
            joined.append(word)
            flag, _, value = word.partition("=")
        if flag in _ONE_OR_SEVERAL and re.fullmatch(r"\d+,\d+", value):
            parser.error(
                f"{flag} {value} is ambiguous: write {flag} {value.replace(',', '.')} for one "
                f"number, or {flag} {value.replace(',', ' ')} for two"
            )
    return joined
