"""The modules of earlier releases that have no file now. Programs and pickles still find them."""

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

#: Each former module, and for each name that it held, the module that holds it now. A new name
#: follows a colon.
MOVED: dict[str, dict[str, str]] = {
    "skqnt._engine.options": {"Options": "skqnt._shared.options"},
    "skqnt.cli.export": {},
    "skqnt.cli.extras": {},
    "skqnt.cli.phases": {},
    "skqnt.cli.report": {},
    "skqnt.cli.summary": {},
    "skqnt.morphology.pieces": dict.fromkeys(
        ("Pieces", "find_pieces", "label_pieces", "renumber"), "skqnt.scans._pieces"
    ),
    "skqnt.report.results": {
        "PhaseResults": "skqnt.report._results",
        "Report": "skqnt.report._report",
        "Specimen": "skqnt.report._results",
    },
    "skqnt.scans._binning": {"Grid": "skqnt.scans._outline.binning"},
    "skqnt.scans._search": {"Surface": "skqnt.scans._outline.surface"},
    "skqnt.scans.interpretation": {
        "IfRaw": "skqnt.scans._stored:AsStored",
        "Wish": "skqnt.scans._source:SegmentationOptions",
        "check_fractions": "skqnt.scans._stored",
        "interpret": "skqnt.scans._segmenting:segment",
        "interpret_labels": "skqnt.scans._stored:as_labels",
        "restored_anew": "skqnt.scans._raw:with_model",
    },
    "skqnt.scans.cylinders": dict.fromkeys(
        ("Cylinder", "core_axis", "fit_cylinder", "inscribed_cylinder"),
        "skqnt.scans._outline.cylinders",
    ),
}


def keep_importable(package: str) -> None:
    """Give a package its former modules. What they hold is imported when it is asked for."""
    for path in MOVED:
        parent, _, name = path.rpartition(".")
        if parent == package:
            module = module_from_spec(ModuleSpec(path, None))
            vars(module)["__getattr__"] = functools.partial(_find, path)
            sys.modules[path] = module
            setattr(sys.modules[package], name, module)


def _find(path: str, name: str) -> object:
    if name not in MOVED[path]:
        raise AttributeError(f"module {path!r} has no attribute {name!r}")
    module, _, new_name = MOVED[path][name].partition(":")
    return getattr(importlib.import_module(module), new_name or name)
