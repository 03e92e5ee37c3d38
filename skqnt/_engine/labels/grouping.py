"""Merge rows that have the same keys."""

from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array


class Groups(NamedTuple):
    """The order that sorts rows by their keys, and where in it each group of equals starts."""

    order: Array
    firsts: Array

    @classmethod
    def by(cls, *keys: Array) -> "Groups":
        """Group by several keys, of which the first counts most. Equal rows keep their order."""
        order = np.lexsort(keys[::-1])
        starts_group = np.zeros(len(order), bool)
        starts_group[:1] = True
        for key in keys:
            starts_group[1:] |= np.diff(key[order]) != 0
        return cls(order, np.flatnonzero(starts_group))

    @property
    def sizes(self) -> Array:
        """The number of rows in each group."""
        return np.diff(self.firsts, append=len(self.order))

    def first(self, rows: Array) -> Array:
        """Return the first row of each group."""
        return np.asarray(rows[self.order[self.firsts]])

    def reduce(self, rows: Array, operation: np.ufunc = np.add) -> Array:
        """Return the sum of each group's rows, or another reduction."""
        return np.asarray(operation.reduceat(rows[self.order], self.firsts))

    def spread(self, values: Array) -> Array:
        """Give each row the value of its group."""
        rows = np.empty((len(self.order), *values.shape[1:]), values.dtype)
        rows[self.order] = np.repeat(values, self.sizes, axis=0)
        return rows
