"""Trace single fibers: their center lines, their voxels, and their lengths."""
