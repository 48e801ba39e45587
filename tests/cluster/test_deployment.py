"""A Prefect server on PostgreSQL, with authentication and a process work pool."""

import os
import re
import secrets
import shutil
import sys
import tempfile
from pathlib import Path

import httpx
import psutil
import pytest
from faults import all_gone
from helpers import (
    ENDLESS,
    ROOT,
    assert_same_bits,
    call,
    finish,
    listens,
    receipts,
    start,
    study_file,
    wait_for,
)

from ergowave.pipeline import open_paths

pytestmark = pytest.mark.cluster

PREFECT = [sys.executable, "-m", "prefect"]


def from_the_manual(port):
    """The commands that start the server, and those that start the worker."""
    section = (ROOT / "docs/cluster.md").read_text().partition("## Launching from the UI")[2]
    return re.findall(r"```sh\n(.*?)```", section.replace("4200", str(port)), re.DOTALL)[:2]


@pytest.fixture
def folder():
    """One that the postgres user can enter."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        shutil.chown(name, "postgres")
        yield Path(name)


@pytest.fixture
def api(folder, daemon, free_port, monkeypatch, tmp_path):
    tools, database, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port(), free_port()
    user = {"user": "postgres", "cwd": folder}
    call(tools / "initdb", "--auth=trust", "--no-sync", "--encoding=UTF8", folder / "data", **user)
    daemon(
        tools / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", database, "-k", folder, **user
    )
    wait_for(lambda: listens(database))
    password = f"admin:{secrets.token_hex(8)}"
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", password)
    server = {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"postgresql+asyncpg://postgres@127.0.0.1:{database}/postgres",
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_UI_STATIC_DIRECTORY": str(tmp_path / "ui"),
    }
    serving, working = from_the_manual(port)
    daemon("sh", "-ec", serving, env=os.environ | server)
    wait_for(lambda: listens(port))
    shutil.copy(ROOT / "deploy/prefect.yaml", tmp_path)
    working = working.replace("prefect worker", "exec prefect worker")  # so its children are runs
    pool = daemon("sh", "-ec", working, env=os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"})
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{port}/api")
    with httpx.Client(
        base_url=os.environ["PREFECT_API_URL"], auth=tuple(password.split(":")), timeout=60
    ) as client:
        client.pool = psutil.Process(pool.pid)
        wait_for(lambda: client.get("/deployments/name/ergowave-estimate/limit").is_success)
        yield client


def launch_from_the_form(browser, api, name, **fields):
    """Fill in the form of `limit` as people do, with Enter after each entry."""
    page, deployment = browser.page, api.get("/deployments/name/ergowave-estimate/limit").json()
    address = f"http://127.0.0.1:{api.base_url.port}/v2"
    page.goto(f"{address}/login")
    page.locator("input[type=password]").fill(os.environ["PREFECT_API_AUTH_STRING"])
    page.keyboard.press("Enter")
    browser.sees("Logout")
    page.goto(f"{address}/deployments/deployment/{deployment['id']}/run")
    page.get_by_label("Run Name").fill(name)
    for key, text in fields.items():
        page.get_by_role("textbox", name=key).first.press_sequentially(f"{text}\n")
    browser.picture("form")
    with page.expect_response(re.compile("create_flow_run")) as created:
        page.get_by_role("button", name="Submit").click()
    return created.value.json()


def test_deployments_run_and_can_be_cancelled_and_resumed(
    browser, api, relay, long_study, tmp_path
):
    (path, local), store = long_study, tmp_path / "night.zarr"
    form = api.get("/deployments/name/ergowave-run/study").json()["parameter_openapi_schema"]
    assert (form["required"], form["properties"]["study"]["type"]) == (["study", "store"], "string")

    def latest():
        runs = api.post("/flow_runs/filter", json={"sort": "EXPECTED_START_TIME_DESC"}).json()
        return runs[0]["id"]

    def launch(deployment, **parameters):
        call(
            *PREFECT,
            "deployment",
            "run",
            deployment,
            *(f"--param={k}={v}" for k, v in parameters.items()),
        )
        return latest()

    def final(run):
        def ended():
            found = api.get(f"/flow_runs/{run}").json()
            return found["state_name"] in ("Completed", "Failed", "Crashed", "Cancelled") and found

        found = wait_for(ended, 400)
        return found["name"], found["state_name"]

    def task_states(run):
        tasks = api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [run]}}}).json()
        return {task["state_name"] for task in tasks}

    small = study_file(tmp_path, "small.toml")
    typed = launch_from_the_form(browser, api, "first-try", study=small.name, store="limit.zarr")
    assert typed["parameters"]["store"] == "limit.zarr\n"
    assert final(typed["id"]) == ("first-try", "Completed")
    assert [store.name for store in tmp_path.glob("limit.zarr*")] == ["limit.zarr"]

    cancelled = launch("ergowave-run/study", study=path, store=store.name, workers=1)
    wait_for(lambda: receipts(store))
    family = api.pool.children(recursive=True)
    call(*PREFECT, "flow-run", "cancel", cancelled)
    assert final(cancelled) == ("night", "Cancelled")
    wait_for(
        lambda: all_gone(
            p
            for p in family
            if not all_gone([p]) and "resource_tracker" not in " ".join(p.cmdline())
        )
    )
    assert open_paths(store).u.isnull().any()

    resumed = launch("ergowave-run/study", study=path, store=store.name)
    assert final(resumed) == ("night", "Completed")
    assert_same_bits(store, local)
    assert task_states(resumed) == {"Completed"}
    assert "Running" not in task_states(cancelled)

    # The command line uses the same server, with its authentication.
    command = "run", small, "--store", tmp_path / "small.zarr", "--workers", 1
    status, _, err = finish(
        start(*command, env=os.environ | {"PREFECT_API_AUTH_STRING": "admin:wrong"})
    )
    assert (status, "refused the credentials" in err) == (1, True)
    assert finish(start(*command))[0] == 0
    endless = study_file(tmp_path, "endless.toml", **ENDLESS)
    way = relay("127.0.0.1", api.base_url.port)
    relayed = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{way.port}/api"}
    driver = start(
        "run", endless, "--store", tmp_path / "stopped.zarr", "--workers", 2, env=relayed
    )
    wait_for(lambda: receipts(tmp_path / "stopped.zarr"))
    with way.outage():
        assert any("goes on without it" in line for line in driver.stderr)
    assert any("answers again" in line for line in driver.stderr)
    wait_for(lambda: "means from t/2 to t" in api.post("/artifacts/filter").text, 200)
    call(*PREFECT, "flow-run", "cancel", stopped := latest())
    assert "cancelled in Prefect" in finish(driver)[2]
    assert final(stopped) == ("endless", "Cancelled")
    told = "".join(api.post(f"/{kind}/filter").text for kind in ("flow_runs", "artifacts", "logs"))
    assert "small.zarr" in told
    assert os.environ["PREFECT_API_AUTH_STRING"].split(":")[1] not in told
