"""What an image layer is to skqnt: a scan, and the file that holds it if there is one."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._shared.findings import Collector
from ..io import Scan, read
from ..io.scan import UNITS, standard_unit
from .reader import ORIGIN, Origin

if TYPE_CHECKING:
    import napari


class Source(NamedTuple):
    """A layer's `scan`, and any `file` that gives the same if it is read with `keywords`."""

    layer: "napari.layers.Image"
    data: object
    scan: Scan
    file: str | None = None
    keywords: Mapping[str, Any] = {}

    @classmethod
    def of(cls, layer: "napari.layers.Image") -> "Source":
        """Return the source of a layer, whichever reader made it."""
        if layer.rgb or layer.ndim > 3:
            raise ValueError(
                f"the layer {layer.name} has colors or more than three axes; open its file with "
                "skqnt's reader, which makes a layer of each channel and time step"
            )
        origin: Origin | None = layer.metadata.get(ORIGIN)
        if origin and origin.shown is layer.data:
            return cls(layer, layer.data, origin.scan, origin.file, origin.keywords)
        return cls(layer, layer.data, Scan(layer.data[0] if layer.multiscale else layer.data))

    def with_file(self) -> "Source":
        """Add the file that another reader opened, if skqnt reads the same image from it."""
        path, image = self.layer.source.path, self.scan.image
        if self.file or not path:
            return self
        with contextlib.suppress(ValueError, OSError, ImportError), Collector(keep=True):
            stored = read(path)
            if stored.image.shape == image.shape and all(
                np.array_equal(stored.image[place], image[place], equal_nan=True)
                for place in (0, image.shape[0] // 2, -1)
            ):
                return self._replace(scan=stored, file=path)
        return self

    def scale_keywords(self) -> dict[str, Any]:
        """Return the layer's voxel size, if it has one and that is not the scan's own."""
        scale = tuple(map(float, self.layer.scale))
        units = {standard_unit(str(unit)) for unit in self.layer.units}
        if len(units) > 1:
            raise ValueError(f"the axes of the layer {self.layer.name} must have one unit")
        unit = next(iter(units & set(UNITS)), None)
        own_unit = self.scan.unit if self.scan.unit in UNITS else None
        if (scale, unit) in (((1.0,) * len(scale), None), (self.scan.spacing, own_unit)):
            return {}
        return {"spacing": scale if len(set(scale)) > 1 else scale[0], "unit": unit}
