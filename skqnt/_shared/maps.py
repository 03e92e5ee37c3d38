"""What both kinds of map offer: a table, and tensors between the windows."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .aliases import Array
from .results import Result, as_columns, described


class WindowMap(Result):
    """The methods of a result with `centers`, `bounds`, `spacing` and `image_shape`."""

    centers: Array
    bounds: tuple[Array, ...]
    spacing: tuple[float, ...]
    image_shape: tuple[int, ...] | None

    def _values(self) -> dict[str, Array]:
        """Return what is known of each window, the tensor and its weight first."""
        raise NotImplementedError

    def _added_values(self) -> dict[str, Array]:
        """Return the values that later formats have, which come last in each table."""
        return {}

    def _rows(self) -> dict[str, Array]:
        """Return the centers and `_values`, each with a row per window."""
        values, ndim = (
            {"center": self.centers} | self._values() | self._added_values(),
            len(self.bounds),
        )
        return {name: v.reshape(-1, *v.shape[ndim:]) for name, v in values.items()}

    def _window_volumes(self) -> Array:
        """Return the voxels of each window."""
        sides = np.meshgrid(*(np.diff(bounds) for bounds in self.bounds), indexing="ij")
        return np.asarray(np.prod(sides, axis=0, dtype=float))

    def __repr__(self) -> str:
        return described(self, brief=True)

    def to_table(self) -> dict[str, Array]:
        """Return a row per window, as a dict that `pandas.DataFrame` accepts.

        Returns
        -------
        table : dict of ndarray
            ``center-i`` and a column per entry of each field, in array-axis order.

        Examples
        --------
        >>> import numpy as np, skqnt
        >>> skqnt.minkowski_map(np.eye(20) > 0, (10, None)).to_table()["center-0"]
        array([ 4.5, 14.5])
        """
        return as_columns(self._rows())

    def at(self, points: ArrayLike) -> Array:
        """Return the QNT or the orientation tensor at points, such as those of a mesh.

        Each is a weighted mean of the nearest windows' tensors, so it is semi-definite with
        trace 1. A window counts linearly by nearness, and by how much it holds. That also holds
        for a point in no window, as where the step exceeds the window: it gets the tensors of
        the windows on each side, or past the last window that one's.

        Parameters
        ----------
        points : array_like, shape (..., ndim)
            In array-axis order and the units of `spacing`, with the first voxel's center at zero.

        Returns
        -------
        tensors : ndarray
            NaN outside the image, and where the nearest window has no tensor, as outside a mask.

        Examples
        --------
        >>> import numpy as np, skqnt
        >>> stripes = np.tile(np.sin(np.arange(40)), (40, 1))
        >>> skqnt.orientation_map(stripes, 20).at([(5, 30), (5, 99)])[:, 0, 0].round(2)
        array([ 1., nan])
        """
        places, ndim = np.asarray(points), len(self.bounds)
        if places.dtype.kind not in "iuf" or places.shape[-1:] != (ndim,):
            raise ValueError(f"points must be numbers of shape (..., {ndim}), got {places.shape}")
        tensors, weights = list(self._values().values())[:2]
        entries = tensors.reshape(*weights.shape, -1)
        weights = np.where(np.isnan(entries[..., 0]), 0, weights)
        entries, voxels = np.nan_to_num(entries), (places.reshape(-1, ndim) / self.spacing).T
        inside, ranks = np.ones(voxels.shape[1], bool), []
        # A map from the first two releases does not know where its image ends.
        shape = self.image_shape or [bounds[-1, 1] for bounds in self.bounds]
        for along, bounds, length in zip(voxels, self.bounds, shape, strict=True):
            inside &= np.abs(along + 0.5 - length / 2) <= length / 2 * (1 + 1e-9)
            ranks.append(
                np.interp(np.nan_to_num(along), bounds.mean(axis=1) - 0.5, range(len(bounds)))
            )
        inside &= weights[*np.rint(ranks).astype(int)] > 0
        sums, total = np.zeros((len(inside), entries.shape[-1])), np.zeros(len(inside))
        lowest, last = np.floor(ranks).astype(int), np.array(weights.shape)[:, None] - 1
        for corner in itertools.product((0, 1), repeat=ndim):
            index = lowest + np.array(corner)[:, None]
            window = tuple(np.minimum(index, last))
            share = np.prod(1 - np.abs(index - ranks), axis=0) * weights[window]
            sums, total = sums + share[:, None] * entries[window], total + share
        means = sums / np.where(inside, total, np.nan)[:, None]
        return np.asarray(means.reshape(*places.shape[:-1], *tensors.shape[ndim:]))
