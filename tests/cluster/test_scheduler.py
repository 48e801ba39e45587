"""`dask scheduler` and `dask worker` over TLS, with the workers on a network of their own.

They write to an S3 server, and have no route to the driver's Prefect server on loopback.
"""

import contextlib
import json
import os
import secrets
import signal
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_bits, call, finish, listens, start, study_file, wait_for

from ergowave.pipeline.display.listener import Listener
from ergowave.pipeline.store import claim
from ergowave.pipeline.store.chunks import group_metadata
from ergowave.pipeline.store.location import Location

pytestmark = pytest.mark.cluster

DASK = [sys.executable, "-m", "dask"]
HOST, GUEST = "10.213.0.1", "10.213.0.2"


@pytest.fixture
def namespace():
    """The prefix that runs a command in it. Its only link leads to HOST."""
    name = f"ew{os.getpid()}"
    inside = ["ip", "netns", "exec", name]
    call("ip", "netns", "add", name)
    try:
        call("ip", "link", "add", name, "type", "veth", "peer", "name", "guest", "netns", name)
        for prefix, device, address in (([], name, HOST), (inside, "guest", GUEST)):
            call(*prefix, "ip", "address", "add", f"{address}/30", "dev", device)
            call(*prefix, "ip", "link", "set", device, "up")
        call(*inside, "ip", "link", "set", "lo", "up")
        yield inside
    finally:
        call("ip", "link", "delete", name)
        call("ip", "netns", "delete", name)


@pytest.fixture
def s3(namespace, daemon, free_port, relay):
    daemon(sys.executable, "-m", "moto.server", "--host", HOST, "--port", port := free_port())
    wait_for(lambda: listens(port, HOST))
    return relay(HOST, port)


@pytest.fixture
def bucket(s3, monkeypatch):
    import s3fs

    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": f"dummy-{secrets.token_hex(8)}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://{HOST}:{s3.port}",
        "AWS_MAX_ATTEMPTS": "1",  # so that a short outage is too long for the libraries
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    (files := s3fs.S3FileSystem(use_listings_cache=False)).mkdir("results")
    return files


