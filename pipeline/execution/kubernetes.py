"""Options for dask-kubernetes, with which a cluster belongs to one run and does not outlive it."""

import secrets
from pathlib import Path
from typing import Any

from ergowave.solver.basics.errors import InputError

IDLE_SECONDS = 600
"""After this long with nothing to do, as when its driver was killed, the operator removes it."""

_NAME_LABEL = "dask.org/cluster-name"


def for_one_run(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Give the cluster a name of its own and an idle timeout.

    A cluster that is meant to be shared, or to outlive the run, gets neither.
    """
    options = {"quiet": True} | options
    if isinstance(options.get("custom_cluster_spec"), str):
        options["custom_cluster_spec"] = _read(Path(options["custom_cluster_spec"]), folder)
    spec = options.get("custom_cluster_spec")
    if "create_mode" in options or not options.get("shutdown_on_close", not options.get("name")):
        return options
    suffix = secrets.token_hex(3)
    if spec is None:
        name = f"{options.get('name', 'ergowave')}-{suffix}"
        return {"idle_timeout": IDLE_SECONDS} | options | {"name": name}
    try:
        spec["metadata"]["name"] = name = f"{spec['metadata']['name']}-{suffix}"
        spec["spec"]["scheduler"]["service"]["selector"][_NAME_LABEL] = name
    except (KeyError, TypeError) as error:
        raise InputError(f"custom_cluster_spec is no DaskCluster: it lacks {error}") from None
    spec["spec"].setdefault("idleTimeout", IDLE_SECONDS)
    return options


def _read(path: Path, folder: Path) -> Any:
    """Read a YAML file from the working directory, or else from the cluster file's folder."""
    import yaml

    try:
        return yaml.safe_load((path if path.exists() else folder / path).read_text())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"cannot read custom_cluster_spec: {error}") from None
