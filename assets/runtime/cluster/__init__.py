"""Blocks on a Dask cluster. Dask is imported only once `compute.scheduler` is set and a block is to run."""
