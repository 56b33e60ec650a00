"""Prefect: the flow, the server that it needs, schedules, and Dask."""
