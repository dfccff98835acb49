"""Hardware can obey the return commands, and they are the links that were checked."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import jv
from support import ROOT, needs_shared, referee, setting, terminals, whole
from two_way import FOUR, geo_plan

import satra
from satra.geometry.earth import ground_km
from satra.physics.modcods import standard_waveforms

LEAST_MBAUD = 0.5
CROWDED = {
    "horizon": "5min",
    "spectrum.polarizations": 2,
    "spectrum.reuses": 30,
    "return_link.spectrum.slots": 1,
    "return_link.spectrum.reuses": 30,
    "return_link.spectrum.polarizations": 2,
    "return_link.spectrum.separation_deg": 0.55,
    "return_link.least_mbaud": LEAST_MBAUD,
    "placement.method": "fewest",
}


def crowd():
    """Beams side by side, each with loud and quiet senders, of which many need less than the least symbol rate."""
    chance = np.random.default_rng(4)
    users = terminals(*chance.uniform(-6, 6, (150, 2)), demand_mbps=1.0)
    rates_mbps = chance.choice([0.02, 0.3, 0.8, 5], len(users))
    return users.assign(return_mbps=rates_mbps, gain_dbi=chance.choice([39.7, 45.7], len(users)))


def commands(run, folder, kind):
    """Those that start in the first step."""
    satra.export(run, "commands", out=folder)
    lines = pd.DataFrame(map(json.loads, (folder / "commands.jsonl").read_text().splitlines()))
    return lines[(lines.command == kind) & (lines.action == "start")].dropna(axis=1, how="all")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return geo_plan(tmp_path_factory.mktemp("crowd") / "run", CROWDED, crowd())


@pytest.fixture(scope="module")
def sent(run, tmp_path_factory):
    rows = commands(run, tmp_path_factory.mktemp("commands"), "transmit").drop(columns="beam", errors="ignore")
    rows = rows.merge(run.users[["id", "lat", "lon", "beam", "gain_dbi"]], left_on="terminal", right_on="id")
    return rows.assign(
        low=rows.frequency_mhz - rows.bandwidth_mhz / 2, high=rows.frequency_mhz + rows.bandwidth_mhz / 2
    )


def shared_mhz(sent):
    low, high = sent.low.to_numpy(), sent.high.to_numpy()
    alike = sent.polarization.to_numpy()[:, None] == sent.polarization.to_numpy()
    return np.maximum(np.minimum.outer(high, high) - np.maximum.outer(low, low), 0) * alike


def test_bursts_have_a_symbol_rate_that_the_modem_can_send_and_share_their_carriers_time(run, sent):
    assert (sent.share < 1).sum() > 30
    assert sent.symbol_rate_mbaud.min() == LEAST_MBAUD
    assert sent.power_w.max() <= 10
    table = run.table("return_service").set_index("id").loc[sent.terminal]
    assert (sent.share * sent.symbol_rate_mbaud).tolist() == pytest.approx(table.mbaud.tolist(), rel=1e-4)
    assert (sent.share * sent.power_w).tolist() == pytest.approx(table.power_w.tolist(), rel=1e-4)
    together = (shared_mhz(sent) > 1e-5) & (sent.beam.to_numpy()[:, None] == sent.beam.to_numpy())
    assert together.sum(axis=1).max() > 2
    assert (together @ sent.share).max() <= 1 + 1e-6
    assert 27_500 - 1e-5 < sent.low.min() < sent.high.max() < 27_512.5 + 1e-5


def test_each_commanded_carrier_closes_against_the_others_where_they_lie(run, sent):
    """The budget is worked out here from the commands alone."""
    satellite_km = np.array([42164.17, 0, 0])
    ray_km = ground_km(sent.lat, sent.lon) - satellite_km
    centres = run.beams.set_index("beam").loc[sent.beam]
    axis = ground_km(centres.lat, centres.lon) - satellite_km
    cosine = ray_km @ axis.T / np.outer(np.linalg.norm(ray_km, axis=1), np.linalg.norm(axis, axis=1))
    u = np.maximum(2.07123 * np.sqrt(np.maximum(1 - cosine**2, 0)) / np.sin(np.radians(0.3)), 1e-3)
    ghz = 27.50625
    gain = 10 ** (sent.gain_dbi / 10) * (ghz / 17.775) ** 2 * (0.299792458e-3 / ghz / 4 / np.pi) ** 2
    density = (sent.power_w * gain / sent.symbol_rate_mbaud / (ray_km**2).sum(axis=1)).to_numpy()
    arriving = density[:, None] * (jv(1, u) / 2 / u + 36 * jv(3, u) / u**3) ** 2  # by sender and victim
    apart = sent.beam.to_numpy()[:, None] != sent.beam.to_numpy()
    heard = pd.DataFrame(arriving * apart * shared_mhz(sent) / sent.bandwidth_mhz.to_numpy())
    unwanted = heard.groupby([sent.beam, sent.frequency_mhz]).max().sum().to_numpy()
    noise = 1.380649e-23 * 1e6 / 10 ** ((20 - 1) / 10)
    esn0_db = -10 * np.log10((noise + unwanted) / arriving.diagonal() + 10**-2.5)
    spare_db = esn0_db - standard_waveforms().set_index("name").esn0_db[sent.waveform].to_numpy() - 0.5
    assert (unwanted > 0.3 * noise).sum() > 20
    assert spare_db.min() > -0.005
    assert run.summary["return_served_percent"] > 50  # beams this close drown many of their terminals


def test_the_check_tests_the_carriers_where_they_lie(tmp_path):
    hopping = geo_plan(tmp_path / "run", CROWDED | {"return_link.carriers": "hopping"}, crowd())
    lines = commands(hopping, tmp_path / "commands", "transmit")
    assert set(lines.bandwidth_mhz) == {12.5}
    assert lines.symbol_rate_mbaud.min() == LEAST_MBAUD
    setting("return_link.carriers", "fixed")(hopping.path)
    faults = {"carriers outside the band (return link)", "link does not close (return link)"}
    assert faults <= set(satra.check(hopping, workers=1).counts)


@needs_shared
def test_the_referee_passes_those_carriers(run):
    assert referee(run)["valid"]


def hands(run, folder):
    """Each terminal's pairs of the hands in which it receives and sends at one time."""
    satra.export(run, "commands", out=folder)
    lines = pd.read_csv(folder / "commands.csv", dtype={"terminal": str}).query("command in ('receive', 'transmit')")
    held = lines.fillna({"polarization": ""}).pivot(
        index=["terminal", "time"], columns="command", values="polarization"
    )
    held = held.groupby("terminal").ffill().dropna()
    return {pair for pair in zip(held.receive, held.transmit, strict=True) if all(pair)}