@pytest.fixture
def scheduler(namespace, daemon, free_port, tmp_path, monkeypatch):
    certificate, key, port = tmp_path / "certificate.pem", tmp_path / "key.pem", free_port()
    call(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-keyout",
        key,
        "-out",
        certificate,
    )
    prefix = "DASK_DISTRIBUTED__COMM__"
    monkeypatch.setenv(f"{prefix}REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv(f"{prefix}TLS__CA_FILE", str(certificate))
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        monkeypatch.setenv(f"{prefix}TLS__{role}__CERT", str(certificate))
        monkeypatch.setenv(f"{prefix}TLS__{role}__KEY", str(key))
    daemon(
        *DASK,
        "scheduler",
        "--host",
        f"tls://{HOST}",
        "--port",
        port,
        "--dashboard-address",
        "127.0.0.1:0",
    )
    wait_for(lambda: listens(port, HOST))
    return f"tls://{HOST}:{port}"


@pytest.fixture
def worker(namespace, scheduler, daemon, tmp_path):
    """Starts one, and waits until it has joined."""

    def join(*prefix, options=(), **environment):
        log = tmp_path / f"worker-{secrets.token_hex(4)}.log"
        command = [
            *namespace,
            *prefix,
            *DASK,
            "worker",
            scheduler,
            "--nthreads",
            1,
            "--host",
            GUEST,
            *options,
        ]
        with log.open("w") as output:
            process = daemon(*command, env=os.environ | environment, stderr=output)
        wait_for(lambda: "Registered to" in log.read_text())
        return process

    return join


def other_version(folder):
    """A path on which Ergowave appears to be another release."""
    (info := folder / "old/ergowave-0.0.1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: ergowave\nVersion: 0.0.1\n")
    return str(info.parent)


def test_a_run_on_s3_with_workers_that_cannot_reach_prefect(
    s3, bucket, scheduler, worker, long_study, tmp_path
):
    (path, local), store = long_study, "s3://results/night.zarr"
    worker()
    driver = start("run", path, "--store", store, "--scheduler", scheduler, cwd=tmp_path)
    wait_for(lambda: bucket.glob("results/*/*/receipt/c.*") or driver.poll() is not None)
    second = finish(start("run", path, "--store", store, "--scheduler", scheduler, "--no-prefect"))
    worker(PYTHONPATH=other_version(tmp_path))
    with s3.outage():
        worker()
        time.sleep(30)
    status, out, err = finish(driver, 600)
    assert all(text in err for text in ("S3 does not answer", "S3 answers again")), err
    assert "folder" not in err
    assert (status, "Wasserstein" in out) == (0, True), err
    assert "has Ergowave 0.0.1" in err
    assert (second[0], "in use by process" in second[2]) == (2, True)
    assert_same_bits(store, local)
    assert finish(start("status", store, "--verify"))[0] == 0
    assert finish(start("analyze", store, "--scheduler", scheduler, "--burn-in", 100))[0] == 0

    written = [*bucket.cat(bucket.find("results")).values(), (out + err).encode()]
    written.append((tmp_path / "night-report.html").read_bytes())
    written += [
        file.read_bytes() for file in Path(os.environ["PREFECT_HOME"]).glob("ergowave/prefect.db*")
    ]
    assert not any(os.environ["AWS_SECRET_ACCESS_KEY"].encode() in content for content in written)


def test_of_two_drivers_on_s3_the_one_that_looked_first_may_not_overwrite(bucket, monkeypatch):
    location, take = Location.of("s3://results/race"), claim._take

    def late(*arguments):
        """The other driver comes between this one's look and its write."""
        monkeypatch.setattr(claim, "_take", take)
        tokens.append(other.enter_context(claim.claim(location, Listener(), "run")))
        take(*arguments)

    for left_behind in (None, claim.this_process() | {"started": 0}):
        if left_behind:
            location.put("claim/zarr.json", group_metadata(left_behind))
        tokens = []
        monkeypatch.setattr(claim, "_take", late)
        with contextlib.ExitStack() as other:
            with pytest.raises(claim.StoreInUseError), claim.claim(location, Listener(), "run"):
                pass
            assert [claim.holder(location)["token"]] == tokens


def test_a_worker_that_lacked_s3_is_taken_back(s3, bucket, relay, scheduler, worker, tmp_path):
    own_way = relay(HOST, s3.target)
    flags = "--store", "s3://results/s", "--scheduler", scheduler, "--no-prefect", "--no-analysis"
    with own_way.outage():
        worker(AWS_ENDPOINT_URL=f"http://{HOST}:{own_way.port}")
        driver = start("run", study_file(tmp_path), *flags)
        assert any("S3 does not answer" in line for line in driver.stderr)
    status, _, err = finish(driver)
    assert status == 0, err
    assert json.loads(finish(start("status", "s3://results/s", "--json"))[1])["complete"]


def test_a_late_unfit_worker_costs_no_batch(scheduler, worker, long_study, tmp_path):
    """Not even while it is the only one left."""
    (path, local), store = long_study, tmp_path / "s"
    first = worker()
    flags = "--store", store, "--scheduler", scheduler, "--no-prefect", "--no-analysis"
    driver = start("run", path, *flags)
    wait_for(lambda: list(store.glob("*/receipt/c.*")) or driver.poll() is not None)
    worker(PYTHONPATH=other_version(tmp_path))
    assert any("has Ergowave 0.0.1" in line for line in driver.stderr)
    os.killpg(first.pid, signal.SIGKILL)
    time.sleep(3)
    worker()
    status, _, err = finish(driver, 600)
    assert status == 0, err
    assert_same_bits(store, local)


def test_workers_that_keep_dying_are_reported(scheduler, worker, tmp_path):
    worker(options=["--memory-limit", "130MB"])
    flags = "--scheduler", scheduler, "--no-prefect", "--worker-timeout", 30
    status, _, err = finish(start("run", study_file(tmp_path), "--store", tmp_path / "s", *flags))
    assert status == 1
    assert "memory limit" in err.splitlines()[-1]
    assert "memory limit is 130 MB" in err


def test_unfit_clusters_are_refused_before_any_work(scheduler, worker, tmp_path):
    (shared := tmp_path / "shared").mkdir()

    def attempt(*flags, **options):
        command = "run", study_file(tmp_path), "--store", shared / "s", "--scheduler", scheduler
        status, _, err = finish(start(*command, "--no-prefect", *flags, **options))
        assert (status, "Traceback" in err, list(shared.glob("s/*/u/c.*"))) == (1, False, [])
        return err

    assert "has had no workers for 2 s" in attempt("--worker-timeout", 2)
    without_keys = {name: value for name, value in os.environ.items() if "TLS" not in name}
    assert "cannot reach the Dask scheduler" in attempt(env=without_keys)
    # This worker has an empty folder of its own where the store should be.
    worker("unshare", "--mount", "sh", "-c", f'mount -t tmpfs none {shared} && exec "$@"', "sh")
    assert "does not see the store" in attempt()
