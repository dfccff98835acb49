"""An operator's restrictions on the bands of beams."""

from satra.scenario.values import Section


class Restriction(Section):
    """One item of `spectrum.restrictions`."""
