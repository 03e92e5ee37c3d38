"""Per-label measurements, shaped as in `skimage.measure`."""
