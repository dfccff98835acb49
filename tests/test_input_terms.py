"""The columns of the return link, dishes, contention and availability, and a modem's own tables."""

import json
import shutil

import openpyxl
import pandas as pd
import pytest
from support import QUICK, RETURN_LINK, ROOT, SMALL, command_here

import satra
from satra import InputError
from satra.pipeline.request import load_instance
from satra.runs.folder import digest, read_table, write_table
from satra.runs.inputs import gather_inputs
from satra.scenario.loading import load_scenario
from satra.scenario.modems import forward_modem, modem_notes, return_modem

HEADER = "id,lat,lon,demand_mbps"
TWO_WAY = {"return_link": RETURN_LINK}


@pytest.fixture
def read(tmp_path):
    def read(content, overrides=TWO_WAY):
        (tmp_path / "sites.csv").write_text(content, encoding="utf-8")
        keys = {"users": str(tmp_path / "sites.csv"), "horizon": "5min", **json.loads(json.dumps(overrides))}
        inputs, instance = gather_inputs(load_scenario(SMALL, keys))
        return instance.terminal_table, "\n".join(inputs.notes)

    return read


@pytest.mark.parametrize(
    ("header", "role", "cells", "values"),
    [
        ("Uplink (kbps)", "return_mbps", ["512", "2 Mbps", ""], [0.512, 2, None]),
        ("Upstream Mbps", "return_mbps", ["3"], [3]),
        ("Tx data rate [Mbit/s]", "return_mbps", ["1,5"], [1.5]),
        ("Antenna size (cm)", "dish_m", ["74", "1.2 m"], [0.74, 1.2]),
        ("Dish diameter in cm", "dish_m", ["120"], [1.2]),
        ("Dish size (in)", "dish_m", ["30"], [0.762]),
        ("dish_m", "dish_m", ["1.2m", "0,98", "4 ft", "600 mm"], [1.2, 0.98, 1.2192, 0.6]),
        ("BUC W", "transmit_w", ["4", "8W", "250 mW"], [4, 8, 0.25]),
        ("Tx power (dBm)", "transmit_w", ["40", "0 dBW"], [10, 1]),
        ("Contention ratio", "contention", ["20:1", "1:20", "1/4", "5", "10x", "Dedicated"], [20, 20, 4, 5, 10, 1]),
        ("contention", "contention", ["20:01:00", "01:20:00"], [20, 20]),
        ("Availability", "availability_percent", ["99.9%", "99,5 %", "0.999", "99.999"], [99.9, 99.5, 99.9, 99.999]),
    ],
)
def test_a_term_is_read_as_people_write_it(read, header, role, cells, values):
    rows = "".join(f"t{at};1.5;2.5;50;{cell}\n" for at, cell in enumerate(cells))
    table, _ = read(f"id;lat;lon;Download (Mbps);{header}\n{rows}")
    pd.testing.assert_series_equal(table[role], pd.Series(values, dtype=float, name=role))
    assert (table.demand_mbps == 50).all()


def test_each_direction_has_its_own_commitment_and_unit(read):
    content = "id,lat,lon,Demand,Forward CIR,Return,Return CIR (Mbps),Antenna diameter\n,deg,deg,,,kbps,,cm\n"
    table, _ = read(content + "a,1,2,9,4,3000,1,90\n", TWO_WAY | {"users_format.demand_unit": "Gbps"})
    assert table.iloc[0, 3:].to_dict() == {
        "demand_mbps": 9000,
        "committed_mbps": 4000,
        "return_mbps": 3,
        "committed_return_mbps": 1,
        "dish_m": 0.9,
    }


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Uplink (kbps)", "fast", "line 2: return_mbps is 'fast'"),
        ("committed_return_mbps", "1", "give a number from 0 to the return_mbps"),
        ("BUC", "4 V", "such as 4 W"),
        ("dish_m", "120", "from 0.05 to 40 metres"),
        ("contention", "0:1", "neither side of a ratio can be 0"),
        ("availability_percent", "100%", "from 50 to 99.999"),
    ],
)
def test_a_bad_term_is_refused_with_its_line(read, header, cell, words):
    with pytest.raises(InputError, match=words):
        read(f"{HEADER},{header}\na,1,2,50,{cell}\n")


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Antenna size", "30", "line 2: dish_m is '30'; that may not be metres"),
        ("Availability", "24x7", "So column 'Availability' is not read as availability_percent"),
        ("Dish", "2", "To use it as dish_m"),
        ("EIRP (dBW)", "48", "To use it as transmit_w"),
        ("Uplink frequency (GHz)", "29", "To use it as return_mbps"),
    ],
)
def test_a_column_that_may_mean_something_else_is_carried_with_a_note(read, header, cell, words):
    table, notes = read(f"{HEADER},{header}\na,1,2,50,{cell}\n")
    assert table.iloc[0, 4:].to_dict() == {header: cell}
    assert words in notes


