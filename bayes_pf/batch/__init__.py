"""Many studies, or many runs of a simulator, on Dask."""
