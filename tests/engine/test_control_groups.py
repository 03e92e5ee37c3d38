"""The limits of a container or a cluster's job, in folders laid out as Linux lays them out."""

import math

import pytest

from skqnt._engine import control_groups, memory, threads

NO_LIMIT = "9223372036854771712"
LAYOUTS = {
    "version 2, set above the process": (
        "0::/system.slice/job_7/step_0/task_0\n",
        {
            "system.slice/memory.max": "max\n",
            "system.slice/job_7/memory.max": "2000000000\n",
            "system.slice/job_7/cpu.max": "50000 100000\n",
            "system.slice/job_7/step_0/task_0/memory.max": "max\n",
            "system.slice/job_7/step_0/task_0/cpu.max": "max 100000\n",
            "system.slice/job_8/memory.max": "1000\n",
        },
    ),
    "version 2, a container's own view": (
        "0::/\n",
        {"memory.max": "2000000000\n", "cpu.max": "100000 100000\n"},
    ),
    "version 1": (
        "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/a:b\n",
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": "2000000000\n",
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
            "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": "80000\n",
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": "100000\n",
        },
    ),
    "version 1, a container that sees the host's path": (
        "5:memory:/docker/f00\n3:cpu:/docker/f00\n",
        {
            "memory/memory.limit_in_bytes": "2000000000\n",
            "cpu/cpu.cfs_quota_us": "100000\n",
            "cpu/cpu.cfs_period_us": "100000\n",
        },
    ),
}


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    def lay_out(memberships, files):
        for name, text in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(control_groups, "_ROOT", tmp_path)
    monkeypatch.setattr(control_groups, "_MEMBERSHIPS", tmp_path / "memberships")
    control_groups.core_quota.cache_clear()
    yield lay_out
    control_groups.core_quota.cache_clear()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_jobs_limits_are_respected(lay_out, layout):
    lay_out(*LAYOUTS[layout])
    assert threads.count_workers(None) == threads.count_workers(8) == 1
    with pytest.raises(MemoryError, match="there are 2 GB"):
        memory.check_memory(3e9, "this", "crop")


def test_part_of_a_core_counts_as_one_more(lay_out):
    lay_out("0::/\n", {"cpu.max": "250000 100000\n"})
    assert control_groups.core_quota() == 3


def test_other_systems_have_no_limit(lay_out):
    assert control_groups.core_quota() == control_groups.memory_quota() == math.inf
