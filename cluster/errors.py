"""The one error that an unusable cluster raises."""


class ClusterError(RuntimeError):
    """The cluster cannot do the work. The message says why, and what to do."""
