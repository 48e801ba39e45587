"""The shipped cluster file, on a mock of Kubernetes' API whose pods cannot get their image."""

import json
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
from helpers import ROOT, finish, start, study_file, wait_for

from ergowave.pipeline.execution.cluster_file import read_cluster_file
from ergowave.solver import InputError

pytestmark = pytest.mark.cluster

SHIPPED = ROOT / "deploy/kubernetes.toml"
WAITING = {"reason": "ImagePullBackOff", "message": 'Back-off pulling image "ergowave"'}
POD = {
    "metadata": {"name": "scheduler", "namespace": "default"},
    "status": {"phase": "Pending", "containerStatuses": [{"state": {"waiting": WAITING}}]},
}
KINDS = {
    "/api/v1": ["Pod", "Service"],
    "/apis/kubernetes.dask.org/v1": ["DaskCluster", "DaskWorkerGroup"],
}
DISCOVERY = {
    "/version": {"major": "1", "minor": "33", "gitVersion": "v1.33.0"},
    "/api": {"versions": ["v1"]},
    "/apis": {"groups": [{"versions": [{"groupVersion": "kubernetes.dask.org/v1"}]}]},
} | {
    path: {
        "resources": [
            {"name": f"{x.lower()}s", "singularName": x.lower(), "kind": x, "namespaced": True}
            for x in kinds
        ]
    }
    for path, kinds in KINDS.items()
}


class Api(BaseHTTPRequestHandler):
    def answer(self, document):
        body = json.dumps(document or {"message": "not found"}).encode()
        self.send_response(200 if document else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        path, _, query = unquote(self.path).partition("?")
        clusters, last = self.server.clusters, path.rstrip("/").rpartition("/")[2]
        lists = {"pods": [POD] * ("Running" not in query), "daskclusters": [*clusters.values()]}
        if last.endswith("s") and "namespaces" in path:
            self.answer({"items": lists.get(last, []), "metadata": {}})
        else:
            self.answer(DISCOVERY.get(path.rstrip("/")) or clusters.get(last))

    def do_POST(self):
        made = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.clusters[made["metadata"]["name"]] = made | {"status": {"phase": "Running"}}
        self.answer(made)

    def do_DELETE(self):
        self.answer(self.server.clusters.pop(self.path.partition("?")[0].rpartition("/")[2], None))


@pytest.fixture
def api(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        server.clusters = {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        settings = {
            "clusters": [{"name": "mock", "cluster": {"server": address}}],
            "users": [{"name": "mock", "user": {"token": "dummy"}}],
            "contexts": [{"name": "mock", "context": {"cluster": "mock", "user": "mock"}}],
            "current-context": "mock",
        }
        (tmp_path / "kubeconfig").write_text(json.dumps(settings))
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
        yield server
        server.shutdown()


def launch(tmp_path, *flags):
    places = "--store", tmp_path / "s", "--cluster", SHIPPED, "--no-prefect"
    return start("run", study_file(tmp_path), *places, *flags)


def test_a_scheduler_that_stays_pending_is_explained_given_up_and_removed(api, tmp_path):
    driver = launch(tmp_path, "--worker-timeout", 15)
    wait_for(lambda: api.clusters or driver.poll() is not None)
    status, _, err = finish(driver)
    *earlier, last = err.splitlines()
    assert (status, "has not started in 15 s" in last, "ImagePullBackOff" in last) == (
        1,
        True,
        True,
    ), err
    assert any("starting the cluster" in line for line in earlier)
    assert api.clusters == {}


def test_ctrl_c_during_that_wait_removes_the_cluster(api, tmp_path):
    driver = launch(tmp_path)
    wait_for(lambda: api.clusters)
    driver.send_signal(signal.SIGINT)
    assert (finish(driver)[0], api.clusters) == (130, {})


def test_the_autoscaler_gets_both_bounds(tmp_path):
    def read_without(line):
        text = SHIPPED.read_text().replace("kubernetes.yaml", str(SHIPPED.with_suffix(".yaml")))
        (tmp_path / "cluster.toml").write_text(text.replace(line, ""))
        return read_cluster_file(tmp_path / "cluster.toml")

    assert read_without("minimum = 1")["adapt"] == {"minimum": 1, "maximum": 64}
    with pytest.raises(InputError, match="give the maximum"):
        read_without("maximum = 64")
