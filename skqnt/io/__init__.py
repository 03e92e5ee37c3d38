"""Read the files that scanners write."""

from .reading import read
from .scan import Scan

__all__ = ["Scan", "read"]
