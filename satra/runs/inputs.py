"""Reads and checks all that a scenario names, and makes the copies that let a run stand alone."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.errors import InputError
from satra.kernels.bitsets import as_flags
from satra.model.building import build_instance
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance, spectrum_of
from satra.model.slices import cut
from satra.rules.restricted import SPECTRUM_KEYS
from satra.runs.folder import read_manifest, read_table
from satra.runs.migrate import text_columns
from satra.scenario.constellation import Orbits, flying_sets, matching_orbits
from satra.scenario.elements import elements_csv
from satra.scenario.ephemeris import covering_segments, ephemeris_kvn
from satra.scenario.feeder import with_plain_lists
from satra.scenario.files import read_bytes
from satra.scenario.fixed_beams import brings_bands, given_bands
from satra.scenario.hands import hand_notes
from satra.scenario.limits import check_plan_size, check_slice_size
from satra.scenario.loading import scenario_text, with_paths
from satra.scenario.modems import modem_notes
from satra.scenario.restrictions import require_known_terminals
from satra.scenario.settings import Scenario
from satra.scenario.sites.columns import COLUMNS, idle_columns
from satra.scenario.sites.headers import columns_like
from satra.scenario.sites.terminals import SiteTable, clean_csv, clean_sites, format_of_clean
from satra.scenario.tracks.fixes import clean_tracks, fixes_csv, named, paired

SCENARIO = "scenario.yaml"
USERS = "users.csv"
GATEWAYS = "gateways.csv"
TRACKS = "tracks.csv"
ELEMENTS = "constellation-elements.csv"
EPHEMERIS = "constellation-elements.oem"
_CLEAN_COPIES = {"users": USERS, "beams": USERS, "gateways": GATEWAYS, "tracks": TRACKS}


class Inputs(NamedTuple):
    files: dict[str, bytes]  # by their names in the run folder
    notes: list[str]  # what was assumed, skipped or left out: for the user's eyes and the manifest


def _take_file(files: dict[str, bytes], key: str, path: Path) -> str:
    """Return the name of the file's copy in the run folder. It goes into `files` unless a clean copy is there."""
    if key == "constellation.elements":
        return EPHEMERIS if EPHEMERIS in files else ELEMENTS
    name = _CLEAN_COPIES.get(key, key.replace(".", "-") + path.suffix.lower())
    if name not in files:
        files[name] = read_bytes(path, f"the file of key {key}")
    return name


def _take_orbits(scenario: Scenario, inputs: Inputs) -> Orbits:
    settings = scenario.constellation
    orbits, read_notes = matching_orbits(settings)
    satellites = orbits.satellites + len(settings.geostationary) + sum(shell.satellites for shell in settings.shells)
    check_plan_size(satellites, scenario.steps)
    check_slice_size(satellites, len(cut(scenario.steps, satellites, scenario.slice_steps)[0]), scenario.step)
    sets, flight_notes = flying_sets(orbits.sets, scenario.start, scenario.horizon)
    segments = covering_segments(orbits.segments, scenario.start, scenario.horizon, settings.elements or Path())
    inputs.notes.extend(read_notes + flight_notes)
    if sets:
        inputs.files[ELEMENTS] = elements_csv(sets)
    if segments:
        inputs.files[EPHEMERIS] = ephemeris_kvn(segments)
    return Orbits(sets, segments)


def _take_sites(sites: SiteTable, name: str, inputs: Inputs) -> dict[str, Any]:
    """Add the sites' clean copy to the inputs, and return its format."""
    inputs.files[name] = clean_csv(sites.table)
    inputs.notes.extend(sites.notes)
    if len(sites.skipped):
        inputs.files[f"skipped-{name}"] = clean_csv(sites.skipped)
        inputs.notes.append(f"The run's skipped-{name} lists every row that was skipped")
    return format_of_clean(sites.table).model_dump()


def _take_regions(restrictions: list[dict[str, Any]], key: str, inputs: Inputs) -> None:
    """A region that is not plain GeoJSON is stored as that, since its file may be only one of several."""
    for at, restriction in enumerate(restrictions):
        if restriction["region"]:
            from satra.scenario.regions import region_copy

            content, notes = region_copy(restriction["region"])
            inputs.notes.extend(notes)
            if content:
                restriction["region"] = f"{key.replace('.', '-')}-restrictions-{at}-region.geojson"
                inputs.files[restriction["region"]] = content


def _text_to_its_run(path: Path) -> list[str]:
    """If the file is a run's own, these columns of it were only text to that run."""
    with suppress(InputError):  # it is in no run
        manifest = read_manifest(path.parent)
        if path.name in manifest["inputs"] and (roles := text_columns(manifest)):
            names = list(read_table(path.parent, "users").columns)
            return [role for role in roles if columns_like(role, names)]
    return []


