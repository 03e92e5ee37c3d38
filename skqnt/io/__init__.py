"""Read the files that scanners write, and write images and maps."""

from .reading import read
from .scan import Scan
from .writing import write

__all__ = ["Scan", "read", "write"]