def test_a_column_with_no_effect_is_text_and_never_a_fault(read, tmp_path):
    content = f"{HEADER},return_mbps,transmit_w,availability_percent\na,1,2,50,ask,-1,100\n"
    table, notes = read(content, {"link.availability_percent": None})
    assert table.iloc[0, 4:].to_dict() == {"return_mbps": "ask", "transmit_w": "-1", "availability_percent": "100"}
    assert "column 'return_mbps' has no effect without the key return_link" in notes
    done = command_here("users", tmp_path / "sites.csv", "--all")
    assert (done.returncode, done.stdout.splitlines()[1]) == (0, "a,1.0,2.0,50.0,ask,-1,100")
    assert "line 2: return_mbps is 'ask'" in done.stderr


def test_notes_tell_of_a_return_link_with_no_demand_and_of_two_antennas(read):
    _, notes = read(f"{HEADER},dish_m,gain_dbi\na,1,2,50,1.2,40\nb,1,2,50,1.2,\n")
    assert "no terminal has a return_mbps" in notes
    assert notes.endswith("its gain_dbi counts: 'a'")


def test_a_site_on_several_rows_adds_its_return_rates_and_takes_its_hardest_terms(read):
    content = "id,lat,lon,return_mbps,dish_m,contention\na,1,2,2,2.4,10\na,1,2,3,1.2,\n"
    keys = TWO_WAY | {"users_format.demand_mbps": 5}
    with pytest.raises(InputError, match="repeated_rows"):
        read(content, keys)
    table, notes = read(content, keys | {"users_format.repeated_rows": "sum"})
    assert table.iloc[0, 3:].to_dict() == {"demand_mbps": 5, "return_mbps": 5, "dish_m": 1.2, "contention": 10}
    assert "a site whose rows differ takes the least dish_m\n" in notes


