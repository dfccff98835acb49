"""The page of `satra weather`: one HTML file that needs no script."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.model.instance import Instance
from satra.output.page.writing import template
from satra.output.pictures import as_png, map_axes
from satra.output.wording import SERVICE_CLASSES, png_address

_CLASSES = ((99.9, "99.9% or more"), (99, "99 to 99.9%"), (95, "95 to 99%"), (50, "50 to 95%"), (0, "under 50%"))
_MAPS = {
    "committed_percent": "Share of the time at the committed rate",
    "full_rate_percent": "Share of the time at the full rate",
    "on_air_percent": "Share of the time on the air",
}
_MOST_ROWS = 500


def availability_png(instance: Instance, availability: pd.DataFrame, column: str) -> bytes:
    lat_deg, lon_deg = instance.places_deg(instance.terminals.site_km)
    figure, axes = map_axes(lat_deg, lon_deg)
    shown = instance.terminals.tracks.active_steps() > 0
    if column == "committed_percent":
        shown &= instance.terminals.demand.committed_mbps > 0
    kind = sum(availability[column].to_numpy() < least for least, _ in _CLASSES)
    size = float(np.clip(12_000 / max(shown.sum(), 1), 2, 25))
    for at, ((_, name), (*_, colour)) in enumerate(zip(_CLASSES, SERVICE_CLASSES, strict=True)):
        own = shown & (kind == at)
        axes.scatter(lon_deg[own], lat_deg[own], size, colour, linewidths=0, label=f"{name} ({own.sum():,})")
    axes.set_title(_MAPS[column])
    figure.legend(loc="outside lower center", ncols=5, frameon=False, markerscale=2)
    return as_png(figure)


def spread_png(summary: dict[str, Any], draws: pd.DataFrame) -> bytes:
    names = {"served_percent": "Forward", "return_served_percent": "Return"}
    names = {column: name for column, name in names.items() if column in draws}
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (column, name) in zip(figure.subplots(1, len(names), squeeze=False)[0], names.items(), strict=True):
        axes.hist(draws[column].round(6), bins=40, color=SERVICE_CLASSES[0][2])
        axes.ticklabel_format(useOffset=False)
        axes.set(xlabel=f"{name} demand served, % (the plan: {summary[f'planned_{column}']:.2f})", ylabel="Draws")
    return as_png(figure)


def _by_customer(availability: pd.DataFrame, promises: pd.DataFrame) -> pd.DataFrame:
    """A row for each customer, the least available first. The shares of time leave out terminals never active."""
    worst = promises.groupby("id").agg(committed_percent=("committed_percent", "min"), is_missed=("is_missed", "any"))
    table = availability.drop(columns="committed_percent").join(worst.astype(float), on="id")
    customers = table.groupby(table.customer.fillna("")).agg(
        terminals=("id", "size"),
        active=("on_air_percent", "count"),
        mean_served_mbps=("mean_served_mbps", "sum"),
        on_air_percent=("on_air_percent", "mean"),
        full_rate_percent=("full_rate_percent", "mean"),
        least_committed_percent=("committed_percent", "min"),
        promises=("promised_percent", "count"),
        missed=("is_missed", "sum"),
    )
    customers = customers.astype({"missed": int})
    return customers.reset_index().sort_values(["missed", "on_air_percent"], ascending=[False, True])


def weather_html(
    instance: Instance, summary: dict[str, Any], availability: pd.DataFrame, promises: pd.DataFrame, draws: pd.DataFrame
) -> str:
    """The page's text. `promises` has a row for each promise and direction."""
    room = promises.committed_percent - promises.promised_percent
    at_risk = promises[(room < 2 * promises.committed_percent_error) | promises.listed]
    at_risk = at_risk.loc[room[at_risk.index].sort_values(kind="stable").index]
    customers = _by_customer(availability, promises)
    columns = [column for column in _MAPS if summary["promises"] or column != "committed_percent"]
    return template("weather.html").render(
        name=instance.scenario.name,
        summary=summary,
        maps={_MAPS[column]: png_address(availability_png(instance, availability, column)) for column in columns},
        spread=png_address(spread_png(summary, draws)),
        at_risk=at_risk.head(_MOST_ROWS).fillna({"customer": ""}).to_dict("records"),
        at_risk_count=len(at_risk),
        at_risk_ids=at_risk.groupby(at_risk.customer.fillna("")).id.unique().map(list).to_dict(),
        customers=customers.head(_MOST_ROWS).to_dict("records"),
        customer_count=len(customers),
    )
