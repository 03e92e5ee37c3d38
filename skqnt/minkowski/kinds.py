"""The keys of the Minkowski tensors: which sums each needs, and how it follows from them."""

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._engine.tiles import KernelTask, Site
from .._kernels.family import CONTACT, MEASURES, MOMENTS, MONOMIALS, Family
from .._kernels.label_surfaces import Estimator
from .._shared.aliases import Array
from .._shared.findings import note
from .._shared.options import Options, with_method
from .._shared.tensors import exponents, from_monomials, positive_part
from .estimators import NormalTensorTask
from .harmonics import DEGREE, invariants

# A key is "w", the measure, the rank in the position, and the rank in the normal.
_STANDARD = (*(f"w{measure}{rank}0" for rank in range(3) for measure in range(4)), "w102", "w202")
_BASIC = ("w000", "w100", "w102")
KINDS = (*_STANDARD, "w103", "w104", "msm_ql", "msm_wl")

#: Not a tensor, but from the same pass: the share of the area that faces other labels.
CONTACT_SHARE = "contact_share"

# The first and second moments among a measure's sums.
_FIRST, _SECOND = np.array([1, 2, 3]), np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])


def check_kinds(kinds: str | Iterable[str] | None, options: Options) -> tuple[str, ...]:
    """Return the keys to compute. None stands for the standard ones that have a meaning."""
    if kinds is None:
        return tuple(kind for kind in _STANDARD if not objection(kind, options))
    names = (kinds,) if isinstance(kinds, str) or not isinstance(kinds, Iterable) else tuple(kinds)
    for name in names:
        if not isinstance(name, str) or name not in KINDS:
            raise ValueError(
                f"kinds has the unknown key {name!r}{suggestion(name, KINDS)}; "
                f"it accepts {', '.join(KINDS)}"
            )
        if reason := objection(name, options):
            raise ValueError(reason)
    return tuple(dict.fromkeys(names))


def with_w300(kinds: Collection[str]) -> list[str]:
    """Add the key by which those of the Gaussian curvature are checked."""
    is_lacking = "w300" not in kinds and any(kind.startswith("w3") for kind in kinds)
    return [*kinds, "w300"] if is_lacking else list(kinds)


#: For a word in an unknown name, the column that is nearest in meaning.
_MEANT = {
    **dict.fromkeys(("aspect", "slender", "zingg"), "elongation"),
    **dict.fromkeys(("flak", "platy"), "flatness"),
    **dict.fromkeys(("sieve", "width", "thick", "min_feret", "minferet"), "feret_diameter_min"),
    **dict.fromkeys(("angular", "wadell"), "roundness"),
    **dict.fromkeys(("circular", "compact"), "sphericity"),
    **dict.fromkeys(("contacts", "degree"), "coordination_number"),
    **dict.fromkeys(("middle", "median_axis"), "axis_intermediate_length"),
    "convexity": "solidity",
    "radius": "equivalent_diameter_area",
    "size": "equivalent_diameter_area",
}


def suggestion(name: object, known: Collection[str]) -> str:
    """Return a hint at the known name nearest to a wrong one."""
    nearest = [
        meant for word, meant in _MEANT.items() if word in str(name).lower() and meant in known
    ]
    nearest = difflib.get_close_matches(str(name), known, 1, 0.9) or nearest
    nearest = nearest or difflib.get_close_matches(str(name), known, n=1, cutoff=0.4)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def objection(kind: str, options: Options) -> str | None:
    """Return why a key has no meaning with these options."""
    if options.ndim == 2 and (kind.startswith("w3") or kind == "msm_wl"):
        return f"{kind} exists in 3D only"
    if options.method == "learned" and kind in KINDS and kind not in _BASIC:
        return f"{kind} has the methods 'projection' and 'gradient', but not 'learned'"
    if options.mode == "wrap" and _position_rank(kind):
        return f"{kind} is weighted by position, which has no meaning with mode='wrap'"
    return None


def _position_rank(kind: str) -> int:
    return int(kind[2]) if kind.startswith("w") else 0


def _is_curved(kind: str) -> bool:
    return kind.startswith(("w2", "w3"))


def family_tasks(options: Options, kinds: Collection[str]) -> list["FamilyTask"]:
    """Return the task for the keys; or two, as the paper's estimator has no curvatures.

    Its normals are too rough to differentiate, so those keys always use the projection.
    """
    curved = tuple(filter(_is_curved, kinds))
    if options.method == "learned" and CONTACT_SHARE in kinds:
        share = FamilyTask(replace(options, method="projection"), (CONTACT_SHARE,))
        return [FamilyTask(options, tuple(kind for kind in kinds if kind in _BASIC)), share]
    if options.method == "gradient":
        plain = tuple(kind for kind in kinds if kind not in curved)
        smooth = replace(with_method(options, "projection"), gradient=options.gradient)
        return [FamilyTask(*pair) for pair in ((options, plain), (smooth, curved)) if pair[1]]
    if curved and min(options.sigma) < (1 if options.filter == "gaussian" else 2.2):
        message = "curvatures are unreliable with less smoothing than a Gaussian filter of sigma=1"
        note("narrow_filter", message, "keep the default filter")
    return [FamilyTask(options, tuple(kinds))] if kinds else []


