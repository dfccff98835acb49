"""Each command parses its arguments, calls a flow or the library, and prints."""
