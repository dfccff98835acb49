"""The nightly deployment."""
