"""Write each element's material and orientation, for Abaqus or CalculiX to include."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from .._shared.aliases import Array
from .._shared.drafts import replacing
from .._shared.notation import to_voigt
from .._shared.tensors import eigensystem
from ._marks import RESULT_MARK

#: Abaqus's rows of a stiffness, 11, 22, 33, 12, 13 and 23, among Voigt's.
_ROWS = [0, 1, 2, 5, 4, 3]
#: The most numbers in a line of constants, and in one of elements.
_CONSTANTS_PER_LINE, _ELEMENTS_PER_LINE = 8, 16
#: A solver cannot do with less than this share of the stiffest element, as where there are pores.
_LEAST_SHARE = 1e-6
#: The set of the elements that get no material.
_LEFT_OUT = "SKQNT_OUTSIDE"


def write_cards(path: Path, numbers: Array, values: dict[str, Array]) -> None:
    """Write the `values` of some solid elements, which are in x, y, z order."""
    first = values.get("stiffness", values.get("conductivity"))
    assert first is not None
    is_known = ~np.isnan(first.reshape(len(first), -1)[:, 0])
    known = {name: np.nan_to_num(tensors[is_known]) for name, tensors in values.items()}
    of_axes = np.einsum("nijkk->nij", first) if first.ndim == 5 else first
    axes = eigensystem(of_axes[is_known])[1]
    axes[..., 2] = np.cross(axes[..., 0], axes[..., 1])
    constants = dict(_constants(known, axes))
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(f"** {RESULT_MARK}: a material for each element, on its own principal axes\n")
        for row, number in enumerate(numbers[is_known].tolist()):
            name = f"SKQNT_{number}"
            file.write(f"*ELSET, ELSET={name}\n{number}\n*ORIENTATION, NAME={name}\n")
            file.writelines(_in_lines(axes[row, :, :2].T.ravel(), _CONSTANTS_PER_LINE))
            file.write(f"*MATERIAL, NAME={name}\n")
            for keyword, rows in constants.items():
                file.writelines([f"{keyword}\n", *_in_lines(rows[row], _CONSTANTS_PER_LINE)])
            file.write(f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION={name}\n")
        if not is_known.all():
            file.write(
                f"** These lie outside the image, and need a section.\n*ELSET, ELSET={_LEFT_OUT}\n"
            )
            file.writelines(_in_lines(numbers[~is_known], _ELEMENTS_PER_LINE))


def _constants(values: dict[str, Array], axes: Array) -> Iterator[tuple[str, Array]]:
    """Yield each keyword, and its numbers for each element on that one's axes."""
    if "stiffness" in values:
        tensors = values["stiffness"]
        for _ in range(4):  # Each round turns the first index, and makes it the last.
            tensors = np.einsum("nijkl,nia->njkla", tensors, axes)
        matrices = to_voigt(tensors)[:, _ROWS][:, :, _ROWS]
        matrices += _LEAST_SHARE * matrices.max(initial=0) * np.eye(6)
        yield "*ELASTIC, TYPE=ANISOTROPIC", matrices[:, *np.tril_indices(6)]
    # The two programs order the other components differently. On these axes they are small.
    for name in "expansion", "conductivity":
        if name in values:
            diagonals = np.einsum("nia,nij,nja->na", axes, values[name], axes)
            if name == "conductivity":
                diagonals += _LEAST_SHARE * diagonals.max(initial=0)
            yield f"*{name.upper()}, TYPE=ORTHO", diagonals


def _in_lines(values: Array, count: int) -> Iterable[str]:
    words = [
        f"{value:.7e}" if isinstance(value, float) else str(value) for value in values.tolist()
    ]
    return (", ".join(words[start : start + count]) + "\n" for start in range(0, len(words), count))
