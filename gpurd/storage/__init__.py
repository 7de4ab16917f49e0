"""Zarr stores. docs/stores.md defines the format."""
