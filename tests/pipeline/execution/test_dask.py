"""The executor on a real Dask scheduler."""

import threading

import distributed
import pytest
from helpers import study_file

from ergowave.pipeline import estimate


@pytest.mark.slow
def test_the_wait_for_a_first_worker_is_no_part_of_the_time_allowed(tmp_path):
    path = study_file(tmp_path, equation={"damping": "v^3"})
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(n_workers=0, dashboard_address=None, **options) as cluster,
        cluster.get_client() as client,
    ):
        queue = threading.Timer(8, cluster.scale, [1])
        queue.start()
        try:
            estimate(path, tmp_path / "s", max_time=0.1, client=client)
            assert cluster.scheduler.workers
        finally:
            queue.cancel()
