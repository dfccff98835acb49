"""Finds the least value of one key at which a plan meets a target, by rounds of plans that narrow a range."""
