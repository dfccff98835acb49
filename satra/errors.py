"""The errors that users are meant to see."""


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the file, row or key, and what to do."""


class ClusterLost(InputError):
    """The Dask cluster cannot be reached, or has lost its workers. Unlike bad input, that can pass."""
