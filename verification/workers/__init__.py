"""Spreading independent tasks over the local cores, or over a Dask cluster."""
