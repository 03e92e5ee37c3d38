"""Read the nodes and elements of an Abaqus or CalculiX input file, with its parts and instances.

meshio's reader ignores instances, and keeps only the last block of nodes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array

#: The names of solid elements and of shells hold their number of nodes.
_SOLID = re.compile(r"(?:[A-Z]*(?:C|H|R)3D|SC|CSS|Q3D)(\d+)[A-Z]*")
_FLAT = re.compile(r"(?:CP[SE]G?|CG?AX|D?S|STRI|M3D|SFM3D|R3D|[AD]C2D|COH2D|DCAX)(\d)[A-Z\d]*")
#: Beams, bars, springs and masses have no volume to average over.
_LINE = re.compile(
    r"B[23]\d.*|(T|CONN|R|RB)[23]D2.*|T[23]D3.*|PIPE.*|MASS|ROTARYI|(SPRING|DASHPOT|GAP).*"
)
#: meshio's name of each, by its number of nodes, and how many of those are kept.
_SOLID_SHAPES = {
    4: ("tetra", 4),
    5: ("pyramid", 5),
    6: ("wedge", 6),
    8: ("hexahedron", 8),
    10: ("tetra10", 10),
    15: ("wedge", 6),
    20: ("hexahedron20", 20),
    27: ("hexahedron20", 20),
}
_FLAT_SHAPES = {
    3: ("triangle", 3),
    4: ("quad", 4),
    6: ("triangle6", 6),
    8: ("quad8", 8),
    9: ("quad8", 8),
}
#: These make or move nodes and elements by rules.
_GENERATING = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
#: A file that includes itself would never end.
_MAX_INCLUDES = 20


class Block(NamedTuple):
    """Elements of one shape: their numbers, their points' indices, and their instance's name."""

    shape: str
    numbers: Array
    nodes: Array
    instance: str = ""


class _Keyword(NamedTuple):
    """A keyword in upper case, its parameters, its lines of data, and where it stands."""

    name: str
    parameters: dict[str, str]
    lines: list[str]
    place: str

    def fault(self, cause: str) -> ValueError:
        """Return an error that names its line."""
        return ValueError(f"cannot read the mesh at *{self.name}, {self.place}: {cause}")

    def rows(self) -> list[list[float]]:
        """Return the numbers of each line. An empty entry is 0, and Fortran's exponent is D."""
        try:
            lines = (line.upper().replace("D", "E").rstrip(", ").split(",") for line in self.lines)
            return [[float(entry.strip() or 0) for entry in line] for line in lines]
        except ValueError as error:
            raise self.fault(str(error)) from None


