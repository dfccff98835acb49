"""The report of a plan with a MODCOD for each terminal, a return link and promises, against the run's tables."""

import pandas as pd
import pytest
from browser import column, facts, find, fits_a_phone, numbers, open_report
from playwright.sync_api import expect
from support import EXAMPLES, quick_plan

NOW = pd.Timestamp("2027-01-01 00:05Z")
SHOWN_MBPS = 0.06  # rates are written to a tenth
# The first three share a beam, whose return band is too narrow. The third cannot send at all.
# The last is promised more than tropical rain allows.
USERS = pd.DataFrame(
    {
        "id": ["small", "large", "faint", "far"],
        "lat": [5, 5.01, 5.02, -10],
        "lon": [10, 10, 10, 100],
        "demand_mbps": [30, 30, 5, 20],
        "gain_dbi": [40, 46, 40, 46],
        "committed_mbps": [0, 1, 0, 20],
        "availability_percent": [99, 85, 99, 99.999],
        "return_mbps": [60, 60, 2, 3],
        "committed_return_mbps": [0, 0, 1, 0],
        "transmit_w": [10, 10, 1e-6, 10],
        "customer": ["acme", "acme", "acme", "other"],
    }
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("directions")
    (folder / "gateways.csv").write_text("id,lat,lon\nwest,0,15\neast,0,95\n")
    keys = {
        "horizon": "10min",
        "gateways": str(folder / "gateways.csv"),
        "feeder": {"link_gbps": 1, "min_elevation_deg": 10, "gateway_antennas": 2, "satellite_antennas": 2},
        "link.availability_percent": 99,
        "link.planning_percent": 80,
        "payload.beam_power_w": 0.5,
        "placement.method": "fewest",
        "return_link.spectrum.slots": 1,
    }
    return quick_plan(folder / "run", keys, EXAMPLES / "mixed.yaml", users=USERS)


@pytest.fixture(scope="module")
def page(run):
    yield from open_report(run, "#terminal=large&at=2027-01-01T00:05&direction=return")


def now(run, table):
    rows = run.table(table)
    return rows[rows.time == NOW].set_index("id")


def test_the_address_opens_a_view_and_the_headline_has_both_directions(page, run):
    assert page.text_content("#panel-title") == "Terminal large" and page.input_value("#time") == "1"
    expect(page.locator("#spectrum-title")).to_contain_text("Return spectrum of")
    for words in (f"{run.summary['return_served_percent']:.2f}% return", "0 / 1 miss a commitment", "1 too weak"):
        expect(page.locator("#headline")).to_contain_text(words)
    unmet_mbps = [numbers(cell)[0] for cell in column(page, "#unmet-return .by-cause", 1)]
    assert unmet_mbps == pytest.approx(list(run.summary["return_unmet_mbps_by_cause"].values()), abs=SHOWN_MBPS)


def test_terminals_of_one_beam_have_their_own_rates_modcods_and_waveforms(page, run):
    gets = now(run, "service")
    sends = now(run, "return_service")
    assert run.users.beam[:3].nunique() == 1 and gets.modcod["small"] != gets.modcod["large"]
    for name in ("small", "large"):
        find(page, name)
        shown = facts(page)
        rates_mbps = [numbers(cell)[0] for cell in shown["Rate"]]
        assert rates_mbps == pytest.approx([gets.rate_mbps[name], sends.rate_mbps[name]], abs=SHOWN_MBPS)
        assert shown["MODCOD"][0].startswith(f"{gets.modcod[name]} ")
        assert shown["MODCOD"][1].startswith(f"waveform {sends.waveform[name]} ")
        assert shown["Band"][1].startswith("27.5\N{EN DASH}27.5125 GHz") and shown["Limited by"][1] == "spectrum"
        assert numbers(shown["Feeder link"][1])[0] == pytest.approx(sends.rate_mbps.drop("far").sum(), abs=SHOWN_MBPS)
    find(page, "acme")
    assert facts(page)["Terminals"][1] == "2 in part, 1 with nothing"


def test_a_terminal_too_weak_to_send_is_named_with_what_it_needs(page, run):
    (weak,) = run.table("weak_terminals").itertuples()
    assert column(page, "#weak") == column(page, "#missed") == ["faint"]
    find(page, "faint")
    assert facts(page)["Limited by"][1] == "terminal's power"
    needs = [10, weak.needed_w, weak.needed_dish_m, weak.needed_gain_dbi]
    assert numbers(facts(page, "plan")["Too weak"]) == pytest.approx(needs, rel=0.01)


def test_the_menu_turns_the_tables_to_the_other_direction(page):
    assert set(column(page, "#terminals")) == {"small", "large", "faint"}
    page.select_option("#direction", label="forward")
    assert column(page, "#terminals") == column(page, "#missed") == []


def test_a_promise_at_risk_is_put_down_to_weather_and_is_no_missed_commitment(page, run):
    (in_rain,) = run.table("commitments").itertuples()
    expect(page.locator("#headline")).to_contain_text("2 at riskOf the 3 promises")
    assert column(page, "#promises") == ["faint", "far", "large"]
    assert column(page, "#promises", 6)[::2] == ["missed in the planned weather", "kept"]
    assert column(page, "#promises", 7) == ["return", "forward", "forward"]
    find(page, "far")
    shown = facts(page, "plan")
    assert "at risk from weather" in shown["Promised"][0] and "met at every step" in shown["Committed"][0]
    expected = [99.999, run.users.expected_committed_percent[3], in_rain.least_served_mbps]
    assert numbers(shown["Promised"][0]) == pytest.approx(expected, rel=1e-6, abs=SHOWN_MBPS)


def test_a_customers_promises_at_risk_are_listed(page):
    find(page, "customer other")
    page.click("#panel-plan >> text=1 at risk")
    expect(page.locator("#promises")).to_be_in_viewport()
    assert column(page, "#promises") == ["far"]
    page.select_option("#owedTo", "acme")
    assert column(page, "#promises") == ["faint"]
    page.select_option("#verdicts", "all")
    assert column(page, "#promises") == ["faint", "large"]


def test_every_figure_of_the_first_screen_leads_to_a_part_of_the_page(page):
    assert page.locator("#headline div:has(a)").count() == page.locator("#headline div").count() > 0
    for anchor in page.locator("#headline a, #findings a").all():
        anchor.click()
        expect(page.locator(".part:focus")).to_be_in_viewport()
        assert page.is_hidden("#address-faults")


def test_red_means_only_that_a_terminal_gets_under_half(page):
    find(page, "faint")
    styles = page.locator("#legend i, .failed, .facts th").evaluate_all(
        """(all) => all.flatMap((one) => ["color", "backgroundColor"].map(
            (key) => [one.parentNode.textContent, getComputedStyle(one)[key]]))"""
    )
    red = [text for text, colour in styles if numbers(colour)[0] > 2 * max(numbers(colour)[1:3])]
    assert len(red) == 1 and red[0].startswith("under 50%")


def test_the_page_fits_a_phone(page):
    assert fits_a_phone(page)
