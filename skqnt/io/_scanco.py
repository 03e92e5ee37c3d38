"""Scanco's ISQ and AIM, through ITK."""

import math
from pathlib import Path

import numpy as np

from .._shared.alerts import require
from .scan import FileError, Stored, check_holds, decoding

_RUN_RATIO = 256  # The best that AIM's run lengths can do.


def open_scanco(path: Path) -> Stored:
    """Load the image. ITK converts a calibrated one to Hounsfield units."""
    itk = require("itk", "scanco", "Reading Scanco files")
    if not hasattr(itk, "ScancoImageIO"):
        raise ImportError('Reading Scanco files needs itk-ioscanco: pip install "skqnt[scanco]"')
    with decoding(path, "a Scanco ISQ or AIM file"), path.open("rb") as file:
        start, size, reader = file.read(512), path.stat().st_size, itk.ScancoImageIO.New()
        if not reader.CanReadFile(str(path)):
            raise FileError(path, "truncated, or not a Scanco ISQ or AIM file")
        is_isq = start.startswith(b"CTDATA")
        if not is_isq:  # It starts with the lengths of its parts.
            wide = start.startswith(b"AIMDATA")
            check_holds(
                path,
                sum(np.frombuffer(start, "<i8" if wide else "<i4", 4, 16 * wide).tolist()),
                size,
            )
        reader.SetFileName(str(path))
        reader.ReadImageInformation()
        claimed = math.prod(reader.GetDimensions(k) for k in range(3)) * reader.GetComponentSize()
        check_holds(path, claimed, size - 512 * is_isq, 1 if is_isq else _RUN_RATIO)
        image = itk.imread(str(path), imageio=reader)
        sizes = dict(zip("XYZ", image.GetSpacing(), strict=True))
        return Stored(itk.array_from_image(image), "ZYX", sizes, "mm")
