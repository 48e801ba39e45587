"""Stores on moto, behind a gateway that counts requests and has the habits of other servers."""

import threading
import time
from collections import Counter

import pytest
from helpers import HERE, Recorder, study, study_file, wait_for

from ergowave.pipeline import run
from ergowave.pipeline.store import claim
from ergowave.pipeline.store.chunks import group_metadata
from ergowave.pipeline.store.location import Location

pytestmark = pytest.mark.cluster


class Gateway:
    """A WSGI application in front of moto. `refusal` may give a status for a request."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self.moto, self.lock = DomainDispatcherApplication(create_backend_app), threading.Lock()
        self.refusal, self.delay = lambda request: None, 0.0
        self.reset()

    def reset(self):
        self.methods, self.open, self.rounds = Counter(), 0, 0

    def __call__(self, request, respond):
        with self.lock:
            self.methods[request["REQUEST_METHOD"]] += 1
            self.rounds, self.open = self.rounds + (not self.open), self.open + 1
        time.sleep(self.delay)
        with self.lock:  # moto's conditions are not atomic
            self.open -= 1
            if status := self.refusal(request):
                request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
                respond(f"{status} Refused", [("Content-Type", "application/xml")])
                return [f"<Error><Code>{CODES[status]}</Code></Error>".encode()]
            return list(self.moto(request, respond))


CODES = {400: "InvalidRequest", 412: "PreconditionFailed", 501: "NotImplemented"}


@pytest.fixture
def gateway(monkeypatch, tmp_path):
    import s3fs
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, gateway := Gateway(), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    settings = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy"}
    settings |= {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"ENDPOINT_URL": f"http://127.0.0.1:{server.port}"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.chdir(tmp_path)
    s3fs.S3FileSystem.clear_instance_cache()
    (files := s3fs.S3FileSystem()).mkdir("results")
    yield gateway
    gateway.refusal = lambda request: None
    files.rm("results", recursive=True)
    server.shutdown()


def is_conditional(request):
    return "HTTP_IF_MATCH" in request or "HTTP_IF_NONE_MATCH" in request


HABITS = {
    "Amazon": lambda request: None,
    "Ceph": lambda request: 412 * ('"' in request.get("HTTP_IF_MATCH", "")),
    "no conditions": lambda request: 501 * is_conditional(request),
    "only refusals": lambda request: 412 * is_conditional(request),
}


@pytest.mark.parametrize("habit", HABITS)
def test_the_claim_of_a_killed_driver_is_taken_over_and_beats(gateway, habit, monkeypatch):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.1)
    gateway.refusal, location = HABITS[habit], Location.of("s3://results/s")
    location.put("claim/zarr.json", group_metadata(claim.this_process() | {"started": 0}))
    with claim.claim(location, Recorder(), "run") as token:
        first = claim.holder(location)
        assert first["token"] == token
        wait_for(lambda: claim.holder(location)["beat"] != first["beat"], 30)


@pytest.mark.parametrize("habit", HABITS)
def test_a_swap_leaves_alone_what_another_has_written_meanwhile(gateway, habit):
    gateway.refusal, bucket = HABITS[habit], Location.of("s3://results/s").bucket
    bucket.put("key", b"first")
    seen = bucket.version("key")
    bucket.put("key", b"second")
    for version in (seen, None):
        bucket.swap("key", version, b"late")
        assert bucket.get("key") == b"second"


@pytest.mark.parametrize("command", ["run", "estimate", "status", "check"])
def test_a_mistyped_bucket_is_named(gateway, cli, tmp_path, command):
    store = "s3://resluts/s"
    arguments = [study_file(tmp_path), "--store", store, *HERE]
    status, _, err = cli(command, *(arguments if command in ("run", "estimate") else [store]))
    assert (status, "there is no bucket named resluts" in err) == (2, True), err


@pytest.mark.parametrize("deletes_many", [True, False])
def test_requests_are_few_and_go_side_by_side(gateway, cli, deletes_many):
    location = Location.of(store := "s3://results/s")
    run(study(), store, analysis=False)
    objects = len(location.bucket.files.find(store))
    gateway.reset()
    gateway.delay = 0.02
    run(study(), store, analysis=False)
    assert gateway.methods.total() < 1.5 * objects
    assert gateway.rounds < objects / 2

    gateway.reset()
    gateway.refusal = lambda request: (
        400 * ("delete" in request["QUERY_STRING"] and not deletes_many)
    )
    assert cli("drop", store, "modes=2", "--yes")[0] == 0
    left = location.bucket.files.find(store)
    assert [key for key in left if "/N2-" in key] == []
    assert (gateway.methods["DELETE"] < (objects - len(left)) / 3) == deletes_many
