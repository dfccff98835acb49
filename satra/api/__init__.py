"""The public functions. The commands call them, and print what they return."""
