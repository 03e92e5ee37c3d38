"""Compiling on several cores gives each job to one process, and survives a helper that fails."""

import collections
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from skqnt._engine import threads
from skqnt._kernels import cache, compiler
from skqnt._kernels.sweep import Sweep
from skqnt.report import compiling

from ..reference import blobs
from ..scanned import scanned


@pytest.mark.parametrize("executable", ["missing", "false"])
def test_every_job_runs_here_if_no_helper_does(executable, monkeypatch):
    ran = []
    jobs = {name: lambda body, name=name: ran.append(name) for name in "abc"}
    monkeypatch.setattr(compiling, "_JOBS", jobs)
    monkeypatch.setattr(sys, "executable", executable)
    assert list(compiling.compile_kernels()) == ran and sorted(ran) == list("abc")


@pytest.mark.slow
@pytest.mark.skipif(threads.count_workers(None) < 2, reason="one core gets no helper")
@pytest.mark.parametrize("words", ["--compile", "scan.npy --restore"])
def test_nothing_stays_after_sigterm(tmp_path, words):
    np.save(tmp_path / "scan.npy", scanned(blobs((30, 34, 40), sigma=3), 0.7, 0.04))
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "skqnt", *words.split()]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as process:
        while not (helpers := psutil.Process(process.pid).children()):
            assert process.poll() is None
            time.sleep(0.1)
        time.sleep(1)
        process.send_signal(signal.SIGTERM)
    for _ in range(50):  # A helper that went on would compile for longer.
        time.sleep(0.1)
        if not any(map(is_alive, helpers)):
            break
    assert not any(map(is_alive, helpers)) and not list(scratch.iterdir())


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_helper_does_the_jobs_that_it_is_handed():
    with compiling._helper() as helper:
        assert compiling._ask(helper, compiling._run, "reading") and compiling._await_answer(helper)


def test_two_processes_never_take_one_job():
    waiting = collections.deque(compiling._JOBS)
    first, second = compiling._taken_from(waiting), compiling._taken_from(waiting)
    claimed = [next(first), next(second), next(first), *second, *first]
    assert claimed == list(compiling._JOBS)


def test_the_wait_for_a_helper_covers_both_functions_of_a_sweep(monkeypatch):
    missed = []

    def cached(function, signature, *others, **keywords):
        missed.append(compiling._job_of(signature))
        return cache.cached(function, signature, *others, **keywords)

    monkeypatch.setattr(compiler, "cached", cached)
    monkeypatch.setattr(threads, "_compiled", {})
    compiling._measure_fractions("gradient")
    assert missed == [Sweep, Sweep]
