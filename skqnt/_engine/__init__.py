"""How an image is walked: blocks, tiles, halos, boundaries, threads and dask."""

from .._moved import keep_importable

keep_importable(__name__)
