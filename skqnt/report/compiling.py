"""Compile every kernel ahead of its first use, by running it on a small image."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

import skqnt

from .._shared.findings import Collector

_LABEL_DTYPES = (np.uint8, np.uint16, np.int32, np.uint32, np.int64)
#: A filter this wide is computed in double precision, by kernels of their own.
_WIDE_SIGMA = 12


def compile_kernels() -> Iterator[str]:
    """Compile the kernels in turn, and yield the name of each job before it starts."""
    for name, job in _jobs():
        yield name
        with Collector(keep=True):
            job()


def _jobs() -> Iterator[tuple[str, Callable[[], object]]]:
    body = np.indices((32, 32, 32)).sum(axis=0) % 16 < 8
    raw = body + np.random.default_rng(0).normal(0, 0.05, body.shape)
    three = skqnt.ScanModel(0, 1, 0.7, 0.05, levels=(0, 0.5, 1))
    for method in "gradient", "projection", "learned":
        for image in body, body.astype(np.float32), body.astype(np.float64):
            yield f"method {method}", functools.partial(skqnt.surface_area, image, method=method)
    for method in "gradient", "projection":
        yield (
            "wide filters",
            functools.partial(skqnt.surface_area, body, method=method, sigma=_WIDE_SIGMA),
        )
    for function in skqnt.minkowski_tensors, skqnt.fabric_tensor, skqnt.smooth, skqnt.gradient:
        yield function.__name__, functools.partial(function, body)
    yield "sample_mask", functools.partial(skqnt.sample_mask, raw)
    yield "restore", functools.partial(skqnt.restore, raw, mask=np.indices(body.shape)[0] > 2)
    yield "restore_phases", functools.partial(skqnt.restore_phases, raw, three)
    yield "fiber_orientation", functools.partial(skqnt.fiber_orientation, body)
    yield "trace_fibers", functools.partial(skqnt.trace_fibers, body, diameter=4)
    yield "find_objects", functools.partial(skqnt.find_objects, raw.clip(0, 1), split=True)
    yield "local_thickness", functools.partial(skqnt.local_thickness, body)
    names = ("qnt", "euler_number", "coordination_number", "surface_area_contact")
    for dtype in (*_LABEL_DTYPES, np.float32, np.float64):
        yield "reading", functools.partial(skqnt.euler_number, body.astype(dtype).repeat(8, axis=0))
    for dtype in _LABEL_DTYPES:
        yield "labels", functools.partial(skqnt.regionprops_table, body.astype(dtype), None, names)
    yield "labels", functools.partial(skqnt.regionprops_table, body.astype(int), None, ["qnt"])
