"""A run in the formats of spreadsheets, maps and controllers."""
