"""Flags that do not go together. Every flag acts, or is refused here."""

from argparse import Namespace
from collections.abc import Iterator

_OF_SIZES = ("morphometry", "resolution", "objects")


def find_conflicts(args: Namespace) -> Iterator[str]:
    """Yield what is wrong with the flags."""
    if args.compile and (args.files or args.demo):
        yield "--compile takes no scans"
    if bool(args.files) == args.demo and not args.compile:
        yield "give either one or more scans, or --demo"
    yield from _of_outputs(args)
    yield from _of_tables(args)
    yield from _of_gray_values(args)
    if args.filter == "none" and args.sigma:
        yield "--sigma is the width of a filter; leave out --filter none"
    if args.demo:
        names = ("labels", "interfaces", "spacing", "unit", "array", "shape", "dtype", "offset")
        given = [name for name in names if getattr(args, name)]
        given += [name for name in ("channel", "time") if getattr(args, name) is not None]
        yield from (f"--demo takes no --{name}" for name in given)


def is_falling(in_range: object) -> bool:
    """Tell whether an ``--in-range`` measures the dark phase."""
    return in_range == "auto-dark" or (isinstance(in_range, tuple) and in_range[0] > in_range[1])


def _of_outputs(args: Namespace) -> Iterator[str]:
    has_several = len(args.files) > 1
    for flag in "plot", "save", "save_mask":
        if getattr(args, flag) and has_several:
            yield f"--{flag.replace('_', '-')} takes one scan"
    if args.save_mask and not args.mask:
        yield "--save-mask needs --mask"
    if args.report and not args.report.lower().endswith((".html", ".htm")):
        yield "--report takes a name that ends in .html"
    tables = [args.window is not None, args.profile is not None, args.interfaces, args.objects]
    if args.csv and sum(tables) > 1:
        yield "--csv holds one table: --window, --profile, --objects or --interfaces; use --json"
    if args.vtk and (has_several or args.window is None or not args.vtk.lower().endswith(".vtu")):
        yield "--vtk takes a name that ends in .vtu, and needs one scan and --window"


def _of_tables(args: Namespace) -> Iterator[str]:
    if args.properties and (args.interfaces or not args.labels):
        yield "--properties needs --labels, without --interfaces"
    if args.interfaces and _has_ramp(args):
        yield "--interfaces needs labels, phases or --restore, and no other reading of gray values"
    if args.split and not args.objects:
        yield "--split needs --objects"
    if args.min_size and not (args.objects or args.morphometry):
        yield "--min-size needs --objects or --morphometry"
    if args.gap and not _is_table(args):
        yield "--gap needs --labels or --interfaces, on an image of labels"
    if args.objects and args.mode == "wrap":
        yield "--objects does not join pieces across the edges; leave out --mode wrap"
    if not _is_table(args):
        return
    for flag in "orientation", "window", "intervals", "fabric", "profile", *_OF_SIZES:
        if getattr(args, flag) is not None and getattr(args, flag) is not False:
            yield f"--{flag} is for a phase as a whole; leave out --labels and --interfaces"
    if args.phase is not None:
        yield "--labels and --interfaces measure every label, and take no --phase"
    has_filter = args.filter != "auto" or args.sigma is not None or args.gradient != "central"
    if args.interfaces and (has_filter or args.method not in (None, "projection")):
        yield "--interfaces has its own estimator: no --method, --filter, --sigma or --gradient"


def _of_gray_values(args: Namespace) -> Iterator[str]:
    has_phases = args.phases or args.levels
    if has_phases and (args.labels or _has_ramp(args)):
        yield "--phases and --levels restore a raw scan: no --labels, --threshold or --in-range"
    is_raw = args.restore or _has_ramp(args)
    if not isinstance(args.phase, str | None) and is_raw and not has_phases:
        yield "--phase VALUE is for segmented images or --phases; else say bright or dark"
    if args.phase == "bright" and is_falling(args.in_range):
        yield "--phase bright contradicts an --in-range that measures the dark phase"


def _is_table(args: Namespace) -> bool:
    restores = args.restore or args.phases or args.levels
    return bool(args.labels or (args.interfaces and not restores))


def _has_ramp(args: Namespace) -> bool:
    return args.in_range is not None or args.threshold is not None
