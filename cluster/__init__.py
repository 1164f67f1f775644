"""Dask: getting workers, keeping them fed, surviving their death."""
