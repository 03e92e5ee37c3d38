"""What gray values mean."""

from .._moved import keep_importable

keep_importable(__name__)
