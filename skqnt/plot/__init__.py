"""Figures of tensors, maps, orientation fields and regions. They need matplotlib."""

from ._moduli import young_modulus
from .directions import pole_figure, profile
from .fields import orientation_colors
from .glyphs import glyph_map, tensor_glyph
from .shapes import shape_diagram

__all__ = [
    "glyph_map",
    "orientation_colors",
    "pole_figure",
    "profile",
    "shape_diagram",
    "tensor_glyph",
    "young_modulus",
]
