"""The command line: each command parses, calls a flow or the library, and prints."""
