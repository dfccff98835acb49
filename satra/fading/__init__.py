"""Weather: rain that is drawn or expected, and what a finished plan serves under it."""
