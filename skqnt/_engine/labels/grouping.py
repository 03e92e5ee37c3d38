"""Merge rows that have the same keys."""

import math
from typing import NamedTuple

import numpy as np

from ..._shared.aliases import Array


def sorting(*keys: Array) -> Array:
    """Return the order that sorts by whole numbers, of which the first key counts most.

    Equal rows keep their order.
    """
    rows = len(keys[0])
    lows = [int(key.min(initial=0)) for key in keys]
    spans = [int(key.max(initial=0)) - low + 1 for key, low in zip(keys, lows, strict=True)]
    row_bits = rows.bit_length()
    if math.prod(spans) << row_bits > np.iinfo(np.int64).max:
        return np.lexsort(keys[::-1])
    # NumPy sorts plain integers ten times as fast as it finds their order.
    packed = np.zeros(rows, np.int64)
    for key, low, span in zip(keys, lows, spans, strict=True):
        packed *= span
        packed += key - low
    packed <<= row_bits
    packed += np.arange(rows)
    packed.sort()
    packed &= (1 << row_bits) - 1
    return packed


class Groups(NamedTuple):
    """The order that sorts rows by their keys, where in it each group starts, and each row's."""

    order: Array
    firsts: Array
    numbers: Array

    @classmethod
    def by(cls, *keys: Array) -> "Groups":
        """Group by several keys, of which the first counts most. Equal rows keep their order."""
        order = sorting(*keys)
        starts_group = np.zeros(len(order), bool)
        starts_group[:1] = True
        for key in keys:
            ordered = key.take(order)
            starts_group[1:] |= ordered[1:] != ordered[:-1]
        numbers = np.empty(len(order), np.intp)
        numbers[order] = starts_group.cumsum() - 1
        return cls(order, np.flatnonzero(starts_group), numbers)

    @property
    def total(self) -> int:
        """The number of groups."""
        return len(self.firsts)

    def first(self, rows: Array) -> Array:
        """Return the first row of each group."""
        return np.asarray(rows.take(self.order.take(self.firsts), axis=0))

    def reduce(self, rows: Array, operation: np.ufunc = np.add) -> Array:
        """Return the sum of each group's rows, or another reduction."""
        ordered = rows.take(self.order, axis=0)
        if self.total == len(ordered):
            return np.asarray(ordered)
        return np.asarray(operation.reduceat(ordered, self.firsts))

    def spread(self, values: Array) -> Array:
        """Give each row the value of its group."""
        return np.asarray(values.take(self.numbers, axis=0))
