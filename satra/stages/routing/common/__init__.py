"""What several routing methods share."""
