"""A round of a plan that has more slices than one."""
