"""How an image is walked: blocks, tiles, halos, boundaries, threads and dask."""
