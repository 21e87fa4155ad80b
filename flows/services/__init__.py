"""The embedded Prefect server, Dask cluster and MLflow UI."""