@pytest.mark.parametrize(
    "keys",
    [
        {"spectrum.polarizations": forward, "return_link.spectrum.polarizations": back}
        for forward, back in ((1, 1), (1, 2), (2, 1))
    ]
    + [CROWDED | {"return_link.spectrum.restrictions": [{"allowed_polarizations": [0]}]}],
)
def test_a_terminal_sends_in_the_hand_in_which_it_does_not_receive(tmp_path, keys):
    run = geo_plan(tmp_path / "run", {"return_link.spectrum.reuses": 5} | keys, FOUR.assign(return_mbps=5))
    ((receives, sends),) = hands(run, tmp_path / "commands")
    assert receives != sends
    assert (run.summary["served_percent"], run.summary["return_served_percent"]) == (100, 100)


@pytest.mark.parametrize(("forward", "back"), [("at_handover", "never"), ("never", "at_handover"), ("each_step",) * 2])
def test_the_hands_stay_opposite_however_the_bands_retune(tmp_path, forward, back):
    ring = {"name": "meo", "satellites": 8, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
    keys = {"constellation.shells": [ring], "constellation.geostationary": [], "horizon": "1h", "step": "10min"}
    keys = CROWDED | keys | {"spectrum.retune": forward, "return_link.spectrum.retune": back, "spectrum.slots": 2}
    run = geo_plan(tmp_path / "run", keys, crowd()[:40].assign(return_mbps=1))
    assert hands(run, tmp_path / "commands") == {("right-hand", "left-hand"), ("left-hand", "right-hand")}
    assert run.summary["return_served_percent"] > 95


def test_a_return_link_that_is_short_of_spectrum_chooses_the_hands(tmp_path):
    """Eight pairs of close beams have one return slot in each hand, while forward there is room in either."""
    places = [(lat, lon + apart) for lat in (-20, 20) for lon in (-30, -10, 10, 30) for apart in (0, 4)]
    keys = CROWDED | {"placement.method": "single", "return_link.spectrum.separation_deg": 1}
    run = geo_plan(tmp_path, keys, terminals(*places, demand_mbps=1.0).assign(return_mbps=10))
    assert run.summary["return_served_percent"] == 100


def test_the_check_finds_one_hand_both_ways(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "run")
    whole("return_frequency", lambda bands: bands.assign(polarization=1 - bands.polarization))(copy)
    assert list(satra.check(copy, workers=1).counts) == ["one hand both ways"]


def test_restrictions_that_leave_no_opposite_hands_are_refused(tmp_path):
    only = [{"allowed_polarizations": [0]}]
    with pytest.raises(satra.InputError, match=r"return_link\.polarization: .* no opposite hands"):
        geo_plan(tmp_path, CROWDED | {"spectrum.restrictions": only, "return_link.spectrum.restrictions": only})


def test_the_very_low_snr_modcod_is_used_only_when_asked_for(tmp_path):
    keys = {"payload.beam_power_w": 0.0047, "spectrum.slots": 1, "return_link": None, "frequency.method": "first_fit"}
    asked = geo_plan(tmp_path / "asked", keys | {"link.modcods": "dvb-s2x-vl-snr"}, FOUR[:1])
    assert set(asked.power.modcod) == {"QPSK 2/9"}
    assert geo_plan(tmp_path / "default", keys, FOUR[:1]).power.empty


def test_an_older_runs_terminals_are_told_to_hop_as_they_were_checked(tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "runs" / "format-3", tmp_path / "run")
    lines = commands(stored, tmp_path / "commands", "transmit")
    assert (lines.bandwidth_mhz % 12.5 == 0).all()
    assert lines.symbol_rate_mbaud.min() == 0.128
