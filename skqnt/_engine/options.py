"""Where pickled regions of format version 1 look for their options."""

from .._shared.options import Options

__all__ = ["Options"]
