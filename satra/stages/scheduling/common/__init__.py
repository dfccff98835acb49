"""What several scheduling methods share."""
