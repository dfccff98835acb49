"""The exact method is in `method.py`, and the paper's equations are in `program.py`."""
