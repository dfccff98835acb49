"""The keys of the feeder links, and the columns of terminals and gateways that go with them."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from satra.arrays import Ints
from satra.errors import InputError
from satra.kernels.bitsets import as_bits
from satra.scenario.messages import suggestion
from satra.scenario.values import Mask, Section

SEPARATOR = ";"
_MOST_ANTENNAS = 10_000


class FeederSettings(Section):
    min_elevation_deg: Mask = Field(description="The mask at a gateway")
    link_gbps: float = Field(gt=0, le=1e6, description="What one link carries in each direction")
    gateway_antennas: int = Field(ge=0, le=_MOST_ANTENNAS, description="Unless a gateway has `antennas`")
    satellite_antennas: int = Field(ge=1, le=_MOST_ANTENNAS, description="A link takes one at each end")
    margin_db: float | None = Field(
        25.0, gt=0, le=100, description="In weather, a link that fades by more is down; null if none ever is"
    )
    frequency_ghz: float = Field(28.5, ge=1, le=55, description="At which that fade is taken")


def gateway_antennas(gateways: pd.DataFrame, settings: FeederSettings) -> Ints:
    texts = gateways.get("antennas", pd.Series("", gateways.index)).fillna("").astype(str).str.strip()
    counts = pd.to_numeric(texts.replace("", str(settings.gateway_antennas)), errors="coerce").to_numpy(float)
    for at in np.flatnonzero(~((counts >= 0) & (counts <= _MOST_ANTENNAS) & (np.floor(counts) == counts))):
        raise InputError(
            f"gateways: gateway {gateways.id.iloc[at]!r} has antennas {texts.iloc[at]!r}. Give a whole number from 0 "
            f"to {_MOST_ANTENNAS:,}, or leave it empty for feeder.gateway_antennas"
        )
    return counts.astype(np.int64)


def _names(text: str) -> list[str]:
    return [name for name in map(str.strip, text.split(SEPARATOR)) if name]


def with_plain_lists(terminals: pd.DataFrame) -> pd.DataFrame:
    """The lists of gateways lose their spaces and empty items, so that any reader of a run splits them alike."""
    if "gateways" not in terminals:
        return terminals
    return terminals.assign(gateways=[SEPARATOR.join(_names(text)) for text in terminals.gateways.fillna("")])


def gateway_index(gateway_ids: Sequence[str], name: str, source: str) -> int:
    if name in gateway_ids:
        return gateway_ids.index(name)
    hint = f"put {SEPARATOR} between ids" if "," in name else suggestion(name, gateway_ids)
    raise InputError(f"{source}: there is no gateway {name!r}; {textwrap.shorten(hint, 200)}")


def allowed_gateways(terminals: pd.DataFrame, gateway_ids: Sequence[str]) -> Ints:
    """Each terminal has the bit set of the gateways through which it may land."""
    texts = terminals.get("gateways", pd.Series("", terminals.index)).fillna("")
    _, example, kind = np.unique(pd.factorize(texts)[0], return_index=True, return_inverse=True)
    allowed = np.zeros((len(example), len(gateway_ids)), bool)
    for row, (terminal, text) in enumerate(zip(terminals.id.iloc[example], texts.iloc[example], strict=True)):
        listed = [gateway_index(gateway_ids, name, f"terminal {terminal!r}, column gateways") for name in _names(text)]
        allowed[row, listed or slice(None)] = True
    return as_bits(allowed)[kind]
