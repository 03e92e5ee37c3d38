"""Compile every kernel ahead of its first use, by running it on a small image."""

import collections
import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeAlias

import numpy as np
from numba import types

import skqnt

from .._engine.depth import depth_by_slabs
from .._engine.threads import count_workers
from .._kernels.cache import miss_listeners
from .._kernels.sweep import Sweep
from .._shared.aliases import Array
from .._shared.findings import Collector
from .._shared.options import check_options
from ..minkowski.estimators import sum_whole
from ..scans._surfaces import as_phase

_Process: TypeAlias = subprocess.Popen[bytes]

_LABEL_DTYPES = (np.uint8, np.uint16, np.int32, np.uint32, np.int64)
#: A filter this wide is computed in double precision, by kernels of their own.
_WIDE_SIGMA = 12


def compile_kernels() -> Iterator[str]:
    """Compile the kernels, and yield the name of each job before this process starts it.

    numba compiles on one thread at a time, so each further core gets a process that takes jobs too.
    """
    count = min(count_workers(None), len(_JOBS)) - 1
    waiting, done = collections.deque(_JOBS), []
    with ThreadPoolExecutor(max(count, 1)) as pool, contextlib.ExitStack() as stack:
        helpers = filter(None, [stack.enter_context(_helper()) for _ in range(count)])
        handing_out = [pool.submit(_hand_out, _taken_from(waiting), helper) for helper in helpers]
        for name in _taken_from(waiting):
            yield name
            _run(name)
            done.append(name)
        wait(handing_out)
    for name in [name for name in _JOBS if name not in done]:
        yield name
        _run(name)  # This only loads the kernels, unless the helper failed.


@contextlib.contextmanager
def compiling_beside(method: str) -> Iterator[None]:
    """If the kernels that restore must be compiled, have a second core compile a method's too."""
    busy: list[_Process] = []
    has_started = False

    def on_miss(signature: object) -> None:
        nonlocal has_started
        if _job_of(signature) is Sweep:
            if busy:
                _await_answer(busy.pop())
        elif not has_started:
            has_started = True
            helper = stack.enter_context(_helper())
            if helper and _ask(helper, _measure_fractions, method):
                busy.append(helper)

    with contextlib.ExitStack() as stack:
        if count_workers(None) > 1:
            miss_listeners.append(on_miss)
            stack.callback(miss_listeners.remove, on_miss)
        yield


def _job_of(signature: object) -> type | None:
    """Return the class of the job that a function packs, or works on through a pointer."""
    arguments = getattr(signature, "args", signature)
    first = next(iter(arguments), None) if isinstance(arguments, tuple) else None
    job = first.dtype if isinstance(first, types.CPointer) else first
    return getattr(job, "instance_class", None)


def _measure_fractions(method: str) -> None:
    """Run a method's kernel and no other, as on a restored scan."""
    options = check_options(3, method=method)
    sum_whole(options, as_phase(_body().astype(np.float32), options.spacing))


@contextlib.contextmanager
def _helper() -> Iterator[_Process | None]:
    """Start a process that calls this module's functions, if one can start.

    It ends with the context. It also ends with this process, however that is stopped.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            env=environment,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield None
        return
    with process:
        try:
            yield process
        finally:
            process.kill()


def _serve() -> None:
    """Be the helper. Its input closes when the process that started it ends."""
    answers, sys.stdout = sys.stdout, sys.stderr  # numba may print.

    def call(function: str, argument: str) -> None:
        try:
            globals()[function](argument)
        finally:
            print(file=answers, flush=True)

    pool = ThreadPoolExecutor(1)
    for line in sys.stdin:
        pool.submit(call, *line.strip().split(maxsplit=1))
    os._exit(0)


def _ask(helper: _Process, function: Callable[[str], None], argument: str) -> bool:
    """Have a helper start a call, and tell whether it is still there to do so."""
    assert helper.stdin is not None
    try:
        return bool(helper.stdin.write(f"{function.__name__} {argument}\n".encode()))
    except (OSError, ValueError):
        return False


def _await_answer(helper: _Process) -> bool:
    """Wait for the end of a call, and tell whether the helper lived to see it."""
    assert helper.stdout is not None
    return bool(helper.stdout.readline())


def _hand_out(names: Iterator[str], helper: _Process) -> None:
    for name in names:
        if not (_ask(helper, _run, name) and _await_answer(helper)):
            return


def _taken_from(waiting: collections.deque[str]) -> Iterator[str]:
    """Yield the jobs that no other thread has taken."""
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


def _run(name: str) -> None:
    with Collector(keep=True):
        _JOBS[name](_body())


def _body() -> Array:
    return np.asarray(np.indices((32, 32, 32)).sum(axis=0) % 16 < 8)


def _noisy(body: Array) -> Array:
    return np.asarray(body + np.random.default_rng(0).normal(0, 0.05, body.shape))


def _surfaces(body: Array) -> None:
    for method in "gradient", "projection", "learned":
        for image in body, body.astype(np.float32), body.astype(np.float64):
            skqnt.surface_area(image, method=method)
    for function in skqnt.minkowski_tensors, skqnt.fabric_tensor, skqnt.smooth, skqnt.gradient:
        function(body)
    skqnt.structure_tensor_orientation(body)


def _wide_filters(body: Array) -> None:
    for method in "gradient", "projection":
        skqnt.surface_area(body, method=method, sigma=_WIDE_SIGMA)


def _raw_scans(body: Array) -> None:
    raw = _noisy(body)
    skqnt.sample_mask(raw)
    skqnt.restore(raw, mask=np.indices(body.shape)[0] > 2)
    rough = _noisy(np.zeros(body.shape)) * (1 + 9 * body)
    skqnt.restore(rough, strokes=(1 + body) * (np.indices(body.shape)[0] == 0))
    skqnt.restore_phases(raw, skqnt.ScanModel(0, 1, 0.7, 0.05, levels=(0, 0.5, 1)))


def _specimens(body: Array) -> None:
    """Run the jobs on a block in air, which has an outline, pores and a depth."""
    block = np.pad(body | (np.indices(body.shape)[1] > 8), 8)
    raw = np.rint(1000 + 1000 * _noisy(block)).astype(np.uint16)
    for job in "bone", "grains", "part":
        skqnt.analyze(raw, job=job)
    # A depth is carried from slab to slab only in a larger image.
    large = np.tile(body, (9, 8, 8))
    next(depth_by_slabs(large, np.ones(3), check_options(3), ""))


def _fibers(body: Array) -> None:
    skqnt.fiber_orientation(body)
    skqnt.trace_fibers(body, diameter=4)


def _labels(body: Array) -> None:
    names = ("qnt", "euler_number", "coordination_number", "surface_area_contact")
    for dtype in _LABEL_DTYPES:
        skqnt.regionprops_table(body.astype(dtype), None, names)
    skqnt.regionprops_table(body.astype(int), None, ["qnt"])


def _reading(body: Array) -> None:
    for dtype in (*_LABEL_DTYPES, np.float32, np.float64):
        skqnt.euler_number(body.astype(dtype).repeat(8, axis=0))


#: The longest come first, so that the processes end together.
_JOBS: dict[str, Callable[[Array], object]] = {
    "surfaces": _surfaces,
    "labels": _labels,
    "grains": lambda body: skqnt.find_objects(_noisy(body).clip(0, 1), split=True),
    "raw scans": _raw_scans,
    "wide filters": _wide_filters,
    "fibers": _fibers,
    "thickness": lambda body: skqnt.local_thickness(body),
    "reading": _reading,
    "specimens": _specimens,
}
