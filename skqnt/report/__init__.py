"""Run a typed request on a scan, and hold its results. Text, JSON, CSV and a figure view them."""

from .._moved import keep_importable

keep_importable(__name__)
