"""What a scanner did to an image of two to four phases."""

from __future__ import annotations

import itertools
import json
import os
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.boxes import Box
from .._shared.aliases import Array, Indices
from .._shared.drafts import replacing
from .._shared.options import check_choice, check_number, check_per_axis
from .._shared.results import Result
from ._strokes.classifier import Classifier

#: Past this blur, in voxels, a scan should be binned.
MOST_BLUR = 4.0
#: Maximum Gaussian before a threshold, in voxels. A scan that needs more should be binned.
MAX_SMOOTHING = 8.0
#: The solver never loses more than this, in voxels, on bodies that it resolves.
MOST_GROWTH = 0.25
#: The rim of the strongest long tail, and of the strongest phase contrast.
RIMS = (-0.25, 1.5)

#: More phases than this leave too little contrast between each two to tell them from edges.
MOST_LEVELS = 4

#: The key that marks a saved model. Its value is the version of the file.
FILE_MARK = "skqnt_scan_model"
_FILE_VERSION = 1
#: No more is read, in case a scan is named by mistake.
_MAX_FILE_BYTES = 1 << 18


@dataclass(frozen=True, eq=False, repr=False)
class ScanModel(Result):
    """The result of `fit_scan`: ``scan = low + (high - low) * blurred + shading + noise``.

    Make one yourself, or change one with `dataclasses.replace`, if you know better.

    Attributes
    ----------
    low, high : float
        The gray levels of the darkest and of the brightest phase, averaged over the image.
    blur : float or tuple of float
        The Gaussian's standard deviation in voxels. A fit has one per axis.
    noise : float
        The noise's standard deviation, as a share of the contrast ``high - low``.
    rim : float
        The weight of a negative lobe, twice as wide as the blur. Phase contrast makes it
        positive, and a blur with long tails negative.
    misfit : float
        What neither the model nor its noise explains, as a share of the contrast: the root
        mean square after smoothing. Good fits stay under 0.03. NaN if it was not fitted.
    growth : float
        How far, in voxels, `restore` moves the surface outward to make up for rounding it.
    shading_terms : ndarray or None
        How `low` and the contrast vary, as shares of the contrast: the coefficients of two
        quadratics in coordinates that run from -1 to 1, of shape ``(2, *(3,) * ndim)``.
    shape : tuple of int or None
        The shape of the image that was fitted. A model with shading suits no other.
    frame : (tuple of int, tuple of int) or None
        The first voxel and the one past the last of the box around the mask. The shading's
        coordinates run across it, so that they follow the specimen. None is the whole image.
    levels : tuple of float
        The gray levels of all two to four phases, ascending from `low` to `high`.
    smoothing : float
        0 if the model describes the scan, and `restore` undoes it. Otherwise the scan is only
        leveled, smoothed by a Gaussian of so many voxels, and cut between the levels.
    threshold : float
        Where a scan of two phases is cut, as a share of the way from `low` to `high`.
    painted : tuple of int
        If the model was fitted to strokes, their value for each of the `levels`.
    gray_range : (float, float) or None
        Then, the gray values that a hundredth of that scan lies below, and above.
    agreement : float or None
        Then, the share of the paint that the model gets right without being trained on it.
    classifier : object or None
        The weights that give each voxel to a phase, if the gray values alone contradict the
        strokes. The thresholded scan is then only one of its inputs.

    Examples
    --------
    >>> import skqnt
    >>> skqnt.ScanModel(low=40, high=180, blur=0.8, noise=0.05)
    ScanModel(low=40, high=180, blur=0.80, noise=5.0%, shading=0.0%, rim=0.00)
    """

    low: float
    high: float
    blur: Any
    noise: float
    rim: float = 0.0
    misfit: float = float("nan")
    growth: float = 0.0
    shading_terms: Array | None = None
    shape: tuple[int, ...] | None = None
    frame: tuple[tuple[int, ...], tuple[int, ...]] | None = None
    levels: tuple[float, ...] = ()
    smoothing: float = 0.0
    threshold: float = 0.5
    painted: tuple[int, ...] = ()
    gray_range: tuple[float, float] | None = None
    agreement: float | None = None
    classifier: Classifier | None = None

    def __post_init__(self) -> None:
        if check_number("low", self.low, -np.inf) >= check_number("high", self.high, -np.inf):
            raise ValueError(f"low must be below high, got {self.low!r} and {self.high!r}")
        for width in check_per_axis("blur", self.blur, np.size(self.blur)):
            check_number("blur", width, 0, MOST_BLUR)
        check_number("noise (a share of the contrast)", self.noise, 0, 1)
        check_number("rim", self.rim, *RIMS)
        check_number("growth", self.growth, -MOST_GROWTH, MOST_GROWTH)
        check_number("smoothing", self.smoothing, 0, MAX_SMOOTHING)
        check_number("threshold (a share of the contrast)", self.threshold, 0, 1)
        # Two levels follow `low` and `high`, so that those can be replaced.
        levels = check_levels(self.levels) if len(self.levels) > 2 else (self.low, self.high)
        if (levels[0], levels[-1]) != (self.low, self.high):
            raise ValueError(
                f"levels must run from low to high; change them together, got {levels}"
            )
        object.__setattr__(self, "levels", levels)
        if self.painted and sorted(self.painted) != list(range(1, len(levels) + 1)):
            raise ValueError(f"painted must number the levels from 1, got {self.painted!r}")
        if self.classifier and (len(self.classifier.direct) != len(levels) or not self.smoothing):
            raise ValueError("a classifier needs a level for each of its phases, and a smoothing")

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({"levels": (state["low"], state["high"])} | state)

    @property
    def cuts(self) -> tuple[float, ...]:
        """The gray values at which one phase gives way to the next. A classifier has none."""
        if self.classifier:
            return ()
        share = self.threshold if len(self.levels) == 2 else 0.5
        return tuple(np.add(self.levels[:-1], share * np.diff(self.levels)).tolist())

    @property
    def relative_levels(self) -> Array:
        """The levels on a scale from 0 to 1."""
        return (np.array(self.levels) - self.low) / (self.high - self.low)

    @property
    def order(self) -> list[int]:
        """The indices of the levels in the order of the strokes, or else from dark to bright."""
        return list(np.argsort(self.painted or self.levels).tolist())

    @property
    def pair_noise(self) -> float:
        """The noise as a share of the contrast of the two nearest levels."""
        return float(self.noise / np.diff(self.relative_levels).min())

    @property
    def shading(self) -> float:
        """The most that a level departs from `low` or `high`, as a share of the contrast."""
        if self.shading_terms is None:
            return 0.0
        axes = [np.linspace(-1, 1, 9)] * (self.shading_terms.ndim - 1)
        shift, gain = (quadratic(terms, axes) for terms in self.shading_terms)
        return float(np.abs([shift, shift + gain]).max())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, so that other scans of a series can be read alike.

        Parameters
        ----------
        path : str or path
            The file for `ScanModel.load`, or for ``--model``.

        Examples
        --------
        >>> import pathlib, tempfile, skqnt
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "model.json")
        ...     skqnt.ScanModel(low=40, high=180, blur=0.8, noise=0.05).save(path)
        ...     skqnt.ScanModel.load(path).levels
        (40, 180)
        """
        stored = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        if np.isnan(self.misfit):  # JSON has no NaN.
            del stored["misfit"]
        for name in "painted", "gray_range", "agreement", "classifier":
            if stored[name] in (None, []):  # Without them, earlier releases read the file too.
                del stored[name]
        with replacing(os.fspath(path)) as draft:
            draft.write_text(json.dumps({FILE_MARK: _FILE_VERSION, **stored}, indent=1), "utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> ScanModel:
        """Read a model that `save` or ``--save-model`` wrote.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        model : ScanModel
        """
        with open(path, "rb") as file:
            content = file.read(_MAX_FILE_BYTES)
        try:
            values = _stored_fields(json.loads(content))
            model = cls(**values)
            _check_edits(model, values.get("levels"))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} is not a saved scan model: {error}") from None
        return model

    def _named_values(self) -> dict[str, object]:
        names: tuple[str, ...] = ("levels", "blur", "noise", "shading", "rim", "misfit", "growth")
        names += ("smoothing", "threshold")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        blur = ", ".join(f"{width:.2f}" for width in np.ravel(self.blur))
        digits = 4 + int(np.log10(1 + abs(self.low) / (self.high - self.low)))
        levels = [f"{level:.{digits + 1}g}" for level in self.levels]
        named = f"levels=({', '.join(levels)})" if len(levels) > 2 else "low={}, high={}"
        return (
            f"ScanModel({named.format(*levels)}, "
            f"blur={f'({blur})' if np.ndim(self.blur) else blur}, noise={self.noise:.1%}, "
            f"shading={self.shading:.1%}, rim={self.rim:.2f}"
            + ("" if np.isnan(self.misfit) else f", misfit={self.misfit:.1%}")
            + (f", smoothing={self.smoothing:.2f}" if self.smoothing else "")
            + (f", painted={self.painted}" if self.painted else "")
            + ("" if self.agreement is None else f", agreement={self.agreement:.0%}")
            + (", with a classifier)" if self.classifier else ")")
        )


def _stored_fields(stored: object) -> dict[str, Any]:
    """Return the fields of a model from what its file holds."""
    if not isinstance(stored, dict) or FILE_MARK not in stored:
        raise ValueError("write one with ScanModel.save or --save-model")
    if stored.pop(FILE_MARK) != _FILE_VERSION:
        raise ValueError("a later version of skqnt wrote it")
    terms, classifier = stored.pop("shading_terms", None), stored.pop("classifier", None)
    values: dict[str, Any] = {name: _as_tuples(value) for name, value in stored.items()}
    if terms is not None:
        values["shading_terms"] = terms = np.array(terms, float)
        ndim = len(values.get("shape") or ())
        if not ndim or terms.shape != (2, *[3] * ndim) or not np.isfinite(terms).all():
            raise ValueError("its shading does not match its shape")
    if classifier is not None:
        values["classifier"] = Classifier(**classifier)
    return values


def _check_edits(model: ScanModel, levels: tuple[float, ...] | None) -> None:
    """Refuse stored values that would have no effect."""
    if levels and levels != model.levels:
        raise ValueError("its levels are not its low and its high; change them together")
    if len(model.levels) > 2 and model.threshold != 0.5:
        raise ValueError("only two phases have a threshold; change the levels instead")


def _plain(value: object) -> object:
    if isinstance(value, Classifier):
        return {name: weights.tolist() for name, weights in vars(value).items()}
    return np.array(value).tolist()


def _as_tuples(value: object) -> object:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def check_phases(phases: int | str) -> int | str:
    """Check a number of phases."""
    check_choice("phases", phases, (*range(2, MOST_LEVELS + 1), "auto"))
    return phases if isinstance(phases, str) else int(phases)


def check_levels(levels: ArrayLike) -> tuple[float, ...]:
    """Check the gray levels of several phases."""
    count = np.size(levels)
    values = check_per_axis("levels", levels, count)
    if not 2 <= count <= MOST_LEVELS or not (np.diff(values) > 0).all():
        raise ValueError(f"levels must be 2 to {MOST_LEVELS} ascending gray values, got {levels!r}")
    return values


def centered(indices: Indices, model: ScanModel) -> list[Array]:
    """Return the shading's coordinates, which run from -1 to 1 across its frame."""
    assert model.shape is not None
    frame = Box(*model.frame) if model.frame else Box.whole(model.shape)
    axes = zip(indices, frame.start, frame.shape, strict=True)
    return [(2 * (voxels - start) + 1) / length - 1 for voxels, start, length in axes]


def exponents(ndim: int) -> Array:
    """Return the powers of the coordinates in each term of a quadratic, the constant first."""
    return np.array([p for p in itertools.product(range(3), repeat=ndim) if sum(p) <= 2])


def quadratic(terms: Array, axes: list[Array]) -> Array:
    """Return a polynomial on a grid. Axes of `terms` beyond one for each of `axes` come first."""
    for axis in axes:
        terms = np.einsum("k...,kn->...n", terms, np.array([np.ones_like(axis), axis, axis**2]))
    return terms