@dataclass
class _Part:
    """The coordinates of each node by its number, and the keywords that list elements."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: list[_Keyword] = field(default_factory=list)


def read_abaqus(path: Path) -> tuple[Array, list[Block]]:
    """Return the points of all instances at their places, and the elements."""
    parts: dict[str, _Part] = {}
    placed: list[tuple[_Part, _Keyword | None]] = [(_Part(), None)]
    current = placed[0][0]
    for keyword in _keywords(path):
        if keyword.name == "PART":
            current = parts[keyword.parameters.get("NAME", "").upper()] = _Part()
        elif keyword.name == "INSTANCE":
            if (part := parts.get(keyword.parameters.get("PART", "").upper())) is None:
                raise keyword.fault("its part is not defined before it")
            current = _Part(dict(part.nodes), list(part.elements))
            placed.append((current, keyword))
        elif keyword.name in ("END PART", "END INSTANCE"):
            current = placed[0][0]
        elif keyword.name == "NODE":
            if keyword.parameters.get("SYSTEM", "R").upper() != "R":
                raise keyword.fault("its coordinates are not rectangular")
            current.nodes |= {int(row[0]): [*row[1:], 0, 0, 0][:3] for row in keyword.rows()}
        elif keyword.name == "ELEMENT":
            current.elements.append(keyword)
        elif keyword.name in _GENERATING and (keyword.lines or keyword.name != "SYSTEM"):
            raise keyword.fault("this keyword is not supported; list every node and element")
    points, blocks = np.zeros((0, 3)), []
    for part, instance in placed:
        name = instance.parameters.get("NAME", "") if instance else ""
        own = [block for each in part.elements if (block := _block(each, part, len(points), name))]
        if own:
            blocks += own
            points = np.vstack([points, _moved(np.array(list(part.nodes.values())), instance)])
    return points, blocks


def _keywords(path: Path) -> Iterator[_Keyword]:
    keyword = None
    for line, place in _lines(path):
        if line.startswith("*"):
            yield from [keyword] if keyword else []
            keyword = _Keyword(*_parsed(line), [], place)
        elif keyword:
            keyword.lines.append(line)
    yield from [keyword] if keyword else []


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    name, *entries = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (entry.partition("=") for entry in entries)
    parameters = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return " ".join(name.upper().split()), parameters


def _lines(path: Path, depth: int = 0) -> Iterator[tuple[str, str]]:
    """Yield all but comments, each with its place. Included files stand where they are named."""
    pending = ""
    # Only comments and names hold more than ASCII.
    for number, line in enumerate(path.read_text("utf-8-sig", "replace").split("\n"), 1):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        if pending and ("=" not in line or line.startswith("*")):  # The comma was a spare one.
            yield pending, f"line {number - 1} of {path.name}"
            pending = ""
        line, pending, place = pending + line, "", f"line {number} of {path.name}"
        if not line.startswith("*"):
            yield line, place
        elif line.endswith(","):
            pending = line
        else:
            name, parameters = _parsed(line)
            yield from [(line, place)] if name != "INCLUDE" else []
            if name in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in parameters:
                included = path.parent / parameters["INPUT"].replace("\\", "/")
                if not included.is_file() or depth == _MAX_INCLUDES:
                    cause = f"{included} is missing, or includes itself"
                    raise ValueError(f"cannot read the mesh at {place}: {cause}")
                yield from _lines(included, depth + 1)


def _block(keyword: _Keyword, part: _Part, first_point: int, instance: str) -> Block | None:
    kind = keyword.parameters.get("TYPE", "").upper()
    flat, solid = _FLAT.fullmatch(kind), _SOLID.fullmatch(kind)
    if _LINE.fullmatch(kind) or not keyword.lines:
        return None
    count = 6 if kind == "STRI65" else int(match[1]) if (match := flat or solid) else 0
    if count not in (shapes := _FLAT_SHAPES if flat else _SOLID_SHAPES):
        raise keyword.fault(f"the type {kind!r} is not known")
    entries = np.array([entry for row in keyword.rows() for entry in row], np.int64)
    if len(entries) % (count + 1):
        raise keyword.fault(f"each {kind} needs a number and {count} nodes")
    shape, kept = shapes[count]
    rows, numbers = entries.reshape(-1, count + 1), np.array([*part.nodes, -1])
    order, nodes = numbers.argsort(), rows[:, 1 : kept + 1]
    indices = order[np.searchsorted(numbers, nodes, sorter=order).clip(max=len(numbers) - 1)]
    if (missing := nodes[numbers[indices] != nodes]).size:
        raise keyword.fault(f"the node {missing[0]} is not defined")
    return Block(shape, rows[:, 0], first_point + indices, instance)


def _moved(points: Array, instance: _Keyword | None) -> Array:
    """Shift an instance by its first line, and then turn it about the axis in its second."""
    from scipy.spatial.transform import Rotation

    if instance is None or not (rows := instance.rows()):
        return points
    shift, *turns = rows
    points = points + np.array([*shift, 0, 0][:3])
    for turn in turns[:1]:
        if len(turn) != 7 or turn[:3] == turn[3:6]:
            raise instance.fault("a rotation needs two points on its axis, and an angle")
        start, axis = np.array(turn[:3]), np.subtract(turn[3:6], turn[:3])
        rotation = Rotation.from_rotvec(turn[6] * axis / np.linalg.norm(axis), degrees=True)
        points = start + rotation.apply(points - start)
    return points
