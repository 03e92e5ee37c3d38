"""Sizes and connectivity: the Euler number, local thickness, and connected objects."""

from .._moved import keep_importable

keep_importable(__name__)
