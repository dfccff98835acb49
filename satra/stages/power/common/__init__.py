"""What several power methods share."""
