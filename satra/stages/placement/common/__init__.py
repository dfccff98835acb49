"""What several placement methods share."""
