"""The Zarr store. docs/store.md states the format and its guarantees."""
