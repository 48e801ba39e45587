"""No container engine or Kubernetes is started: these files are only checked against schemas."""

import inspect
import json
import re
import sys
from importlib import resources

import jsonschema
import pytest
import yaml
from helpers import ROOT, call

from ergowave.pipeline.execution.clusters import read_cluster_file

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
    assert (ROOT / settings["options"]["custom_cluster_spec"]).exists()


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
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4200:4200", "127.0.0.1:8787:8787"]
    secrets = re.findall(r'"\w*(?:PASSWORD|AUTH_STRING)": "([^"]*)"', json.dumps(services))
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", secret) for secret in secrets)


def test_the_dockerfile_copies_files_that_exist():
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines()]
    sources = [source for words in lines if words[:1] == ["COPY"] for source in words[1:-1]]
    assert {"solver", "pipeline", "flows"} < set(sources)
    assert [source for source in sources if not (ROOT / source).exists()] == []
