"""The limit on memory is read from the process's control group."""

import pytest

from ergowave.solver.basics.machine import memory_limit


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": "5000"},
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0",
            "sys/fs/cgroup/slurm/job_7/memory.max": "5000",
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
        },
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/pod",
            "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1",
            "sys/fs/cgroup/memory/pod/memory.limit_in_bytes": "5000",
        },
    ],
    ids=["container", "job", "version 1"],
)
def test_the_memory_limit_is_the_control_groups(tmp_path, files):
    assert memory_limit(tmp_path) > 10**8
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    assert memory_limit(tmp_path) == 5000
