"""The files for Kubernetes and Compose, as far as they can be checked without either."""

import inspect
import json
import re
import sys
from importlib import resources

import jsonschema
import pytest
import yaml
from dask.utils import parse_bytes
from distributed import Client
from distributed.worker_memory import parse_memory_limit
from helpers import ROOT, call, finish, start, study_file, wait_for

from ergowave.pipeline.execution.cluster_file import read_cluster_file
from ergowave.pipeline.execution.kubernetes import for_one_run

pytestmark = pytest.mark.cluster

DEPLOY = ROOT / "deploy"


def closed(schema):
    """Kubernetes would drop an unknown field in silence; here it is an error."""
    if not isinstance(schema, dict):
        return schema
    result = {key: closed(value) for key, value in schema.items()}
    if result.get("type") == "object" and "properties" in result:
        result.setdefault("additionalProperties", False)
    return result


def test_the_kubernetes_cluster_fits_the_operators_schema():
    crds = (
        resources.files("dask_kubernetes")
        / "operator/deployment/helm/dask-kubernetes-operator/crds"
    )
    (version,) = yaml.safe_load((crds / "daskcluster.yaml").read_text())["spec"]["versions"]
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    text = (DEPLOY / "kubernetes.yaml").read_text()
    jsonschema.validate(yaml.safe_load(text)["spec"], schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(text.replace("envFrom", "envFrum"))["spec"], schema)

    settings = read_cluster_file(DEPLOY / "kubernetes.toml")
    assert settings["options"].keys() <= inspect.signature(settings["class"]).parameters.keys()
    inspect.signature(settings["class"].adapt).bind(None, **settings["adapt"])
    jsonschema.validate(settings["options"]["custom_cluster_spec"]["spec"], schema)


def test_each_run_has_a_kubernetes_cluster_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    specs = [
        read_cluster_file(DEPLOY / "kubernetes.toml")["options"]["custom_cluster_spec"]
        for _ in "ab"
    ]
    assert specs[0]["metadata"]["name"] != specs[1]["metadata"]["name"]
    for spec in specs:
        selector = spec["spec"]["scheduler"]["service"]["selector"]
        assert selector["dask.org/cluster-name"] == spec["metadata"]["name"]
    shared = {"name": "ours", "shutdown_on_close": False}
    assert for_one_run(shared, tmp_path).items() >= shared.items()
    assert for_one_run({}, tmp_path)["idle_timeout"] == specs[0]["spec"]["idleTimeout"]


def test_the_operator_finds_the_scheduler_idle_once_its_driver_is_killed(
    daemon, free_port, tmp_path
):
    """It asks `check_idle`, and removes the cluster `idleTimeout` later."""
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    daemon(*dask, "scheduler", "--host", address, "--dashboard-address", "127.0.0.1:0")
    flags = "--store", tmp_path / "s", "--scheduler", address, "--no-prefect"
    with Client(address, set_as_default=False, timeout=60) as client:

        def is_idle():
            return bool(client.sync(client.scheduler.check_idle))

        driver = start("run", study_file(tmp_path), *flags)
        assert any("No workers yet" in line for line in driver.stderr)
        assert not any([is_idle(), is_idle()])
        driver.kill()
        finish(driver)
        wait_for(is_idle)


def test_a_worker_gets_all_the_memory_of_its_container():
    pod = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())["spec"]["worker"]["spec"]
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["worker"]
    for words, limit in (
        (pod["containers"][0]["args"], pod["containers"][0]["resources"]["limits"]["memory"]),
        (service["command"], service["mem_limit"].upper() + "i"),
    ):
        given = words[words.index("--memory-limit") + 1]
        assert parse_memory_limit(given, 1, total_cores=64, logger=None) == parse_bytes(limit)


def test_the_compose_stack_fits_its_schema_and_is_closed_by_default():
    call(
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        DEPLOY / "compose.yaml",
    )
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert [name for name in services if "build" in services[name]] == ["prefect"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4200:4200", "127.0.0.1:8787:8787"]
    secrets = re.findall(r'"\w*(?:PASSWORD|AUTH_STRING)": "([^"]*)"', json.dumps(services))
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", secret) for secret in secrets)


def test_the_dockerfile_copies_files_that_exist():
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines()]
    sources = [source for words in lines if words[:1] == ["COPY"] for source in words[1:-1]]
    assert {"api", "solver", "pipeline", "flows"} < set(sources)
    assert [source for source in sources if not (ROOT / source).exists()] == []
