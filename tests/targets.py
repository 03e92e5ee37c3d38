"""A target that is missed stays in its test, as an expected failure with a limit of its own."""

from typing import NamedTuple

import pytest


class Miss(NamedTuple):
    """The error that a known miss must stay under, and why it misses."""

    limit: float
    reason: str


def assert_meets(error, target, miss=None):
    """Hold an error to its target. A known `miss` fails if it grows, and also once it is cured.

    The expected failure ends the test, so this comes last in it.
    """
    if miss is None:
        assert error <= target, f"{error:.4g} for {target:g}"
        return
    assert error <= miss.limit, f"the known miss has grown to {error:.4g}: {miss.reason}"
    assert error > target, "the target is met now; remove the known miss"
    pytest.xfail(f"{error:.4g} for {target:g}: {miss.reason}")
