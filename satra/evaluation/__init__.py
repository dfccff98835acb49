"""What a plan gives: the service of each beam and terminal, and why some fall short."""
