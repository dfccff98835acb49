"""An operator's restrictions on the bands of beams."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from satra.errors import InputError
from satra.scenario.values import Section


def _rising_pair(pair: list[float]) -> list[float]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("write each range as [low, high], such as [[18.0, 18.2]] for a list of one")
    return pair


Index = Annotated[int, Field(ge=0)]
GhzRange = Annotated[list[float], AfterValidator(_rising_pair)]
SlotRange = Annotated[list[Index], AfterValidator(_rising_pair)]


class FixedBand(Section):
    first_slot: Index = Field(description="Slots count from 0")
    slots: int = Field(ge=1, description="The band's width")
    polarization: Index = Field(0, description="0 is right-hand")
    reuse: Index | None = Field(None, description="Without it, any")


class Restriction(Section):
    """An item of a spectrum's `restrictions` holds for all beams, unless it has `terminals` or `region`."""

    terminals: list[str] | None = Field(
        None, min_length=1, description="It holds for the beams of the terminals or gateways with these ids"
    )
    region: Path | None = Field(
        None, description="It holds for the beams whose footprint touches this GIS file's shapes"
    )
    least_slots: int | None = Field(None, ge=1, description="A beam has at least these slots, or no band")
    most_slots: int | None = Field(None, ge=1, description="A beam has at most these slots")
    allowed_ghz: list[GhzRange] | None = Field(None, description="`[low, high]` ranges; only slots wholly inside")
    barred_ghz: list[GhzRange] = Field([], description="`[low, high]` ranges; no slot that overlaps one")
    allowed_slots: list[SlotRange] | None = Field(None, description="`[first, last]` ranges; only these slots")
    barred_slots: list[SlotRange] = Field([], description="`[first, last]` ranges; none of these slots")
    allowed_reuses: list[Index] | None = Field(None, description="Only these reuses, from 0")
    barred_reuses: list[Index] = Field([], description="None of these reuses")
    allowed_polarizations: list[Index] | None = Field(None, description="Only these polarizations")
    barred_polarizations: list[Index] = Field([], description="None of these polarizations")
    fixed: FixedBand | None = Field(None, description="A beam has exactly this band whenever it has a satellite")

    @property
    def for_all_beams(self) -> bool:
        return self.terminals is None and self.region is None

    @property
    def limits_reuses(self) -> bool:
        fixes_reuse = self.fixed is not None and self.fixed.reuse is not None
        return self.allowed_reuses is not None or bool(self.barred_reuses) or fixes_reuse

    @model_validator(mode="after")
    def _restricts_something(self) -> Self:
        if not set(self.model_dump(exclude_defaults=True)) - {"terminals", "region"}:
            raise ValueError("it restricts nothing: add a key such as most_slots, barred_ghz or fixed")
        return self


def require_known_terminals(restrictions: Sequence[Restriction], ids: Collection[str], key: str) -> None:
    """`ids` are those of all terminals and gateways, and `key` is the spectrum's."""
    for number, restriction in enumerate(restrictions):
        if unknown := sorted(set(restriction.terminals or ()).difference(ids)):
            raise InputError(
                f"{key}.restrictions.{number}.terminals: no terminal or gateway has the id {unknown[0]!r}. "
                "Correct it or remove it"
            )
