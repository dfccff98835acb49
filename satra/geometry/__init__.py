"""Where things are: the Earth, orbits, and what sees what."""
