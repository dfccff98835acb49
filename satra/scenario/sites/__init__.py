"""Reads files of terminals and gateways as people save them."""
