"""Write Microsoft's compound files, version 4, which olefile can only read."""

import struct

import numpy as np

SECTOR, SMALL_SECTOR = 4096, 64
FREE, END, OF_TABLE = -1, -2, -3
STORAGE, STREAM, ROOT = 1, 2, 5


class Sectors:
    """Sectors of one size, and the table that chains them."""

    def __init__(self, size):
        self.size, self.data, self.table = size, bytearray(), []

    def add(self, content):
        first, count = len(self.table), -(-len(content) // self.size)
        self.data += content + bytes(-len(content) % self.size)
        self.table += [*range(first + 1, first + count), END] if count else []
        return first if count else END

    def packed_table(self):
        return np.array(self.table + [FREE] * (-len(self.table) % (SECTOR // 4)), "<i4").tobytes()


def entry(name, kind, right=FREE, child=FREE, first=0, size=0):
    stored = f"{name}\0".encode("utf-16-le")
    return struct.pack(
        "<64sHBBiii36xiQ", stored, len(stored), kind, 1, FREE, right, child, first, size
    )


def write_compound_file(path, streams):
    """Write streams, which are named 'storage/stream'. Siblings form a chain, not a tree."""
    large, small, storages = Sectors(SECTOR), Sectors(SMALL_SECTOR), {}
    for name, content in streams.items():
        first = (large if len(content) >= SECTOR else small).add(content)
        storages.setdefault(name.split("/")[0], []).append(
            (name.split("/")[1], first, len(content))
        )
    entries = [entry("Root Entry", ROOT, FREE, 1, large.add(small.data), len(small.data))]
    for number, (storage, members) in enumerate(storages.items(), 1):
        after = len(entries) + len(members) + 1 if number < len(storages) else FREE
        entries.append(entry(storage, STORAGE, after, len(entries) + 1))
        for place, (name, first, size) in enumerate(members, 1):
            after = len(entries) + 1 if place < len(members) else FREE
            entries.append(entry(name, STREAM, after, FREE, first, size))
    directory, small_table = b"".join(entries), small.packed_table()
    starts = large.add(directory), large.add(small_table)
    count = -(-len(large.table) // (SECTOR // 4 - 1))
    of_table = [*range(len(large.table), len(large.table) + count)]
    large.table += [OF_TABLE] * count
    counts = (-(-len(directory) // SECTOR), count, starts[0], 0, SECTOR, starts[1])
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i", 62, 4, 0xFFFE, 12, 6, *counts, len(small_table) // SECTOR, END, 0
    )
    header += struct.pack("<109i", *of_table, *[FREE] * (109 - count))
    path.write_bytes(header.ljust(SECTOR, b"\0") + large.data + large.packed_table())
