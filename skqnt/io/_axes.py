"""Pick one gray 2D or 3D image from what a file stores, the same way for all formats."""

import functools
import numbers
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.lazy import LazyArray
from .._engine.turning import transposed
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .scan import METERS, FileError, Scan, Statement, Stored

#: Red, green, blue and opacity.
_MAX_COLORS = 4


class ChoiceError(FileError):
    """A file has several channels or time steps. `counts` says of which, and how many."""

    counts: dict[str, int]


def arrange(path: Path, stored: Stored, channel: Any, time: Any) -> Scan:
    """Drop axes of length 1, pick a channel and a time, and attach the voxel size."""
    image, shape = stored.image, tuple(stored.image.shape)
    if image.dtype.kind not in "biuf":
        raise FileError(path, f"holds {image.dtype} values, not real numbers")
    if len(shape) < 2 or 0 in shape:
        raise FileError(path, f"has shape {shape}, but must be 2D or 3D")
    axes = _named(stored.axes or "Q" * len(shape), shape, channel, time)
    key: list[Any] = [slice(0, n) if n > 1 else 0 for n in shape]
    color = None
    for option, letters, choice in ("time", "T", time), ("channel", "CS", channel):
        places = [k for k, axis in enumerate(axes) if axis in letters and shape[k] > 1]
        if places and axes[places[-1]] == "S" and (choice is None or len(places) > 1):
            color = places.pop()
        _check_choice(path, option, choice, [shape[k] for k in places], "Z" not in axes)
        for place in places:
            if choice == "slices":
                axes[place] = "Z"
            else:
                key[place] = int(choice)
    kept = [k for k, part in enumerate(key) if isinstance(part, slice) and k != color]
    for place in [k for k, axis in enumerate(axes) if axis in "ZYX" and k not in kept][::-1]:
        if len(kept) < 2:  # A single row stays an image.
            key[place], kept = slice(0, 1), sorted([*kept, place])
    if len(kept) not in (2, 3):
        raise FileError(path, f"has shape {shape}, but must be 2D or 3D")
    if stored.rows:
        key[axes.index("Y")] = slice(0, stored.rows)
    picked, names = _pick(path, stored, tuple(key), kept, color), [axes[k] for k in kept]
    if all(stored.axes[k : k + 1] in ("Z", "Y", "X") for k in kept):
        order = sorted(range(len(kept)), key=lambda k: "ZYX".index(names[k]))
        picked, names = transposed(picked, tuple(order)), [names[k] for k in order]
    return _calibrated(path, picked, stored, names)


def _named(
    letters: str, shape: tuple[int, ...], channel: int | str | None, time: int | str | None
) -> list[str]:
    """Guess the axes that the file does not name: the last are space, and a short last is color."""
    axes = [a if n > 1 or a in "YX" else "-" for a, n in zip(letters, shape, strict=True)]
    unknown = [k for k, axis in enumerate(axes) if axis == "Q"]
    space = [axis for axis in "ZYX" if axis not in axes]
    choices = {"T": time, "C": channel}
    others = [a for a in "TC" if choices[a] not in (None, "slices") and a not in axes]
    others.sort(key=lambda letter: choices[letter] == 0)  # A single one is number 0 anyway.
    spare = len(unknown) - len(space)
    # An option takes no axis that can be z, or it would pick a slice. Only color is too short.
    if spare == 0 and "C" in others and "X" in space and shape[unknown[-1]] <= _MAX_COLORS:
        others = ["C"] * ("Z" in space)
    else:
        others = sorted(others[: max(spare, 0)], reverse=True)
    if len(others) < spare:
        others = ["T", "C"][-spare:]
    if "C" in others and "X" in space and shape[unknown[-1]] <= _MAX_COLORS:
        axes[unknown.pop()] = "S"
        others.remove("C")
    for letter in others:
        axes[unknown.pop(0)] = letter
    if len(unknown) < 2 and "X" in space:  # A single row or column.
        unknown = sorted(
            unknown + [k for k, axis in enumerate(axes) if axis == "-"][len(unknown) - 2 :]
        )
    for place, letter in zip(unknown[::-1], space[::-1], strict=False):
        axes[place] = letter
    return axes


