"""With a real Prefect server, which each run starts for itself."""

import json
import os
import re
import select
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import psutil
import pytest
from faults import all_gone, held_open
from helpers import ENDLESS, assert_same_bits, finish, receipts, start, study_file, wait_for
from prefect import get_client

from ergowave.flows import run_study
from ergowave.flows.embedded_server import embedded
from ergowave.flows.run_states import write_card
from ergowave.pipeline import run

LONG = {
    "sweep": {"modes": [16, 32], "tau": ["2^-7", "2^-8"], "seeds": 64},
    "time": {"end": 120, "snapshot_every": 20},
}
OWN_LINE = re.compile(
    "Domain|Equation|Noise|Start|Waves|Scheme|Records|Note|warning|To compute|Simulating|After"
    r"|So far|N +τ|─|\d+ +1/\d+ "  # the interim table, on a slow machine
)


def ask(query):
    database = Path(os.environ["PREFECT_HOME"]) / "ergowave/prefect.db"
    with sqlite3.connect(f"file:{database}?mode=ro", uri=True) as connection:
        return connection.execute(query).fetchall()


def tasks_of(name):
    joined = "task_run t JOIN flow_run f ON t.flow_run_id = f.id"
    return dict(ask(f"SELECT t.name, t.state_name FROM {joined} WHERE f.name = '{name}'"))


def cards_of(name):
    joined = "artifact a JOIN flow_run f ON a.flow_run_id = f.id"
    found = ask(f"SELECT a.data FROM {joined} WHERE f.name = '{name}' ORDER BY a.created")
    return [json.loads(page) for (page,) in found]


