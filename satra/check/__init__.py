"""Verifies a stored run. It shares physics with the planner, and no search code."""
