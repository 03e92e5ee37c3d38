"""Generated microstructures whose true values are known."""

from .bodies import ball, box, cylinder, ellipsoid, torus
from .results import Body, Exact

__all__ = ["Body", "Exact", "ball", "box", "cylinder", "ellipsoid", "torus"]
