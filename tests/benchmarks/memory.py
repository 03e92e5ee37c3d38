"""Peak memory. Pass a folder with 9 GB free to measure a 2048³ file as well."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ..scanned import scanned
from .timing import memory, noise

CALLS = {
    "minkowski_tensor": "skqnt.minkowski_tensor({})",
    "minkowski_tensor, projection": "skqnt.minkowski_tensor({}, method='projection')",
    "minkowski_tensors": "skqnt.minkowski_tensors({})",
    "structure_tensor_orientation": "skqnt.structure_tensor_orientation({})",
}
LAZY = """
import dask.array as da
chunk = noise(256)
skqnt.minkowski_tensor(da.from_array(chunk, 128))
image = da.map_blocks(chunk.copy, chunks=((256,) * 8,) * 3, dtype=np.uint8)
"""

if __name__ == "__main__":
    for size in (512, 1024):
        print(f"\nuint8 in memory, {size}³")
        for name, call in CALLS.items():
            memory(
                name,
                f"image = noise({size}); " + call.format("image[:4, :4]"),
                call.format("image"),
            )
    print("\nuint8, 2048³")
    for name in list(CALLS)[:2]:
        memory(f"{name}, dask", LAZY, CALLS[name].format("image"))
    for parent in sys.argv[1:]:
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            path = Path(folder, "scan.npy")
            np.save(path, np.tile(scanned(noise(256) > 0, 0.8, 0.08), (4, 4, 4)))
            setup = f"image = skqnt.io.read({str(path)!r}).image"
            memory(
                "restore and measure a 1024³ file",
                setup,
                "skqnt.surface_area(skqnt.restore(image))",
            )
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            path, slab = Path(folder, "scan.raw"), np.tile(noise(256), (1, 8, 8))
            with path.open("wb") as file:
                for _ in range(8):
                    slab.tofile(file)
            setup = f"image = skqnt.io.read({str(path)!r}, shape=(2048,) * 3, dtype='u1').image"
            memory("minkowski_tensor, raw file", setup, "skqnt.minkowski_tensor(image)")