def _check_choice(path: Path, option: str, choice: Any, lengths: list[int], is_flat: bool) -> None:
    is_index = isinstance(choice, numbers.Integral) and not isinstance(choice, bool)
    if not (choice is None or is_index or choice == "slices"):
        raise ValueError(f"{option} must be a number from 0, or 'slices'; got {choice!r}")
    count = min(lengths, default=1)
    if (is_index and 0 <= choice < count) or (choice == "slices" and (is_flat or count == 1)):
        return
    if count == 1 and choice is not None:
        advice = "" if is_flat else "; to pick a slice, use crop or --crop"
        raise FileError(
            path, f"has only one {option}, but {option}={choice!r} was asked for{advice}"
        )
    if count > 1:
        advice = f", or read them as slices with {option}='slices' or --{option} slices"
        error = ChoiceError(
            path,
            f"has {count} {'time steps' if option == 'time' else 'channels'}; pick one from 0 to "
            f"{count - 1} with {option}= or --{option}{advice * is_flat}",
        )
        error.counts = {option: count}
        raise error


def _pick(path: Path, stored: Stored, key: Any, kept: list[int], color: int | None) -> Any:
    image, shape = stored.image, tuple(key[k].stop for k in kept)
    if color is None and not stored.signed:
        if shape == tuple(image.shape):
            return image
        if isinstance(image, np.ndarray):
            return image[key]
    read = functools.partial(_read_picked, path, image, key, kept, color, stored.signed)
    chunks = getattr(image, "chunks", None)
    chunks = chunks and tuple(chunks[k] for k in kept)
    lazy = LazyArray(read, shape, np.int16 if stored.signed else image.dtype, chunks, image)
    if len(shape) == 2:
        return lazy[:]
    lazy[len(lazy) // 2]  # Real color is refused at once.
    return lazy


def _read_picked(
    path: Path,
    image: Image,
    key: Any,
    kept: list[int],
    color: int | None,
    signed: bool,
    box: tuple[slice, ...],
) -> Array:
    parts = dict(zip(kept, box, strict=True))
    values = np.asarray(image[tuple(parts.get(k, part) for k, part in enumerate(key))])
    if color is not None:
        planes = np.moveaxis(values, sum(k < color for k in kept), 0)
        values, colors = planes[0], 3 if len(planes) > 2 else 1
        is_opaque = all(alpha.min() == alpha.max() > 0 for alpha in planes[colors:])
        if (
            len(planes) > _MAX_COLORS
            or not is_opaque
            or any((values != p).any() for p in planes[1:colors])
        ):
            error = ChoiceError(
                path,
                f"has color; pick a channel from 0 to {len(planes) - 1} with channel= or --channel"
                + ", or read them as slices with channel='slices'" * (len(kept) == 2),
            )
            error.counts = {"channel": len(planes)}
            raise error
    return (values ^ np.uint16(0x8000)).astype(np.int16) if signed else values


def _calibrated(path: Path, image: Image, stored: Stored, axes: list[str]) -> Scan:
    """Return a scan in the unit of its last axis, without spacing unless all is known."""
    units = stored.units
    names = [Statement("", {}, units).unit(axis) for axis in axes]
    spacing = np.array([stored.sizes.get(axis) for axis in axes], float)
    if len(set(names)) > 1:
        meters = np.array([METERS.get(name or "", np.nan) for name in names])
        spacing *= meters / meters[-1]
    known = np.isfinite(spacing) & (spacing > 0)
    if known.any() and not known.all():
        note(
            "voxel_size",
            f"{path} states the voxel size on some axes only",
            "give spacing, or --spacing",
        )
    return Scan(image, tuple(spacing.tolist()), names[-1]) if known.all() else Scan(image)
