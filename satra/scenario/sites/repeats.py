"""A site on several rows, as in a list with a row for each antenna, band or service."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from satra.scenario.sites.columns import COLUMNS
from satra.scenario.sites.settings import SiteFormat

_SAME_PLACE_DEG = 0.001  # about 100 m, which holds the antennas of one site


def obstacles(sites: pd.DataFrame, read: Collection[str], site_format: SiteFormat) -> pd.Series:
    """Each row has the reason why it cannot join the first of its id, or none. `read` are the file's own columns."""
    first = sites.mask(sites.eq("")).groupby(sites.id).transform("first")
    why = pd.Series("", index=sites.index)
    rates = [role for role in read if COLUMNS[role].repeated == "sum"]
    if rates and site_format.repeated_rows is None:
        unsure = "demand_mbps" in read or np.any([_differs(sites, first, role) for role in rates], axis=0)
        advice = f". If they are one site, set {site_format.key}.repeated_rows to sum or largest"
        why = why.mask(why.eq("") & unsure, advice)
    for role in read:
        if COLUMNS[role].repeated == "same":
            why = why.mask(_differs(sites, first, role), f", with another {role}")
    apart_deg = np.maximum((sites.lat - first.lat).abs(), (sites.lon - first.lon).abs())
    return why.mask(~(apart_deg <= _SAME_PLACE_DEG), ", at another place")


def _differs(sites: pd.DataFrame, first: pd.DataFrame, role: str) -> pd.Series:
    return sites[role].notna() & sites[role].ne("") & sites[role].ne(first[role])


def _distinct(cells: Collection[str]) -> str:
    return ";".join(dict.fromkeys(filter(None, cells)))


def hardest_taken(sites: pd.DataFrame) -> list[str]:
    """Of figures that differ between a site's rows, `one_row_a_site` takes these, which are the hardest to serve."""
    taken = {"min": "least", "max": "greatest"}
    figures = sites.select_dtypes(float).groupby(sites.id)
    differing = [COLUMNS[str(name)] for name, differs in (figures.max() > figures.min()).any().items() if differs]
    return [f"the {taken[column.repeated]} {column.name}" for column in differing if column.repeated in taken]


def one_row_a_site(sites: pd.DataFrame, read: Collection[str], site_format: SiteFormat) -> pd.DataFrame:
    """A site keeps its first row's place in the list, and its position. Text that differs is joined with `;`."""
    groups = sites[sites.id.duplicated(keep=False)].groupby("id", sort=False)
    joined = sites.drop_duplicates("id").set_index("id")
    for name in joined.columns:
        if not pd.api.types.is_numeric_dtype(joined[name]):
            values = groups[name].agg(_distinct)
        elif (column := COLUMNS[name]).repeated == "sum":
            is_per_site = "demand_mbps" in (name, column.span.at_most) and "demand_mbps" not in read  # a key gives it
            adds = site_format.repeated_rows == "sum" and not is_per_site
            values = groups[name].sum(min_count=1) if adds else groups[name].max()
        else:
            values = groups[name].agg("first" if column.repeated == "same" else column.repeated)
        joined.loc[values.index, name] = values
    return joined.reset_index()
