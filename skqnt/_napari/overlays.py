"""The layers that the widget lays over one scan."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .reader import LayerData
from .results import COLORMAP, outline_layer, phase_layer

if TYPE_CHECKING:
    import napari

    from .session import Look

#: The key of a layer's metadata that says which scan it lies over, and what it is.
_ROLE = "skqnt role"
_STARTS_VISIBLE = "skqnt starts visible"
#: The brush's first width in voxels. A stroke should stay inside its phase.
_BRUSH_SIZE = 3


class Overlays:
    """The strokes, the preview and the results of a `scan`. They outlive the widget."""

    def __init__(self, viewer: "napari.Viewer", scan: "napari.layers.Image") -> None:
        self._viewer, self._scan = viewer, scan

    def find(self, role: str) -> list[Any]:
        """Return the layers of a role that the user has not deleted."""
        key = self._scan.unique_id, role
        return [layer for layer in self._viewer.layers if layer.metadata.get(_ROLE) == key]

    def strokes(self, shape: tuple[int, ...]) -> "napari.layers.Labels":
        """Return the layer to paint on. Its zeros take memory only where there is paint."""
        if not self.find("strokes"):
            style = {"name": "strokes", "colormap": COLORMAP, "opacity": 1.0}
            layer = self._add("strokes", (np.zeros(shape, np.uint8), style, "labels"))
            layer.brush_size = _BRUSH_SIZE
        return self.find("strokes")[0]

    def show_look(self, look: "Look") -> None:
        """Show the phases and the outline of one slice."""
        layers = {
            "preview": phase_layer(look.phases, "preview"),
            "outline": outline_layer(look.mask),
        }
        for role, layer_data in layers.items():
            if not self.find(role):
                self._add(role, layer_data, look.corner).contour = int(role == "outline")
            layer = self.find(role)[0]
            layer.data, layer.translate = layer_data[0], self._translation(look.corner)

    def show_results(self, layers: Iterable[LayerData], corner: Sequence[int]) -> None:
        """Replace the layers of the last measurement."""
        self.remove("result")
        for layer_data in layers:
            self._add("result", layer_data, corner)

    def set_visible(self, role: str, is_visible: bool) -> None:
        """Hide the layers of a role, or show those that were visible at first."""
        for layer in self.find(role):
            layer.visible = is_visible and layer.metadata[_STARTS_VISIBLE]

    def remove(self, role: str) -> None:
        """Delete the layers of a role."""
        for layer in self.find(role):
            self._viewer.layers.remove(layer)

    def _add(self, role: str, layer_data: LayerData, corner: Sequence[int] | None = None) -> Any:
        """Add a layer under the strokes, and leave the user's tool as it is."""
        data, style, kind = layer_data
        scan, layers = self._scan, self._viewer.layers
        place = {name: getattr(scan, name) for name in ("scale", "rotate", "affine", "units")}
        place["translate"] = scan.translate if corner is None else self._translation(corner)
        selected = layers.selection.active
        add = getattr(self._viewer, f"add_{kind}")
        metadata = {_ROLE: (scan.unique_id, role), _STARTS_VISIBLE: style.get("visible", True)}
        layer = add(data, metadata=metadata, **place, **style)
        for strokes in self.find("strokes"):
            layers.move(layers.index(strokes), len(layers))
        layers.selection.active = selected
        return layer

    def _translation(self, corner: Sequence[int]) -> np.ndarray:
        scan = self._scan
        return np.asarray(scan.translate + scan.rotate @ (scan.scale * corner))
