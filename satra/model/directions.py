"""The two directions of transmission, and what each is called in a run."""

from typing import Final

FORWARD: Final = "forward"
RETURN: Final = "return"
PREFIXES = {FORWARD: "", RETURN: "return_"}  # of a direction's stages, tables, columns and figures
RATE_COLUMNS = {FORWARD: "demand_mbps", RETURN: "return_mbps"}  # of the terminal table
COMMITMENT_COLUMNS = {FORWARD: "committed_mbps", RETURN: "committed_return_mbps"}
