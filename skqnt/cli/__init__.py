"""The ``skqnt`` command."""

from .._moved import keep_importable
from .command import main

__all__ = ["main"]

keep_importable(__name__)
