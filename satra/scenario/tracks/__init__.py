"""Reads the tracks of ships and aircraft as people get them."""
