"""All that spans stages."""