@pytest.mark.slow
def test_a_killed_run_leaves_nothing_behind_and_the_next_one_tells_the_story(tmp_path):
    path, store = study_file(tmp_path, "night {1}.toml", **LONG), tmp_path / "s.zarr"
    with held_open(store):
        driver = start("run", path, "--store", store, "--workers", 2)
        wait_for(lambda: receipts(store))
        family = psutil.Process(driver.pid).children(recursive=True)
        sockets = [c for p in [psutil.Process(driver.pid), *family] for c in p.net_connections()]
        server = next(p for p in family if "server_process.py" in " ".join(p.cmdline()))
        environment = server.environ()
        driver.kill()
    finish(driver)
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
    assert environment["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
    wait_for(lambda: all_gone(family))

    # With one more N, so that there is work for it however late the kill came.
    study_file(tmp_path, path.name, **LONG | {"sweep": LONG["sweep"] | {"modes": [8, 16, 32]}})
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        proxied = os.environ | {"http_proxy": address, "HTTPS_PROXY": address, "NO_PROXY": "a.test"}
        status, out, err = finish(start("run", path, "--store", store, "--workers", 2, env=proxied))
        assert select.select([proxy], [], [], 0)[0] == []  # nobody has called
    assert (status, "Wasserstein" in out) == (0, True)
    assert all(map(OWN_LINE.match, err.splitlines())), err
    states = ask("SELECT state_name FROM flow_run WHERE name = 'night {1}' ORDER BY created")
    assert states == [("Crashed",), ("Completed",)]
    assert (None,) not in ask("SELECT deployment_id FROM flow_run WHERE name = 'night {1}'")
    assert "Running" not in tasks_of("night {1}").values()
    for name in ("N=8 tau=1/128 seeds 0-63", "analysis", "report"):
        assert tasks_of("night {1}")[name] == "Completed"
    killed, completed = cards_of("night {1}")
    assert killed.startswith("## Its driver has gone")
    assert all(text in completed for text in ("What was found", "s-report.html", "image/svg"))
    assert ask("SELECT * FROM log WHERE task_run_id IS NOT NULL") == []


@pytest.mark.slow
def test_a_run_outlives_its_prefect_server(tmp_path):
    path, store = study_file(tmp_path, **LONG), tmp_path / "s.zarr"
    with held_open(store):
        driver = start("run", path, "--store", store, "--workers", 2)
        wait_for(lambda: receipts(store))
        family = psutil.Process(driver.pid).children(recursive=True)
        next(p for p in family if "server_process.py" in " ".join(p.cmdline())).kill()
    status, _, err = finish(driver)
    assert status == 0, err
    assert "goes on without it" in err
    assert all(map(OWN_LINE.match, err.splitlines())), err
    wait_for(lambda: all_gone(family))
    run(path, tmp_path / "alone", analysis=False)
    assert_same_bits(store, tmp_path / "alone")


SCRIPT = """
from ergowave.flows import run_study
from ergowave.pipeline import RunError, Study

if __name__ == "__main__":
    study = Study(
        name="unstable",
        equation={"damping": lambda v: v**3},
        initial={"v": "9"},
        solver={"scheme": "exponential"},
        sweep={"modes": 2, "tau": ["1/2", "1/256"], "seeds": 3},
        time={"end": 6},
    )
    try:
        run_study(study, "s.zarr", workers=1, analysis=False)
    except RunError as error:
        print(error)
"""


def test_the_flow_from_python_marks_a_failed_batch_failed(tmp_path):
    """This is not marked slow, so that `make test` meets a Prefect server and a Dask process."""
    (tmp_path / "script.py").write_text(SCRIPT)
    result = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert "N=2 tau=0.5, seed 0: the path overflowed" in result.stdout, result.stderr
    assert ask("SELECT state_name FROM flow_run WHERE name = 'unstable'") == [("Failed",)]
    tasks = tasks_of("unstable")
    assert (tasks["N=2 tau=0.5 seeds 0-2"], tasks["N=2 tau=1/256 seeds 0-2"]) == (
        "Failed",
        "Completed",
    )
    assert "the path overflowed" in cards_of("unstable")[0]
    # The run has a deployment, without which the UI would offer no Cancel.
    assert ask("SELECT deployment_id FROM flow_run WHERE name = 'unstable'") != [(None,)]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_run_whose_record_is_deleted_says_so_and_still_stops(tmp_path, number):
    path = study_file(tmp_path, name := f"deleted-{number.name}.toml", **ENDLESS)
    flags = "--store", tmp_path / "s", "--ui", "--workers", 1
    driver = start("run", path, *flags, stdin=subprocess.DEVNULL)
    address = next(line for line in driver.stderr if "Prefect UI" in line).split()[-1]
    wait_for(lambda: receipts(tmp_path / "s"))
    ((run_id,),) = ask(f"SELECT id FROM flow_run WHERE name = '{name.removesuffix('.toml')}'")
    httpx.delete(f"{address}/api/flow_runs/{run_id}", timeout=60).raise_for_status()
    assert "record has been deleted" in next(line for line in driver.stderr if "Prefect" in line)
    driver.send_signal(number)
    status, _, err = finish(driver)
    assert (status, "Prefect" in err, "Stopped." in err) == (128 + number, False, True), err


@pytest.mark.slow
def test_the_server_waits_while_another_run_writes_to_the_history():
    with embedded() as server:
        login = tuple(server.password.split(":"))
        with httpx.Client(base_url=f"{server.address}/api", auth=login, timeout=180) as client:
            flow = client.post("/flows/", json={"name": "patient"}).json()["id"]
            other = sqlite3.connect(server.log.with_name("prefect.db"), check_same_thread=False)
            other.execute("BEGIN IMMEDIATE")
            threading.Timer(1, other.close).start()
            request = {"flow_id": flow, "name": "waited", "state": {"type": "PENDING"}}
            assert client.post("/flow_runs/", json=request).status_code == httpx.codes.CREATED
    assert ask("SELECT state_name FROM flow_run WHERE name = 'waited'") == [("Pending",)]


@pytest.mark.slow
def test_a_run_that_goes_on_keeps_its_one_card():
    with embedded() as server, server.connected(), get_client(sync_client=True) as client:
        resumed = client.create_flow_run(run_study, name="resumed").id
        for page in ("Stopped", "Finished"):
            write_card(resumed, None, page, page)
    assert cards_of("resumed") == ["Finished"]
