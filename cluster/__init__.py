"""Dask: getting workers, keeping them fed, surviving their death."""

from .errors import ClusterError

__all__ = ["ClusterError"]
