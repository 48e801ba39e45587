"""The estimators as lazy functions of xarray objects. `pipeline.statistics` is their door."""
