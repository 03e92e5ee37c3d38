"""Sizes and connectivity: the Euler number, local thickness, and connected objects."""
