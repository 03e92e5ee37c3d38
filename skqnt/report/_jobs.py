"""The usual jobs: the keywords that each stands for, and its field's names for the results."""

from collections.abc import Mapping
from typing import NamedTuple


class Preset(NamedTuple):
    """A job's keywords, and the `names` of some fields. Those hold only for the job's own phase.

    Its `details` are fields that would stand first in another report, but say little in this one.
    """

    keywords: Mapping[str, object]
    names: Mapping[str, str] = {}
    details: tuple[str, ...] = ()

    @property
    def phase(self) -> object:
        """The phase that it measures."""
        return self.keywords.get("phase", "bright")


#: Loose specks of fewer voxels are taken for noise. Each would cut up the space that it lies in.
_SPECK_VOXELS = 100
#: A void of fewer voxels has neither a size nor a shape to speak of.
_LEAST_VOID_VOXELS = 8

_IN_SPECIMEN = {"mask": "auto", "method": "learned"}
_OF_SIZES = _IN_SPECIMEN | {"morphometry": True, "min_size": _SPECK_VOXELS}
_OF_PORES = _OF_SIZES | {"phase": "dark", "intervals": True, "resolution": True}
_OF_VOIDS = _IN_SPECIMEN | {"phase": "dark", "objects": True}


def _sizes(field: str, name: str) -> dict[str, str]:
    return {f"{field}_d{share}": f"{name}, D{share}" for share in (10, 50, 90)}


def _names_of_pores(pore: str, solid: str) -> dict[str, str]:
    names = {"porosity": "porosity"}
    for field, name in ("thickness", pore), ("separation", solid):
        names |= {field: name, f"{field}_std": f"SD of {name}"} | _sizes(field, name)
    return names


_NAMES_OF_VOIDS = {
    "porosity": "porosity",
    "objects_count": "voids",
    "open_fraction": "open porosity",
    "closed_fraction": "closed porosity",
} | _sizes("object_diameter", "void diameter")
_NAMES_OF_GRAINS = {
    "volume_fraction": "packing fraction",
    "porosity": "space between grains",
    "objects_count": "grains",
} | _sizes("object_diameter", "grain diameter")

JOBS = {
    "rock": Preset(_OF_PORES, _names_of_pores("pore size", "thickness of the solid")),
    "foam": Preset(_OF_PORES, _names_of_pores("cell size", "wall or strut thickness")),
    "bone": Preset(_OF_SIZES, {"porosity": "marrow space"}),  # The morphometry adds BV/TV etc.
    "fibers": Preset(
        _IN_SPECIMEN | {"orientation": True, "fibers": True},
        {"volume_fraction": "fiber volume fraction", "porosity": "matrix and voids"},
    ),
    "grains": Preset(
        _IN_SPECIMEN | {"objects": True, "split": True},
        _NAMES_OF_GRAINS,
        ("open_fraction", "closed_fraction"),
    ),
    "voids": Preset(_OF_VOIDS | {"min_size": _LEAST_VOID_VOXELS}, _NAMES_OF_VOIDS),
    "part": Preset(_OF_VOIDS | {"mask": "part"}, _NAMES_OF_VOIDS),
    "phases": Preset(_IN_SPECIMEN | {"phases": "auto", "interfaces": True}),
}


def job_names(job: str | None, phase: object) -> Mapping[str, str]:
    """Return what a job's field calls the results of a phase; nothing if that is not its own."""
    return JOBS[job].names if job and phase == JOBS[job].phase else {}