@dataclass(frozen=True)
class FamilyTask(NormalTensorTask):
    """Sums what the keys in `kinds` need."""

    kinds: tuple[str, ...]

    @property
    def _is_basic(self) -> bool:
        """Whether the faster kernel of W₁⁰² does it all."""
        return set(self.kinds) <= set(_BASIC)

    @property
    def label_estimator(self) -> Estimator | None:
        """What the kernel for labels needs, if it can stand in for this task."""
        return self.estimator if self._is_basic and self.options.method == "projection" else None

    @property
    def _is_curved(self) -> bool:
        return any(map(_is_curved, self.kinds))

    @property
    def _groups(self) -> dict[tuple[int, int], slice]:
        """Where the moments of the normal lie, by rank and by whether curvature weighs them."""
        wanted = {(int(k[3]), int(k[1]) - 1) for k in self.kinds if k[0] == "w" and k[3] != "0"}
        if any(kind.startswith("msm") for kind in self.kinds):
            wanted |= {(DEGREE - 1, 0), (DEGREE, 0)}
        groups, start = {}, MONOMIALS
        for rank, curved in sorted(wanted, key=lambda group: group[::-1]):
            groups[rank, curved] = slice(start, start + len(exponents(rank, self.options.ndim)))
            start = groups[rank, curved].stop
        return groups

    @property
    def width(self) -> int:
        """The number of sums."""
        if self._is_basic:
            return super().width
        return max((group.stop for group in self._groups.values()), default=MONOMIALS)

    @property
    def reach(self) -> tuple[int, ...]:
        """Curvatures are second differences."""
        return (2,) * self.options.ndim if self._is_curved else super().reach

    def place(self, site: Site) -> KernelTask:
        """Return the kernel's task."""
        if self._is_basic:
            return super().place(site)
        ndim, rings = self.options.ndim, site.rings
        orders = [-1] * MEASURES
        for kind in self.kinds:
            if kind.startswith("w") and kind[3] == "0":
                orders[int(kind[1])] = max(orders[int(kind[1])], _position_rank(kind))
        orders[0] = max(orders[0], min(max(orders), 1), 0)  # For the centroid.
        rows = [powers for rank, _ in self._groups for powers in exponents(rank, ndim)]
        degree = max((rank for rank, _ in self._groups), default=0)
        return Family(
            estimator=self._projection(site),
            projects=self.options.method == "projection",
            orders=(orders[0], orders[1], orders[2], orders[3]),
            curved=self._is_curved,
            monomials=np.array(rows, np.int64).reshape(-1, 3),
            plain_monomials=self._groups.get((2, 1), slice(self.width, None)).start - MONOMIALS,
            degree=degree,
            foreground=site.source._replace(by_label=False),
            foreground_ring=rings.take(3 if CONTACT_SHARE in self.kinds else 0),
            origin=site.origin,
            accumulators=rings.take_vectors(6 * MEASURES + self.width - CONTACT),
            powers=rings.take_vectors(6 * (degree + 1)),
        )

    def tensors(self, sums: Array, origin: Array | None = None) -> dict[str, Array]:
        """Return each key's values from rows of sums, about `origin` or each row's centroid."""
        if self._is_basic:
            volume, tensor = self.finish(sums)
            basic = {"w000": volume, "w100": np.einsum("...ii", tensor), "w102": tensor}
            return {kind: basic[kind] for kind in self.kinds}
        return {kind: self._tensor(kind, sums, origin) for kind in self.kinds}

    def _unit(self, measure: int) -> float:
        if measure == 0:
            return self.options.voxel_volume
        return float(self.surface_unit / min(self.options.spacing) ** (measure - 1))

    def _tensor(self, kind: str, sums: Array, origin: Array | None) -> Array:
        ndim, groups = self.options.ndim, self._groups
        if kind == CONTACT_SHARE:
            shared, whole = sums[..., CONTACT], sums[..., CONTACT + 1]
            return np.asarray(np.clip(shared / np.where(whole > 0, whole, np.inf), 0, 1))
        if kind.startswith("msm"):
            even, odd = sums[..., groups[DEGREE, 0]], sums[..., groups[DEGREE - 1, 0]]
            return invariants(even, odd, ndim)[kind == "msm_wl"]
        measure, position, normal = map(int, kind[1:])
        if normal:
            tensor = from_monomials(sums[..., groups[normal, measure - 1]], normal, ndim)
            tensor *= self._unit(measure)
            return positive_part(tensor) if kind == "w102" else tensor

        moments = sums[..., measure * MOMENTS : (measure + 1) * MOMENTS] * self._unit(measure)
        if position == 0:
            return np.maximum(moments[..., 0], 0) if kind == "w100" else moments[..., 0]
        spacing = np.array(self.options.spacing)
        if origin is None:  # An empty phase has no centroid, and all its moments are zero.
            center = sums[..., _FIRST[-ndim:]] / np.where(sums[..., :1] > 0, sums[..., :1], 1)
        else:
            center = origin / spacing
        first = moments[..., _FIRST[-ndim:]]
        centered = first - center * moments[..., :1]
        if position == 1:
            return np.asarray(centered * spacing)
        second = moments[..., _SECOND[-ndim:, -ndim:]]
        shift = center[..., :, None] * (first + centered)[..., None, :] / 2
        return np.asarray((second - (shift + shift.swapaxes(-1, -2))) * np.outer(spacing, spacing))
