"""A finished run, as a browser sees it. Set ERGOWAVE_SCREENSHOTS to a folder to keep pictures."""

import os
import re
import subprocess
from pathlib import Path

import httpx
import pytest
from helpers import COMMAND, finish, listens, start, study_file, wait_for

pytestmark = pytest.mark.cluster

HOSTILE = "<img src=x onerror=alert(1)> [a](javascript:alert(1)) **b**"


def test_the_ui_shows_a_runs_tasks_tables_and_figures(
    page, daemon, free_port, tmp_path, monkeypatch
):
    from playwright.sync_api import expect

    def picture(name):
        page.screenshot(path=Path(os.environ.get("ERGOWAVE_SCREENSHOTS", tmp_path)) / f"{name}.png")

    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    expect.set_options(timeout=30_000)
    sweep = {"modes": [4, 8, 16], "tau": ["1/32", "1/64", "1/128"], "seeds": 128}
    own = {HOSTILE: "log(u[1])", f"{HOSTILE}!": "u[1]^2"}  # one for a warning, and one for a table
    path = study_file(tmp_path, "sawtooth.toml", sweep=sweep, time={"end": 40}, observables=own)
    status, _, err = finish(
        start("run", path, "--store", tmp_path / "s.zarr", "--ui", stdin=subprocess.DEVNULL)
    )
    assert (status, "Prefect UI: http://127.0.0.1:" in err) == (0, True), err
    daemon(*COMMAND, "ui", "--port", port := free_port())
    wait_for(lambda: listens(port))
    address = f"http://127.0.0.1:{port}"
    (run,) = httpx.post(f"{address}/api/flow_runs/filter", timeout=120).json()
    found = {a["key"]: a["id"] for a in httpx.post(f"{address}/api/artifacts/filter").json()}

    page.goto(f"{address}/v2/runs/flow-run/{run['id']}")
    expect(page.get_by_text("sawtooth", exact=True).first).to_be_visible()
    page.get_by_role("tab", name="Task Runs").click()
    expect(page.get_by_text(re.compile(r"N=\d+ tau=1/\d+ seeds 0-127")).first).to_be_visible()
    page.wait_for_timeout(2000)
    picture("tasks")
    page.get_by_role("tab", name="Artifacts").click()
    expect(page.get_by_text("ergowave-verdicts").first).to_be_visible()
    picture("artifacts")

    for key, shown in (
        ("summary", "weak error"),
        ("limits", HOSTILE),
        ("warnings", HOSTILE),
        ("dashboard", "Dask dashboard"),
    ):
        page.goto(f"{address}/v2/artifacts/artifact/{found[f'ergowave-{key}']}")
        expect(page.get_by_text(shown).first).to_be_visible()
        picture(key)
    page.goto(f"{address}/v2/artifacts/artifact/{found['ergowave-wasserstein-tau']}")
    figure = page.get_by_role("img", name="wasserstein-tau")
    expect(figure).to_be_visible()
    assert figure.evaluate("image => image.naturalWidth") > 100
    picture("figure")

    page.goto((tmp_path / "s-report.html").as_uri())
    widths = page.locator("figure img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) > 10
    assert min(widths) > 100
