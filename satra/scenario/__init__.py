"""What comes in: the scenario file and its terminals."""
