"""The shipped Dockerfile and Compose file, under podman. Only the two base images are replaced."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from helpers import HERE, ROOT, assert_same_bits, call, study_file, wait_for

from ergowave.pipeline import open_estimates, run

pytestmark = pytest.mark.containers

FOLDER = Path(__file__).parent
IMAGE, PROJECT = "localhost/ergowave-test", "ergowave-test"


@pytest.fixture(scope="module")
def image():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CONTAINERS_CONF", str(FOLDER / "containers.conf"))
        call("sh", FOLDER / "base_images.sh")
        base = "--build-arg", "BASE=localhost/ergowave-test-python"
        where = "--file", "deploy/Dockerfile", "--tag", IMAGE, "."
        call("podman", "build", "--isolation", "chroot", *base, *where, cwd=ROOT)
        yield IMAGE


def container(service, number=1):
    return f"{PROJECT}_{service}_{number}"


def is_healthy(service):
    """Without systemd, podman runs a health check only when asked to."""
    asked = ["podman", "healthcheck", "run", container(service)]
    return subprocess.run(asked, capture_output=True).returncode == 0


@pytest.fixture
def api(image, tmp_path):
    services = {name: {"image": image} for name in ("prefect", "driver", "scheduler", "worker")}
    services["database"] = {"image": "localhost/ergowave-test-postgres"}
    (images := tmp_path / "images.yaml").write_text(json.dumps({"services": services}))
    password = secrets.token_hex(16)
    given = {"POSTGRES_PASSWORD": secrets.token_hex(16), "PREFECT_AUTH": f"admin:{password}"}

    def compose(*arguments):
        files = "--file", ROOT / "deploy/compose.yaml", "--file", images
        command = sys.executable, "-m", "podman_compose", "--project-name", PROJECT, *files
        call(*command, *arguments, env=os.environ | given)

    with contextlib.ExitStack() as stack:
        stack.callback(compose, "down", "--volumes")
        stack.callback(call, "podman", "pod", "rm", "--force", "--ignore", f"pod_{PROJECT}")
        # Unchecked: podman reports a failure if a container ends just as it is to be killed.
        stop = ["podman", "pod", "stop", "--time=2", f"pod_{PROJECT}"]
        stack.callback(subprocess.run, stop, capture_output=True)
        compose("up", "--detach", "--no-build", "--scale", "worker=2")
        wait_for(lambda: is_healthy("database") and is_healthy("prefect"), 300)
        yield stack.enter_context(
            httpx.Client(base_url="http://127.0.0.1:4200/api", auth=("admin", password), timeout=60)
        )


def test_a_study_runs_on_the_compose_stack(api, tmp_path):
    study = study_file(tmp_path)
    assert api.post("/flow_runs/filter", auth=None).status_code == 401
    assert api.get("http://127.0.0.1:4200/").headers["content-type"].startswith("text/html")
    deployment = "/deployments/name/ergowave-run/study"
    wait_for(lambda: api.get(deployment).json().get("status") == "READY", 300)
    call("podman", "cp", study, f"{container('driver')}:/data/study.toml")

    parameters = {"study": "study.toml", "store": "a.zarr", "scheduler": "tcp://scheduler:8786"}
    launch = f"/deployments/{api.get(deployment).json()['id']}/create_flow_run"
    flow_run = api.post(launch, json={"parameters": parameters}).json()["id"]

    def final_state():
        state = api.get(f"/flow_runs/{flow_run}").json()["state"]
        return state["name"] in ("Completed", "Failed", "Crashed") and state

    state = wait_for(final_state, 400)
    assert state["name"] == "Completed", state["message"]
    for name in ("a.zarr", "a-report.html"):
        call("podman", "cp", f"{container('driver')}:/data/{name}", tmp_path)
    run(study, tmp_path / "local.zarr", workers=1)
    assert_same_bits(tmp_path / "a.zarr", tmp_path / "local.zarr")
    assert open_estimates(tmp_path / "a.zarr").expectation.notnull().all()

    ask = (
        "from distributed import Client; workers = Client('scheduler:8786').scheduler_info();"
        "print(*(worker['memory_limit'] for worker in workers['workers'].values()))"
    )
    limits = call("podman", "exec", container("driver"), "python", "-c", ask).split()
    assert limits == [str(2 << 30)] * 2


def test_the_memory_check_obeys_the_containers_limit(image, tmp_path):
    def run_in_600_mib(study):
        limits = "--memory", "600m", "--network", "none"
        start = "podman", "run", "--rm", *limits, "--volume", f"{study}:/data/study.toml", image
        command = "ergowave", "run", "study.toml", "--store", "a.zarr", "--no-analysis", *HERE
        return subprocess.run([*start, *command], capture_output=True, text=True)

    assert run_in_600_mib(study_file(tmp_path)).returncode == 0
    large = study_file(tmp_path, equation={"domain": [1, 1, 1]}, sweep={"modes": 16384})
    refused = run_in_600_mib(large)
    assert (refused.returncode, "allows 629 MB" in refused.stderr) == (2, True)
