"""What several frequency methods share."""
