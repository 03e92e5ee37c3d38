"""Generated microstructures whose true values are known."""

from ._fields import RandomField, random_field
from ._twins import like
from .bodies import ball, box, cylinder, ellipsoid, torus
from .fibers import FiberComposite, Fibers, fiber_composite
from .grains import sand_grain
from .packing import PackingError
from .results import Body, Exact
from .sand import SandCore, sand_core
from .scanner import scan
from .tomography import ct_scan

__all__ = [
    "Body",
    "Exact",
    "FiberComposite",
    "Fibers",
    "PackingError",
    "RandomField",
    "SandCore",
    "ball",
    "box",
    "ct_scan",
    "cylinder",
    "ellipsoid",
    "fiber_composite",
    "like",
    "random_field",
    "sand_core",
    "sand_grain",
    "scan",
    "torus",
]
