"""Each file holds one command, as a function of the same name. Heavy imports wait until it runs."""
