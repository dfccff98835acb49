"""How much any plan could serve."""
