"""MRC, through mrcfile."""

from pathlib import Path

import numpy as np

from .._shared.alerts import require
from .._shared.findings import note
from .arrays import mapped
from .scan import Stored, check_fills, decoding

_IMOD = 1146047817  # The stamp that IMOD leaves at byte 152. Its flags follow.


def open_mrc(path: Path) -> Stored:
    """Map the data into memory."""
    mrcfile = require("mrcfile", "io", "Reading MRC")
    with decoding(path, "an MRC file"), mrcfile.open(path, header_only=True) as file:
        header = file.header
        dtype = mrcfile.utils.data_dtype_from_header(header)
        if dtype == np.int8:
            stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
            dtype = np.uint8 if stamp == _IMOD and not flags & 1 else dtype
            if stamp != _IMOD and header.nversion < 20140:
                note(
                    "file_layout",
                    f"{path} does not say whether its bytes are signed; they are read as signed",
                )
        shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
        offset = header.nbytes + int(header.nsymbt)
        image = mapped(path, shape, dtype, offset)
        check_fills(path, shape, image.itemsize, path.stat().st_size - offset)
        cell, counts = header.cella.tolist(), (header.mx, header.my, header.mz)
        along = (header.mapc - 1, header.mapr - 1, header.maps - 1)
        sizes = {
            a: cell[k] / int(counts[k]) for a, k in zip("XYZ", along, strict=True) if counts[k]
        }
        return Stored(image, "TZYX"[-len(shape) :], sizes, "Å")
