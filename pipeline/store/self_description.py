"""The attributes by which a dataset and its arrays say what they are, wherever they are taken."""

import json

import xarray as xr

from .manifest import Catalog, package_versions
from .meanings import MEANINGS


def described(dataset: xr.Dataset, catalog: Catalog) -> xr.Dataset:
    """The dataset with its study as JSON text, and with a `long_name` on each variable."""
    dataset = dataset.copy()
    for name in MEANINGS.keys() & dataset.variables.keys() - catalog.study.grid.keys():
        dataset.variables[name].attrs.setdefault("long_name", MEANINGS[name])
    study = json.dumps(catalog.sections, ensure_ascii=False)
    return dataset.assign_attrs(study=study, ergowave_version=package_versions()["ergowave"])
