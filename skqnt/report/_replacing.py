"""Tell whether an existing file may be replaced: only by an output of its own kind.

A shell makes ``--csv *.tif`` into an output that is the first scan. So where a file's ending is one
that scans have, or says nothing, the file itself must show that it is an earlier output.
"""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..io._geometry import ORDER_COMMENT
from ..io._marks import ends_of, is_figure, is_result
from ..io._solver_grids import is_data_of_mhd
from ..io.scan import SLICE_SUFFIXES
from ..scans.model import FILE_MARK


class Kind(NamedTuple):
    """What an output is called, and how an earlier one is recognized."""

    name: str
    is_one: Callable[[Path], bool]


def check_kind(path: Path, kind: Kind) -> None:
    """Refuse to replace what holds anything, and is not of this kind."""
    if path.is_dir():
        is_empty = not any(path.iterdir())
    else:
        is_empty = not path.is_file() or not path.stat().st_size
    if not is_empty and not kind.is_one(path):
        raise FileExistsError(
            f"will not overwrite {path}, which does not show itself to be {kind.name}; "
            "give another name, or remove it first"
        )


def _is_text(path: Path) -> bool:
    content = ends_of(path)
    is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # As spreadsheets may save it.
    return is_utf16 or b"\0" not in content


def _is_our_table(path: Path) -> bool:
    header = ends_of(path).partition(b"\n")[0].decode("utf-8-sig", "replace")
    return _is_text(path) and {"file", "unit"} <= set(next(csv.reader([header.strip()]), ()))


def _is_table(path: Path) -> bool:
    return _is_text(path) if path.suffix.lower() == ".csv" else _is_our_table(path)


def _is_figure(path: Path) -> bool:
    return path.suffix.lower() not in (*SLICE_SUFFIXES, ".raw") or is_figure(path)


TABLE = Kind("a table", _is_table)
#: The user has not named this file, so its ending is not enough.
TABLE_BESIDE = Kind("a table of skqnt's", _is_our_table)
TEXT = Kind("text", _is_text)
MESH = Kind("a mesh", lambda path: b"<VTKFile" in ends_of(path) or _is_text(path))
MESH_BESIDE = Kind("a mesh of skqnt's", lambda path: ORDER_COMMENT.encode() in ends_of(path))
FIGURE = Kind("a figure of skqnt's", _is_figure)
IMAGE = Kind("a result of skqnt's", is_result)
CARDS = Kind("an include file of skqnt's", is_result)
DATA_OF_HEADER = Kind("the voxels of a saved .mhd", is_data_of_mhd)
MODEL = Kind("a scan model", lambda path: FILE_MARK.encode() in ends_of(path))
