"""Words and numbers for people."""

import math
from collections.abc import Sequence

import numpy as np


def printable(text: str) -> str:
    """Escape control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def listed(values: Sequence[float]) -> str:
    """Return two or more numbers as a phrase."""
    return f"{', '.join(f'{value:.6g}' for value in values[:-1])} and {values[-1]:.6g}"


def rounded(value: float, digits: int = 3) -> str:
    """Return a number to so many significant digits, without an exponent where that is short."""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not math.isfinite(value):
        return "undefined"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if not -6 < exponent < 9:
        return f"{value:.{digits - 1}e}"
    decimals = digits - 1 - exponent
    return f"{round(value, decimals):,.{max(decimals, 0)}f}" if value else "0"


def capitalized(text: str) -> str:
    """Return a text whose first letter is a capital. The others stay, as in BV/TV."""
    return text[:1].upper() + text[1:]
