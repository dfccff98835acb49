"""Keeps the sites whose promise was lost in rain to the gateways that are seldom enough rained out."""

from dataclasses import replace

import numpy as np

from satra.fading.fades import fade_law, fades_exceeded_db
from satra.fading.replay import gateway_skies
from satra.kernels.bitsets import as_bits, as_flags
from satra.operations.admit.terms import Outcome, Terms
from satra.rules.promises import OUTAGE_USED

_USUAL_SINE = 0.5  # of a feeder link's elevation


def through_dry_gateways(terms: Terms, outcome: Outcome) -> Terms | None:
    """Such a site keeps at least its driest gateway. None if that takes no gateway from any."""
    instance = terms.instance
    feeder = instance.feeder
    settings = instance.scenario.feeder
    sites = terms.present + np.flatnonzero(outcome.rained_out.any(axis=0))
    if not (feeder and settings and settings.margin_db and len(sites)):
        return None
    count = len(feeder.ids)
    paths = np.arange(count), np.full(count, settings.frequency_ghz), np.full(count, _USUAL_SINE)
    law = fade_law(gateway_skies(feeder, settings), *paths)
    outage_percent = OUTAGE_USED * (100 - instance.terminals.availability_percent[sites])
    allowed = np.array([as_flags(one, count) for one in instance.terminals.gateways[sites]])
    fade_db = np.where(allowed, fades_exceeded_db(law, outage_percent)[1].T, np.inf)
    dry = fade_db <= np.maximum(fade_db.min(axis=1, keepdims=True), settings.margin_db)
    if (dry == allowed).all():
        return None
    gateways = instance.terminals.gateways.copy()
    gateways[sites] = as_bits(dry)
    for name, direction in instance.directions.items():
        instance = instance.changed(name, terminals=direction.terminals._replace(gateways=gateways))
    return replace(terms, instance=instance)
