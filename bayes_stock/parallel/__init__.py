"""Running many tasks on local processes or a Dask cluster, and keeping each one's outcome on disk."""
