"""A run folder as the model's arrays: what the pipeline resumes from, and what readers of a run work on."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from satra.arrays import grouped
from satra.errors import InputError
from satra.geometry.orbits import Constellation
from satra.model import building
from satra.model.beams import Beams, Placement, build_beams
from satra.model.demand import build_terminals
from satra.model.plan import Bands, Carriers, Schedule
from satra.model.system import System, Terminals
from satra.physics.atmosphere import Climate
from satra.runs import convert
from satra.runs.folder import read_manifest, read_table
from satra.runs.inputs import SCENARIO
from satra.scenario.constellation import build_constellation
from satra.scenario.loading import load_scenario
from satra.scenario.sites.terminals import read_gateways, read_terminals


class StoredPlan:
    """Each part is built when first used. Make a new one after the folder has changed."""

    def __init__(self, folder: Path, same_inputs: "StoredPlan | None" = None) -> None:
        self.folder = folder
        self.scenario = load_scenario(folder / SCENARIO)
        for name in ("asked", "constellation", "system", "terminals"):
            if same_inputs and name in vars(same_inputs):
                setattr(self, name, getattr(same_inputs, name))

    def _folder_of(self, name: str) -> Path | None:
        """While a run is under way its tables are under `rounds/`, and the latest counts."""
        folders = [self.folder, *sorted(self.folder.glob("rounds/[0-9]*"), reverse=True)]
        return next((folder for folder in folders if (folder / f"{name}.parquet").exists()), None)

    def has(self, name: str) -> bool:
        return self._folder_of(name) is not None

    def table(self, name: str) -> pd.DataFrame:
        return read_table(self._folder_of(name) or self.folder, name)

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The terminals as they came in."""
        return read_terminals(self.scenario.terminal_file)

    @cached_property
    def gateways(self) -> pd.DataFrame | None:
        return read_gateways(self.scenario.gateways) if self.scenario.gateways else None

    @property
    def gateway_gain(self) -> float:
        link = self.scenario.link
        return 10 ** ((link.terminal_gain_dbi if link.gateway_gain_dbi is None else link.gateway_gain_dbi) / 10)

    @cached_property
    def constellation(self) -> Constellation:
        return build_constellation(self.scenario.constellation)

    @cached_property
    def system(self) -> System:
        return building.build_system(self.scenario, self.constellation)

    @cached_property
    def terminals(self) -> Terminals:
        return build_terminals(self.scenario, self.asked)

    @cached_property
    def placement(self) -> Placement:
        return convert.read_placement(
            self.table("beams"), self.table("users").set_index("id").loc[self.asked.id], self.gateway_gain
        )

    @cached_property
    def beams(self) -> Beams:
        return build_beams(self.system, self.terminals, self.placement)

    @cached_property
    def member_ids(self) -> list[str]:
        """In the order of `beams.member_km`."""
        _, member = grouped(self.placement.beam, len(self.placement.number))
        return [*self.asked.id.to_numpy()[member], *self.placement.gateways]

    @cached_property
    def climate(self) -> Climate:
        return building.climate_at(self.scenario, self.placement.lat_deg, self.placement.lon_deg)

    @cached_property
    def axes(self) -> convert.Axes:
        start, step = pd.Timestamp(self.scenario.start).tz_convert("UTC"), pd.Timedelta(self.scenario.step)
        return convert.Axes(
            self.table("beams").beam.to_numpy(), self.constellation.names, start, step, self.scenario.steps
        )

    @cached_property
    def schedule(self) -> Schedule:
        return convert.read_schedule(self.axes, self.table("schedule"))

    @cached_property
    def bands(self) -> Bands:
        return convert.read_bands(self.axes, self.table("frequency"))

    @cached_property
    def carriers(self) -> Carriers:
        return convert.read_carriers(self.axes, self.table("power"))


def open_finished(folder: Path) -> StoredPlan:
    if not read_manifest(folder).get("complete"):
        raise InputError(
            f"{folder}: the run is not finished. Plan it again with the same --out to go on from where it stopped"
        )
    return StoredPlan(folder)
