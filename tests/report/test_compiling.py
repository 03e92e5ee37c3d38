"""Compiling on several cores gives each job to one process, and survives a helper that fails."""

import sys

import pytest

from skqnt._engine import threads
from skqnt._kernels import cache, compiler
from skqnt._kernels.sweep import Sweep
from skqnt.report import compiling


@pytest.mark.parametrize("executable", ["missing", "false"])
def test_every_job_runs_here_if_no_helper_does(executable, monkeypatch):
    ran = []
    jobs = {name: lambda body, name=name: ran.append(name) for name in "abc"}
    monkeypatch.setattr(compiling, "_JOBS", jobs)
    monkeypatch.setattr(sys, "executable", executable)
    assert list(compiling.compile_kernels()) == ran == list("abc")


def test_two_processes_never_claim_one_job(tmp_path):
    first, second = compiling._unclaimed(tmp_path), compiling._unclaimed(tmp_path)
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