def asked_terminals(scenario: Scenario, users: pd.DataFrame | None = None) -> SiteTable:
    site_format = scenario.users_format
    if users is None:
        columns = dict.fromkeys(_text_to_its_run(scenario.terminal_file)) | site_format.columns
        site_format = site_format.model_copy(update={"columns": columns})
    if scenario.users is None:  # a beam at nadir may well mean 0, 0
        site_format = site_format.model_copy(update={"trust_coordinates": True})
    return clean_sites(scenario.terminal_file if users is None else users, site_format, scenario)


def _column_notes(instance: Instance) -> Iterator[str]:
    table = instance.terminal_table
    for role in idle_columns(instance.scenario):
        for name in columns_like(role, list(table.columns)):
            yield f"The terminals' column {name!r} has no effect without the key {COLUMNS[role].needs}"
    if (back := instance.directions.get(RETURN)) and not back.terminals.demand.rate_mbps.any():
        yield "return_link: no terminal has a return_mbps, so none sends. users_format.columns can name it"
    antennas = table.reindex(columns=pd.Index(["gain_dbi", "dish_m"]))
    if len(both := table.id[antennas.notna().all(axis=1)]):
        yield f"Where a terminal has both gain_dbi and dish_m, its gain_dbi counts: {named(both)}"


def _feeder_notes(instance: Instance) -> Iterator[str]:
    if instance.scenario.feeder is None or instance.gateways is None:
        if instance.terminal_table.get("gateways", pd.Series(dtype=str)).fillna("").any():
            yield "The terminals' column gateways has no effect without the key feeder"
        return
    seen = works = np.zeros(1, bool)
    for steps in instance.slices:
        feeder = instance.during(steps).feeder
        assert feeder is not None
        seen = seen | as_flags(np.bitwise_or.reduce(feeder.in_sight, axis=(0, 1)), len(feeder.ids))
        works = works | feeder.antennas.any(axis=0)
        if seen.all():
            return
    if unseen := [repr(name) for name, idle in zip(instance.gateways.id, ~seen & works, strict=True) if idle]:
        what = "no satellite stays above feeder.min_elevation_deg for a whole step, so nothing lands at"
        yield f"gateways: {what} {', '.join(unseen)}"


def _track_notes(instance: Instance) -> Iterator[str]:
    if len(idle := instance.terminal_table.id[instance.terminals.tracks.active_steps() == 0]):
        yield f"tracks: no whole step of the plan lies within the tracks of {named(idle)}"


def gather_inputs(
    scenario: Scenario,
    users: pd.DataFrame | None = None,
    tracks: pd.DataFrame | None = None,
    gateways: pd.DataFrame | None = None,
) -> tuple[Inputs, Instance]:
    """Each DataFrame replaces the file of its key. It raises all that planning would raise about the inputs."""
    inputs = Inputs({}, [])
    stored = scenario.model_dump()
    orbits = _take_orbits(scenario, inputs)
    terminals = asked_terminals(scenario, users)
    fixes = None
    if scenario.tracks:
        read = clean_tracks(scenario.tracks if tracks is None else tracks, scenario.tracks_format)
        table, fixes, notes = paired(terminals.table, read)
        terminals = terminals._replace(table=table, notes=terminals.notes + read.notes + notes)
        inputs.files[TRACKS] = fixes_csv(fixes)
        stored["tracks_format"] = scenario.tracks_format.of_clean_copy.model_dump()
    if scenario.feeder:
        terminals = terminals._replace(table=with_plain_lists(terminals.table))
    ids = set(terminals.table.id)
    stored["users_format"] = _take_sites(terminals, USERS, inputs)
    gateway_table = None
    if scenario.gateways:
        sites = clean_sites(scenario.gateways if gateways is None else gateways, scenario.gateways_format)
        stored["gateways_format"] = _take_sites(sites, GATEWAYS, inputs)
        gateway_table = sites.table
        ids.update(gateway_table.id)
    for direction in (FORWARD, RETURN) if scenario.return_link else (FORWARD,):
        require_known_terminals(spectrum_of(scenario, direction).restrictions, ids, SPECTRUM_KEYS[direction])
    instance = build_instance(scenario, terminals.table, gateway_table, orbits, fixes)
    constellation = instance.constellation
    for outage in stored["outages"]:  # as the tables name it
        if outage["satellite"]:
            outage["satellite"] = constellation.names[constellation.index_of(outage["satellite"], "outages")]
    inputs.notes.extend([*_feeder_notes(instance), *_track_notes(instance), *_column_notes(instance)])
    inputs.notes.extend(modem_notes(scenario) + hand_notes(scenario))
    if brings_bands(scenario, terminals.table):
        given_bands(scenario, terminals.table)
    for key in map(SPECTRUM_KEYS.__getitem__, instance.directions):
        _take_regions(reduce(getitem, key.split("."), stored)["restrictions"], key, inputs)
    local = Scenario.model_validate(with_paths(stored, partial(_take_file, inputs.files)))
    inputs.files[SCENARIO] = scenario_text(local).encode()
    return inputs, instance
