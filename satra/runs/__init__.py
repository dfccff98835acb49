"""What is stored: the run folder and its tables."""
