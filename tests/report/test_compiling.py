"""Compiling on several cores gives each job to one process, and survives a helper that fails."""

import sys

import pytest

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
