"""A sizing finds the least value of one key at which a plan meets a target, by rounds that narrow a range."""
