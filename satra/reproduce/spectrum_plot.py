"""One satellite's spectrum under several frequency plans, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from satra.arrays import Bools
from satra.model.plan import Bands, Schedule
from satra.model.system import System


def spectrum_figure(
    system: System, plans: Mapping[str, tuple[Schedule, Bands]], is_gateway: Bools | None = None
) -> Figure:
    """Each plan's satellite with the most beams as the plan begins, on the papers' grid. Gateways are gold."""
    figure = Figure(figsize=(4.6 * len(plans), 4.2), layout="constrained")
    spectrum = system.spectrum
    rows = system.payloads.loosest.reuses * spectrum.polarizations
    panels = figure.subplots(1, len(plans), sharey=True, squeeze=False)[0]
    for axes, (name, (schedule, bands)) in zip(panels, plans.items(), strict=True):
        serving = schedule.satellite[:, 0]
        busiest = np.bincount(serving[serving >= 0], minlength=1).argmax()
        beams = np.flatnonzero((serving == busiest) & (bands.slots[:, 0] > 0))
        polarization, reuse, first_slot, slots = (column[beams, 0] for column in bands)
        if len(beams):
            colours = colormaps["viridis"]((first_slot + slots / 2) / spectrum.slots)
            if is_gateway is not None:
                colours[is_gateway[beams]] = to_rgba("gold")
            row = reuse * spectrum.polarizations + polarization
            axes.barh(row, slots, 0.9, first_slot, color=colours, edgecolor="white", linewidth=0.4)
        title = f"{name}\n{len(beams)} beams on {slots.sum() / rows / spectrum.slots:.0%} of the spectrum"
        axes.set(title=title, xlabel="Slot", xlim=(0, spectrum.slots), ylim=(rows - 0.5, -0.5))
        axes.locator_params(integer=True)
    panels[0].set_ylabel("Reuse and polarization")
    return figure
