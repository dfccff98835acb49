"""The iteration-based method is in `method.py`, and its parts are beside it."""
