"""Runs long jobs as independent tasks, here or on a Dask cluster, and resumes them."""
