"""How to read a file of terminals or gateways."""

from satra.scenario.values import Section


class SiteFormat(Section):
    """Needed only where the file is ambiguous."""
