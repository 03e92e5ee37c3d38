"""Fiber orientation: from the structure tensor, and from the QNT."""
