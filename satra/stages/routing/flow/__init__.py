"""The flow method is in `method.py`, and its parts are beside it."""
