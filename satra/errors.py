"""The one error that users are meant to see."""


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the file, row or key, and what to do."""
