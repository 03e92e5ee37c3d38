"""The further results that flags ask for, as fields to add to a record."""

from argparse import Namespace
from typing import Any

from .._shared.tensors import eigensystem
from ..minkowski.fabric import degree_of_anisotropy, fabric_tensor
from ..minkowski.intervals import minkowski_intervals
from ..minkowski.maps import minkowski_map
from ..orientation.fibers import fiber_orientation
from ..orientation.maps import orientation_map

_SHARED = ("spacing", "mode", "mask", "workers", "progress")


def measure_extras(
    image: Any, keywords: dict[str, Any], args: Namespace
) -> tuple[dict[str, Any], Any]:
    """Return the fields, and the map if there is one."""
    fields: dict[str, Any] = {}
    windows: Any = None
    if args.intervals:
        limits = minkowski_intervals(image, **keywords)
        for name in ("volume_fraction", "specific_surface_area", "qnt", "beta"):
            fields[f"{name}_low"], fields[f"{name}_high"] = getattr(limits, name)
        fields["isotropy_p"] = limits.isotropy_p
    if args.fabric:
        fabric = fabric_tensor(image, **{key: keywords[key] for key in (*_SHARED, "in_range")})
        fields |= {"fabric": fabric, "degree_of_anisotropy": degree_of_anisotropy(fabric)}
        fields["fabric_eigvals"], fields["fabric_eigvecs"] = eigensystem(fabric)
    if args.orientation:
        shared: Any = {key: keywords[key] for key in _SHARED} | {
            "in_range": keywords["in_range"] or (0, 1)
        }
        found = fiber_orientation(image, **shared)
        fields |= {"orientation": found.tensor, "orientation_eigvals": found.eigvals}
        fields |= {"orientation_eigvecs": found.eigvecs, "diameter": found.diameter}
        fields |= {"window_sigma": found.window_sigma, "coherence": found.coherence}
        if args.window:
            windows = orientation_map(
                image, args.window, window_sigma=found.window_sigma, weight="fibers", **shared
            )
    elif args.window:
        windows = minkowski_map(image, args.window, **keywords)
    return fields | ({} if windows is None else {"map": windows.to_table()}), windows
