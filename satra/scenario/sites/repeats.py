"""A site on several rows, as in a list with a row for each antenna, band or service."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from satra.scenario.sites.settings import SiteFormat

_SAME_PLACE_DEG = 0.001  # about 100 m, which holds the antennas of one site
_FORWARD_RATES = ("demand_mbps", "committed_mbps")
_RETURN_RATES = ("return_mbps", "committed_return_mbps")
_HARDEST = {"dish_m": "min", "transmit_w": "min", "contention": "min", "availability_percent": "max"}
_ONE_A_SITE = ("customer", "class", "priority", "gain_dbi")


def obstacles(sites: pd.DataFrame, has_demand: bool, site_format: SiteFormat, key: str) -> pd.Series:
    """By row: why it cannot join the first row of its id, or empty text if it can."""
    first = sites.mask(sites.eq("")).groupby(sites.id).transform("first")
    why = pd.Series("", index=sites.index)
    rates = [role for role in _FORWARD_RATES + _RETURN_RATES if role in sites.select_dtypes("number")]
    if rates and site_format.repeated_rows is None:
        unsure = has_demand or np.any([_differs(sites, first, role) for role in rates], axis=0)
        why = why.mask(why.eq("") & unsure, f". If they are one site, set {key}.repeated_rows to sum or largest")
    for role in _ONE_A_SITE:
        if role in sites:
            why = why.mask(_differs(sites, first, role), f", with another {role}")
    apart_deg = np.maximum((sites.lat - first.lat).abs(), (sites.lon - first.lon).abs())
    return why.mask(~(apart_deg <= _SAME_PLACE_DEG), ", at another place")


def _differs(sites: pd.DataFrame, first: pd.DataFrame, role: str) -> pd.Series:
    return sites[role].notna() & sites[role].ne("") & sites[role].ne(first[role])


def _distinct(cells: Collection[str]) -> str:
    return ";".join(dict.fromkeys(filter(None, cells)))


def hardest_taken(sites: pd.DataFrame) -> list[str]:
    """What `one_row_a_site` makes of figures that differ between a site's rows: those that are hardest to serve."""
    figures = sites.select_dtypes(float).filter(_HARDEST).groupby(sites.id)
    differ = (figures.max() > figures.min()).any()
    return [f"the {'least' if _HARDEST[name] == 'min' else 'greatest'} {name}" for name in differ.index[differ]]


def one_row_a_site(sites: pd.DataFrame, has_demand: bool, site_format: SiteFormat) -> pd.DataFrame:
    """A site keeps its first row's place in the list, and its position. Text that differs is joined with `;`."""
    groups = sites[sites.id.duplicated(keep=False)].groupby("id", sort=False)
    joined = sites.drop_duplicates("id").set_index("id")
    adding = site_format.repeated_rows == "sum"
    for name in joined.columns:
        if not pd.api.types.is_numeric_dtype(joined[name]):
            values = groups[name].agg(_distinct)
        elif name in _FORWARD_RATES + _RETURN_RATES:
            adds = adding and (has_demand or name in _RETURN_RATES)
            values = groups[name].sum(min_count=1) if adds else groups[name].max()
        else:
            values = groups[name].agg(_HARDEST.get(name, "first"))
        joined.loc[values.index, name] = values
    return joined.reset_index()
