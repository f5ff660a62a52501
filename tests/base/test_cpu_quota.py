"""The CPU quota, read from a made-up tree of control groups."""

import pytest

from kdefast._base._machine import MOST_THREADS, _container_cpus

from ..platforms import posix


def first_version(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/a/b", {"a/b/cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "800000 100000"}, 1),
        pytest.param("0::/a:b", {"a:b/cpu.max": "200000 100000"}, 2, marks=posix),
        ("0::/a", {"other/cpu.max": "100000 100000"}, MOST_THREADS),
        ("0::/seen/from/the/host", {"cpu.max": "400000 100000"}, 4),
        (None, {"cpu.max": "400000 100000"}, 4),
        ("3:cpu,cpuacct:/slurm/job\n0::/", first_version("cpu,cpuacct/slurm", 600000), 6),
        ("3:cpuacct,cpu:/slurm/job", first_version("cpu/slurm/job", 500000), 5),
        ("3:cpu:/docker/name", first_version("cpu", 200000), 2),
        ("3:cpu:/a", first_version("cpu/a", -1), MOST_THREADS),
        ("4:cpuset:/a\n3:cpu:/", first_version("cpu/a", 100000), MOST_THREADS),
    ],
)
def test_the_tightest_quota_above_the_process_holds(tmp_path, membership, files, cpus):
    tree = {f"sys/fs/cgroup/{name}": content for name, content in files.items()}
    if membership:
        tree["proc/self/cgroup"] = membership
    for name, content in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert _container_cpus(tmp_path) == cpus