def test_a_run_with_numbers_in_some_of_the_columns_reads_back_the_same(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(
        f"{HEADER},Dish size (cm),return_mbps,contention\na,1,2,50,74,ask,some\n"
    )
    keys = QUICK | {"users": str(sites), "horizon": "5min", "users_format.columns": {"contention": None}}
    run = satra.plan(SMALL, out=tmp_path / "run", overrides=keys, until="placement")
    assert run.manifest["format_version"] == 4
    terms = {"dish_m": 0.74, "return_mbps": "ask", "contention_original": "some"}
    assert run.users.iloc[0][list(terms)].to_dict() == terms
    assert load_instance(run.path / "scenario.yaml").terminal_table.iloc[0, 4:].to_dict() == terms


def test_two_columns_of_the_very_same_name_are_refused(read):
    with pytest.raises(InputError, match=r"dish_m could be 'dish_m' \(column 5\) or 'dish_m' \(column 6\)"):
        read(f"{HEADER},dish_m,dish_m\na,1,2,50,1.2,2.4\n")


def test_a_column_that_is_set_to_null_is_not_read_from_the_runs_copy_either(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(f"{HEADER},Dish size (m)\na,1,2,50,2.4\n")
    keys = QUICK | {"users": str(sites), "horizon": "5min", "users_format.columns": {"dish_m": None}}
    run = satra.plan(SMALL, out=tmp_path / "run", overrides=keys, until="placement")
    again = load_instance(run.path / "scenario.yaml").terminal_table
    assert again.iloc[0, 4:].to_dict() == {"Dish size (m)_original": "2.4"}


def test_the_text_columns_of_an_old_run_keep_their_meaning(tmp_path):
    """The run is as the first release would have stored it, had its file had these columns."""
    old = shutil.copytree(ROOT / "tests" / "runs" / "format-1", tmp_path / "old")
    texts = {"return_mbps": "ask", "committed_return_mbps": "2", "transmit_w": "lots"}
    texts |= {"dish_m": "0.3", "contention": "20", "availability_percent": "yes"}
    pd.read_csv(old / "users.csv", dtype=str, na_filter=False).assign(**texts).to_csv(old / "users.csv", index=False)
    write_table(old, "users", read_table(old, "users").assign(**texts))
    manifest = json.loads((old / "manifest.json").read_text())
    manifest["inputs"]["users.csv"] = digest((old / "users.csv").read_bytes())
    (old / "manifest.json").write_text(json.dumps(manifest))
    before = satra.open_run(old).users
    assert satra.check(old, workers=1).valid
    assert "contention" not in str(satra.explain(old, user="007"))
    again = satra.plan(old / "scenario.yaml", out=tmp_path / "again", previous=old, workers=1)
    new = pd.DataFrame({"id": ["new"], "lat": [5.0], "lon": [5.0], "demand_mbps": [1.0]})
    satra.admit(old, new, out=tmp_path / "admitted", workers=1)
    for run in (again, satra.open_run(tmp_path / "admitted")):
        assert (run.summary["valid"], run.manifest["format_version"]) == (True, 4)
        renamed = {name: f"{name}_original" for name in ("dish_m", "contention", "availability_percent")}
        kept = before[["id", "demand_mbps", "beam", *texts]].rename(columns=renamed)
        pd.testing.assert_frame_equal(run.users[kept.columns][: len(before)], kept)
        assert not renamed.keys() & set(run.users)


@pytest.mark.parametrize(
    ("restriction", "words"),
    [
        ({"terminals": ["ghost"], "most_slots": 1}, r"\.terminals: no terminal"),
        ({"barred_slots": [[0, 4]]}, r"\.barred_slots: it reaches 4"),
        ({"barred_ghz": [[27, 28]]}, ": for all beams, no slot is left"),
    ],
)
def test_a_return_restriction_is_named_by_its_own_key(restriction, words):
    link = RETURN_LINK | {"spectrum": RETURN_LINK["spectrum"] | {"restrictions": [restriction]}}
    with pytest.raises(InputError, match=r"^return_link\.spectrum\.restrictions\.0" + words):
        load_instance(SMALL, overrides={"return_link": link, "horizon": "5min"})


def with_tables(modcods="dvb-s2x", waveforms="dvb-rcs2"):
    return load_scenario(
        SMALL, {"link.modcods": str(modcods), "return_link": RETURN_LINK | {"waveforms": str(waveforms)}}
    )


@pytest.mark.parametrize(
    "content",
    [
        "name,spectral_efficiency,esn0_db\nQPSK 1/4,0.49,-2.35\n8PSK 2/3,1.980,6.62\n",
        "Modem X\n\nMODCOD;Es/N0 (dB);Eb/N0 (dB);Efficiency\nQPSK 1/4;−2,35;0,7;0,49\n\n8PSK 2/3;6,62 dB;3,7;1,980\n",
        "Modulation\tFEC rate\tbits/symbol\tThreshold\nQPSK\t1/4\t0.49\t-2.35\n# gone\n8PSK\t2/3\t1.98\t6.62\n",
    ],
)
def test_a_modems_table_is_read_as_a_data_sheet_has_it(tmp_path, content):
    (path := tmp_path / "modem.csv").write_text(content, encoding="utf-8")
    scenario = with_tables(path)
    rows = forward_modem(scenario.link).to_numpy().tolist()
    assert rows == [["QPSK 1/4", 0.49, -2.35, 0], ["8PSK 2/3", 1.98, 6.62, 0]]
    assert bool(modem_notes(scenario)) != content.startswith("name")


def test_waveforms_may_be_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Waveform ID", "Spectral efficiency", "Es/No"], [13.0, 0.6, -0.5]):
        book.active.append(row)
    book.save(path := tmp_path / "modem.xlsx")
    assert return_modem(with_tables(waveforms=path).return_link).to_numpy().tolist() == [[13, 0.6, -0.5, 0]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("waveform,efficiency,Eb/N0\n1,1,1\n", "no column esn0_db among 'waveform', 'efficiency', 'Eb/N0'"),
        ("efficiency,esn0_db\n1,1\n", "no column waveform"),
        ("waveform,efficiency,Es/N0 ideal,Es/N0 typical\n1,1,1,2\n", "esn0_db could be"),
        ("waveform,efficiency,esn0_db\n", "0 rows"),
        ("waveform,efficiency,esn0_db\n1,1,1\n\n01,2,5\n", "line 4: waveform '1' is repeated"),
        ("waveform,efficiency,esn0_db\nfast,1,1\n", "line 2: waveform is 'fast'; give a whole number"),
        ("waveform,efficiency,esn0_db\n1,1,1\n2,0,\n", "line 3: esn0_db is ''.*\n.*line 3: spectral_efficiency is '0'"),
    ],
)
def test_a_bad_modem_table_is_refused_with_its_line(tmp_path, content, words):
    (path := tmp_path / "modem.csv").write_text(content)
    with pytest.raises(InputError, match=words):
        return_modem(with_tables(waveforms=path).return_link)


def test_a_row_of_totals_is_no_modcod(tmp_path):
    (path := tmp_path / "modem.csv").write_text("name,efficiency,esn0_db\nslow,0.5,-2\nfast,2,6\nTotal,2.5,4\n")
    with pytest.raises(InputError, match="line 4: seems to be a row of totals"):
        forward_modem(with_tables(modcods=path).link)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("MODCOD,Bits per symbol,Code rate,Es/N0\nQPSK 8/9,2,8/9,6.2\n", "may not be the bits after coding.*code rate"),
        ("MODCOD,Efficiency,Code rate,Es/N0\nQPSK 1/4,2,1/4,-2\n", "beyond Shannon's limit.*code rate"),
        ("MODCOD,Efficiency,Es/N0\n,bps/Hz,dB\nQPSK 1/2,0.8,1\n", "'Efficiency bps/Hz' may not be"),
        ('ModCod,Code Rate,"Spectral efficiency, bps/Hz",Typical Es/No (SNR) in dB\nM0,0.5,1.0,2.1\n', "not bps/Hz"),
        ("MODCOD;Spectral efficiency (bit/s/Hz);Required Es/N0 (dB)\nM0;1,0;2,1\n", "not bps/Hz"),
        *(
            (f"MODCOD,Efficiency,{header}\nQPSK 1/2,0.99,1.26\n", "may not be in dB")
            for header in ("SNR (linear)", "C/N ratio", "Threshold (dBm)", "Threshold (dB-Hz)", "SNR\n,bit/sym,W/W")
        ),
        ("MODCOD,Efficiency,SNR,PAPR (linear)\nQPSK 1/2,0.99,1,2\n", "'PAPR .linear.' may not be in dB"),
        ("/* number, efficiency, Es/N0 */\nnb_fmt = 1\n1 QPSK 1/2 0.98 1.4\n", "a table as CSV, xlsx, Parquet or JSON"),
    ],
)
def test_a_figure_that_may_be_another_is_refused(tmp_path, content, words):
    (path := tmp_path / "modem.csv").write_text(content)
    with pytest.raises(InputError, match=words):
        modem_notes(with_tables(modcods=path))
