"""A network that obeys the commands holds the plan."""

import csv
import gzip
import json
import shutil
from collections import defaultdict
from datetime import timedelta
from itertools import pairwise

import jsonschema
import numpy as np
import pandas as pd
import pytest
from skyfield.api import load, wgs84
from skyfield.toposlib import ITRSPosition
from skyfield.units import Distance
from support import QUICK, ROOT, SMALL, satra_says, terminals

import satra
from satra.model.axes import Axes
from satra.model.instance import Instance
from satra.model.slices import cut
from satra.output.export.commands.scope import Scope
from satra.output.export.spreadsheets import write_csv
from satra.output.wording import span_between
from satra.runs.stored import StoredRun

START = pd.Timestamp("2027-01-01T00:00Z")
ODD = '=1+"é",\nx'
USERS = terminals((5, 10), (5.2, 10.1), (8, 20), (80, 0), (-5, 15), (-20, 40), demand_mbps=400.0).assign(
    id=[ODD, "007", "t2", "polar", "plane", "t5"], gain_dbi=[45, 38, 45, 45, 40, 45], return_mbps=[9, 4, 0, 1, 6, 2]
)
TRACKS = pd.DataFrame(
    {"id": "plane", "time": START + pd.to_timedelta([10, 30], "min"), "lat": [-5, -7], "lon": 15, "altitude_m": 9000}
)
SPECTRUM = {"start_ghz": 27.5, "slot_mhz": 5, "slots": 8, "reuses": 2, "polarizations": 2, "separation_deg": 4}
SENDING = {"g_over_t_db_k": 12, "terminal_power_w": 10, "losses_db": 1, "margin_db": 0.5, "roll_off": 0.2}
KEYS = QUICK | {"users": USERS, "horizon": "40min", "step": "10min", "payload.power_w": 0.3}
WHOLE_NETWORK = KEYS | {
    "tracks": TRACKS,
    "gateways": pd.DataFrame({"id": ["west", "east"], "lat": [2, -3], "lon": [0, 35]}),
    "feeder": {"min_elevation_deg": 10, "link_gbps": 1, "gateway_antennas": 2, "satellite_antennas": 2},
    "placement.overheads_slots": [1e4],  # so that two terminals share a beam
    "scheduling.method": "nearest",  # so that beams hand over
    "link.acm": True,
    "return_link": SENDING | {"spectrum": SPECTRUM},
}
SUBJECTS = {
    **dict.fromkeys(("beam", "carrier", "route"), ("satellite", "beam")),
    **dict.fromkeys(("point", "receive", "transmit"), ("terminal",)),
    "band": ("satellite", "beam", "direction"),
    "feeder_link": ("satellite", "gateway"),
}
OTHERS = {"later": {"start": "2027-01-01T00:40Z"}, "within": {"start": "2027-01-01T00:10Z", "horizon": "15min"}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return satra.plan(SMALL, overrides=WHOLE_NETWORK, out=tmp_path_factory.mktemp("commands") / "run")


@pytest.fixture(scope="module")
def runs(run, tmp_path_factory):
    """The others have the forward link alone, and shorter steps."""
    folder = tmp_path_factory.mktemp("others")
    keys = KEYS | {"step": "5min", "horizon": "10min"}
    others = {name: satra.plan(SMALL, overrides=keys | own, out=folder / name) for name, own in OTHERS.items()}
    return {"run": run} | others


@pytest.fixture(scope="module")
def lists(runs):
    return {name: commands(run) for name, run in runs.items()}


def commands(run, **options):
    path, *_ = satra.export(run, "commands", **options)
    return [json.loads(line) for line in path.read_text().splitlines()]


def subject(command):
    return command["command"], *(command[name] for name in SUBJECTS[command["command"]])


def network_at(lines, time):
    """By subject: its settings, once every command up to that time has been obeyed."""
    until = f"{time:%Y-%m-%dT%H:%M:%SZ}"
    network = {}
    for line in lines:
        if line["command"] != "plan" and line["time"] <= until:
            network[subject(line)] = {name: value for name, value in line.items() if name not in ("time", "action")}
            if line["action"] == "end":
                del network[subject(line)]
    return network


def replayed(lines):
    """By kind: a row for each subject and step."""
    rows = defaultdict(list)
    for time in pd.date_range(lines[0]["time"], lines[0]["until"], freq=f"{lines[0]['step_s']}s", inclusive="left"):
        for settings in network_at(lines, time).values():
            rows[settings["command"]].append(settings | {"time": time})
    return {kind: pd.DataFrame(own).rename(columns={"terminal": "id"}) for kind, own in rows.items()}


@pytest.fixture(scope="module")
def heard(lists):
    return replayed(lists["run"])


def in_slots(table, start_ghz, slot_mhz):
    first_slot = (table.frequency_mhz - table.bandwidth_mhz / 2 - 1e3 * start_ghz) / slot_mhz
    polarization = table.polarization.map({"right-hand": 0, "left-hand": 1})
    return table.assign(first_slot=first_slot, slots=table.bandwidth_mhz / slot_mhz, polarization=polarization)


def by_step(table, step="10min"):
    times = [pd.date_range(row.start, row.end, freq=step, inclusive="left") for row in table.itertuples()]
    return table.assign(time=times).explode("time").drop(columns=["start", "end"]).astype({"time": table.start.dtype})


def assert_same_rows(found, table):
    keys = [name for name in ("time", "id", "beam", "satellite", "gateway") if name in table]
    found, table = (one[list(table)].sort_values(keys, ignore_index=True) for one in (found, table))
    assert len(table)
    pd.testing.assert_frame_equal(found, table, check_dtype=False, rtol=0, atol=1e-6)


def test_replaying_the_commands_gives_the_plan_back(run, heard):
    schedule = by_step(run.schedule)
    assert_same_rows(heard["beam"], schedule)
    assert run.summary["handovers_per_beam_hour"] > 0
    bands = {"forward": ("frequency", 17.7, 12.5), "return": ("return_frequency", 27.5, 5)}
    for direction, (name, *spectrum) in bands.items():
        own = heard["band"][heard["band"].direction == direction]
        assert_same_rows(in_slots(own, *spectrum), by_step(run.table(name)).merge(schedule))
    unheard = ["attenuation_db", "interference_share"]
    assert_same_rows(in_slots(heard["carrier"], 17.7, 12.5), run.power.drop(columns=unheard))
    assert_same_rows(heard["route"], run.table("routes"))
    assert_same_rows(heard["feeder_link"], run.table("feeder_links")[["time", "satellite", "gateway"]])
    assert_same_rows(heard["receive"], run.table("service"))
    sent = heard["transmit"].rename(columns={"symbol_rate_mbaud": "mbaud"})
    assert_same_rows(sent, run.table("return_service").drop(columns=unheard))
    members = run.users[["id", "beam"]].dropna().astype({"beam": int}).merge(schedule)
    grounded = (members.id == "plane") & ~members.time.between(*TRACKS.time, inclusive="left")
    assert_same_rows(heard["point"], members[~grounded])


def test_beams_point_at_their_centres_and_follow_their_tracks(run, heard):
    tracks = run.table("beam_tracks")
    moves = heard["beam"].beam.isin(tracks.beam)
    still = heard["beam"][~moves]
    assert_same_rows(still, still[["time", "beam"]].merge(run.beams[["beam", "lat", "lon"]]))
    moving = heard["beam"][moves]
    assert_same_rows(moving, moving[["time", "beam"]].merge(tracks))
    ends = moving.assign(time=moving.time + pd.Timedelta("10min"), lat=moving.end_lat, lon=moving.end_lon)
    assert_same_rows(ends, ends[["time", "beam"]].merge(tracks))


def test_terminals_look_where_skyfield_sees_their_satellite(run, heard):
    constellation = StoredRun(run.path).instance.constellation
    instant = load.timescale(builtin=True).utc(2027)  # any will do, since both ends are fixed to the Earth
    for row in heard["point"].merge(USERS, on="id").itertuples():
        for prefix, time in (("", row.time), ("end_", row.time + pd.Timedelta("10min"))):
            flown = (time - TRACKS.time[0]) / pd.Timedelta("20min")
            site = wgs84.latlon(-5 - 2 * flown, 15, 9000) if row.id == "plane" else wgs84.latlon(row.lat, row.lon)
            km = constellation.positions_km(np.array([time.timestamp()]))[0, constellation.names.index(row.satellite)]
            elevation, azimuth, _ = (ITRSPosition(Distance(km=km)) - site).at(instant).altaz()
            told = getattr(row, f"{prefix}azimuth_deg"), getattr(row, f"{prefix}elevation_deg")
            assert told == pytest.approx((azimuth.degrees, elevation.degrees), abs=0.006)


def test_carriers_agree_at_both_ends_and_with_the_link_budget(run, heard):
    signal = ["frequency_mhz", "bandwidth_mhz", "polarization", "symbol_rate_mbaud"]
    aboard = heard["point"][["time", "id", "beam", "satellite"]]
    on_air = aboard.merge(run.table("service")[["time", "id"]])
    assert_same_rows(heard["receive"], on_air.merge(heard["carrier"])[["time", "id", *signal]])
    carrier = heard["carrier"].iloc[0]
    budget = satra.explain(run, beam=carrier.beam, at=carrier.time)["step"]["link"]["budget"]
    assert carrier.symbol_rate_mbaud == pytest.approx(budget["symbol_rate_mbaud"])
    eirp_dbw = carrier.eirp_density_dbw_hz + 10 * np.log10(1e6 * carrier.symbol_rate_mbaud)
    assert eirp_dbw == pytest.approx(budget["eirp_dbw"], abs=1e-3)
    bands = heard["band"].query("direction == 'return'").set_index(["time", "beam"])
    sent = heard["transmit"].merge(aboard).sort_values("frequency_mhz").groupby(["time", "beam"])
    assert sent.size().max() > 1
    for at, own in sent:
        band = bands.loc[at]
        edges_mhz = (own.frequency_mhz.to_numpy()[:, None] + np.outer(own.bandwidth_mhz, [-0.5, 0.5])).ravel()
        low_mhz, high_mhz = band.frequency_mhz + band.bandwidth_mhz * np.array([-0.5, 0.5])
        assert np.diff([low_mhz, *edges_mhz, high_mhz]).min() > -1e-5
        assert list(own.bandwidth_mhz) == pytest.approx(list(1.2 * own.symbol_rate_mbaud), abs=2e-6)
        assert set(own.polarization) == {band.polarization}


def test_without_adaptive_coding_a_terminal_has_its_beams_modcod_and_its_own_rate(runs, lists):
    run = runs["within"]
    heard = replayed(lists["within"])
    assert set(heard) == {"beam", "band", "carrier", "point", "receive"}
    assert_same_rows(heard["receive"], run.users[["id", "beam"]].merge(run.power)[["time", "id", "modcod"]])
    served_mbps = heard["receive"].groupby("id").rate_mbps.sum().reindex(run.users.id, fill_value=0) / 3
    assert list(served_mbps) == pytest.approx(list(run.users.served_mbps))


def test_the_list_is_in_order_repeats_nothing_and_fits_the_published_schema(run, tmp_path):
    printed = satra_says("export", run.path, "--format", "commands", "--out", tmp_path).split()
    assert printed == [str(tmp_path / f"commands.{ending}") for ending in ("jsonl", "csv", "schema.json")]
    lines = [json.loads(line) for line in (tmp_path / "commands.jsonl").read_text().splitlines()]
    schema = json.loads((tmp_path / "commands.schema.json").read_text())
    assert schema == json.loads((ROOT / "docs" / "commands.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    for line in {(line["command"], line["action"]): line for line in lines}.values():
        validator.validate(line)
        assert not validator.is_valid(line | {"beam": "7"})
        assert not validator.is_valid(dict(list(line.items())[:3]))
    assert [line["time"] for line in lines] == sorted(line["time"] for line in lines)
    network = {}
    for line in lines[1:]:
        settings = {name: value for name, value in line.items() if name not in ("time", "action")}
        assert (subject(line) in network) == (line["action"] != "start")
        assert network.pop(subject(line), None) != settings
        network |= {} if line["action"] == "end" else {subject(line): settings}
    assert (network, lines[-1]["time"]) == ({}, lines[0]["until"])

    table = pd.read_csv(tmp_path / "commands.csv", dtype={"terminal": str, "plan": str}, encoding="utf-8-sig")
    assert f"'{ODD}" in set(table.terminal)
    wanted = pd.DataFrame(lines)
    found = table.assign(terminal=table.terminal.str.removeprefix("'")).dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(found, wanted, check_like=True, check_dtype=False)


@pytest.mark.parametrize(("old", "new"), [("run", "later"), ("run", "within"), ("within", "run"), ("within", "later")])
def test_the_commands_since_a_run_turn_its_plan_into_the_new_one(runs, lists, old, new):
    earlier = lists[old]
    whole = lists[new]
    opening, *amendments = commands(runs[new], since=runs[old])
    assert opening["since"] == earlier[0]["plan"] != opening["plan"]
    in_force = [line for line in earlier[1:] if line["time"] < opening.get("void_from", "9")]
    obeyed = sorted(in_force + amendments, key=lambda line: line["time"])
    for time in pd.date_range(opening["time"], periods=12, freq="5min"):
        assert network_at(obeyed, time) == network_at(whole, time)
    for line in amendments:
        time = pd.Timestamp(line["time"])
        assert network_at([one for one in obeyed if one is not line], time) != network_at(whole, time)


def test_nothing_has_changed_since_the_same_run(run):
    assert [line["command"] for line in commands(run, since=run.path)] == ["plan"]


def test_the_other_formats_have_both_directions_and_each_terminals_rate(run, tmp_path):
    time = START + pd.Timedelta("10min")
    points, footprints = (
        pd.DataFrame([feature["properties"] for feature in json.loads(path.read_text())["features"]]).assign(time=time)
        for path in satra.export(run, "geojson", out=tmp_path, at=time)[:2]
    )
    satra.export(run, "csv", out=tmp_path)
    for name, prefix, columns in (("service", "step_", ["modcod"]), ("return_service", "step_return_", ["waveform"])):
        table = run.table(name)[["time", "id", "rate_mbps", *columns]]
        own = points.rename(columns={prefix + column: column for column in table})
        assert_same_rows(own[own.rate_mbps > 0], table[table.time == time])
        written = pd.read_csv(tmp_path / f"{name}.csv", parse_dates=["time"])
        assert_same_rows(written.assign(id=written.id.str.removeprefix("'")), table)
    bands = by_step(run.table("return_frequency")).set_index(["time", "beam"]).add_prefix("return_").reset_index()
    assert_same_rows(footprints.dropna(subset="return_slots"), bands.merge(footprints[["time", "beam"]]))


def in_slices(monkeypatch, steps):
    """From here on every run is read in slices. The list that is returned fills with the steps of each reading."""
    monkeypatch.setattr(Instance, "slices", property(lambda self: cut(self.scenario.steps, 1, steps)))
    asked = []
    rows = StoredRun.rows
    monkeypatch.setattr(StoredRun, "rows", lambda run, own, names: asked.append(own) or rows(run, own, names))
    return asked


@pytest.mark.parametrize(("new", "old"), [("run", None), ("run", "within"), ("within", "run"), ("later", "run")])
def test_slices_spans_and_satellites_make_up_the_whole_list(runs, monkeypatch, tmp_path, new, old):
    def listed(**options):
        return commands(runs[new], since=runs.get(old), out=tmp_path, **options)

    opening, *whole = listed()
    asked = in_slices(monkeypatch, 2 if old is None else 1)
    assert listed() == [opening, *whole]
    assert max(map(len, asked)) <= 2

    spans = [listed(between=span) for span in pairwise(["0s", "5min", timedelta(minutes=7), opening["until"]])]
    assert [line for _, *lines in spans for line in lines] == whole
    assert spans[0][0] == opening | {"only_from": opening["time"], "only_until": spans[1][0]["only_from"]}

    aboard = [line for line in whole if "satellite" in SUBJECTS[line["command"]]]
    for name in {aboard[0]["satellite"], aboard[-1]["satellite"]}:
        own = [line for line in aboard if line["satellite"] == name]
        assert listed(satellite=name) == [opening | {"only_satellite": name}, *own]
    later = spans[2][0]["only_from"]
    assert listed(satellite=name, between=(later, opening["until"]))[1:] == [one for one in own if one["time"] > later]


def test_a_map_reads_its_step_and_a_span_its_own_and_the_one_before(run, monkeypatch, tmp_path):
    asked = in_slices(monkeypatch, 3)
    satra.export(run, "kml", out=tmp_path, at="25min")
    satra.export(run, "commands", out=tmp_path, between=("20min", "30min"))
    assert asked == [range(2, 3), range(1, 3)]


def test_a_satellite_that_only_the_earlier_run_has_is_told_to_stop(runs, lists, tmp_path):
    name = lists["run"][-1]["satellite"]
    shell = {"name": "new", "satellites": 10, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
    other = satra.plan(SMALL, overrides=KEYS | {"constellation.shells": [shell]}, out=tmp_path / "other")
    amendments = commands(other, since=runs["run"], satellite=name)[1:]
    assert {(line["satellite"], line["action"]) for line in amendments} == {(name, "end")}


def test_a_part_has_files_of_its_own_and_fits_the_schema(run, lists, tmp_path):
    name = lists["run"][1]["satellite"]
    whole = satra.export(run, "commands", out=tmp_path)
    options = "--format", "commands", "--out", tmp_path, "--between", "00:10", "20min", "--satellite", name.swapcase()
    printed = satra_says("export", run.path, *options, "--compress").split()
    stem = f"commands-20270101T001000Z-20270101T002000Z-{name}"
    part = [tmp_path / f"{stem}.{ending}" for ending in ("jsonl.gz", "csv.gz", "schema.json")]
    assert printed == list(map(str, part))
    assert set(tmp_path.glob("[!.]*")) == {*whole, *part}
    jsonschema.validate(
        json.loads(gzip.decompress(part[0].read_bytes()).splitlines()[0]), json.loads(part[2].read_text())
    )
    part[0].write_text("mine")
    with pytest.raises(satra.InputError, match="the file is yours"):
        satra.export(run, "commands", out=tmp_path, between=("10min", "20min"), satellite=name, compress=True)
    stems = {Scope(satellite=one).stem for one in ("a/b", "a b", "a_b", "é" * 300)}
    assert len(stems) == 4 and all(len(one) < 80 and "/" not in one for one in stems)


def test_a_span_that_ends_at_the_plans_time_of_day_ends_a_day_later():
    day = Axes(np.zeros(0), (), START, pd.Timedelta("1h"), 24, ())
    assert span_between(day, "18:00", "00:00") == (START + pd.Timedelta("18h"), START + pd.Timedelta("24h"))


@pytest.mark.parametrize("form", ["commands", "csv"])
def test_gzip_holds_the_same_bytes_and_no_name_or_time(run, tmp_path, form):
    plain = {f"{path.name}.gz": path.read_bytes() for path in satra.export(run, form, out=tmp_path)}
    plain.pop("commands.schema.json.gz", None)
    paths = satra.export(run, form, out=tmp_path, compress=True)
    assert set(tmp_path.glob("[!.]*")) == set(paths)
    packed = {path.name: path.read_bytes() for path in tmp_path.glob("*.gz")}
    assert {name: gzip.decompress(content) for name, content in packed.items()} == plain
    assert {content[3:8] for content in packed.values()} == {bytes(5)}  # the flags and the time


def test_csv_is_spelled_as_pandas_spells_it(tmp_path):
    reals = [0.0, -0.0, -17.0, 0.1, 1e-4, 9.9e-5, 1e-7, 9999999999.0, 1e10, 1e16, np.nan, np.inf, 1 / 3]
    table = pd.DataFrame({"real": reals, "single": np.float32(reals), "flag": True, 'a "text"': 'é",\n', "none": None})
    table["whole"] = pd.array([None, *range(-1, 11)], "Int64")
    write_csv([table[:3], table[3:]], tmp_path / "table.csv")
    wanted = table.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    assert (tmp_path / "table.csv").read_bytes().decode("utf-8-sig") == wanted


def test_a_request_that_makes_no_sense_writes_nothing(run, runs, tmp_path):
    failed = shutil.copytree(run.path, tmp_path / "failed")
    (failed / "manifest.json").write_text(json.dumps(run.manifest | {"summary": run.summary | {"valid": False}}))
    for given, options, said in (
        (run, {"format": "csv", "since": run}, "needs --format commands"),
        (run, {"format": "commands", "at": "10min"}, "holds every step"),
        (run, {"format": "commands", "since": runs["later"]}, "only after this run has ended"),
        (run, {"format": "csv", "between": ("0s", "10min")}, "--between: it needs --format commands"),
        (run, {"format": "kml", "satellite": "0"}, "--satellite: it needs --format commands"),
        (run, {"format": "geojson", "compress": True}, "needs --format csv or commands"),
        (run, {"format": "commands", "between": "10min"}, "give two times"),
        (run, {"format": "commands", "between": ("10min", "soon")}, "--between soon: not a time"),
        (run, {"format": "commands", "between": ("", "10min")}, "not a time"),
        (run, {"format": "commands", "between": ("10min", "41min")}, "outside the plan"),
        (run, {"format": "commands", "between": ("2026-12-31T23:50Z", "10min")}, "outside the plan"),
        (run, {"format": "commands", "between": ("00:20", "00:10")}, "must end after it begins"),
        (run, {"format": "commands", "between": ("10min", "00:10")}, "must end after it begins"),
        (run, {"format": "commands", "satellite": "nobody", "since": run}, "--satellite: no satellite 'nobody'"),
        (failed, {"format": "commands"}, "fails its check"),
    ):
        with pytest.raises(satra.InputError, match=said):
            satra.export(given, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
