"""What the process may use, and has used, on systems other than this one."""

import sys
import types

import psutil
import pytest

from dsfnet.runtime import resources


def system(root, membership, files):
    for name, text in {
        "proc/self/cgroup": membership,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


@pytest.mark.parametrize(
    ("membership", "files", "room"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 4000,
                "slurm/job_7/memory.stat": "anon 1000\nfile 2900",
                "slurm/memory.max": 9000,
            },
            3000,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": 4000,
                "memory/slurm/job_7/memory.stat": "rss 0\ntotal_rss 500",
                "memory/other/memory.limit_in_bytes": 1,
            },
            3500,
        ),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 2000}, 2000),
        ("0::/", {"memory.max": "max"}, None),
    ],
    ids=["slurm-v2", "slurm-v1", "container", "unlimited"],
)
def test_the_tightest_cgroup_counts(tmp_path, membership, files, room):
    assert min(resources.room_in_cgroups(system(tmp_path, membership, files)), default=None) == room


def test_a_system_without_cgroups_has_no_limit(tmp_path):
    assert not list(resources.room_in_cgroups(tmp_path))


def test_peak_memory_needs_no_unix_module_on_windows(monkeypatch):
    assert resources.peak_memory() >= 0.9 * psutil.Process().memory_info().rss
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(resources, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda self: types.SimpleNamespace(peak_wset=123))
    assert resources.peak_memory() == 123
