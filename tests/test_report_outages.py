"""Outages in the report: on the map, in the tables, and from the terminals that they hit."""

import io

import numpy as np
import pytest
from browser import column, facts, find, map_pixel, open_report
from matplotlib.image import imread
from playwright.sync_api import expect
from support import EXAMPLES, quick_plan, terminals

# Each satellite has a gateway and a terminal under it, and sees no other. `greedy` is short at every step.
LONGITUDES = {"west": -110, "middle": 0, "east": 110}
USERS = terminals((20, -110), (20, 0), (20, 110), (-20, 0), demand_mbps=[50, 50, 50, 5000])
USERS["id"] = ["w", "m", "e", "greedy"]
OUTAGES = [
    {"satellite": "west", "start": "2027-01-01T00:05Z", "end": "2027-01-01T00:10Z"},
    {"gateway": "east-site", "start": "2027-01-01T00:07Z", "end": "2027-01-01T00:15Z"},
    {"satellite": "middle", "start": "2027-01-01T00:15Z", "power_w": 0.01},
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    (folder / "sites.csv").write_text(
        "id,lat,lon\n" + "".join(f"{at}-site,40,{lon}\n" for at, lon in LONGITUDES.items())
    )
    keys = {
        "horizon": "20min",
        "constellation.shells": [],
        "constellation.geostationary": [{"name": name, "longitude_deg": lon} for name, lon in LONGITUDES.items()],
        "gateways": str(folder / "sites.csv"),
        "outages": OUTAGES,
    }
    yield from open_report(quick_plan(folder / "run", keys, EXAMPLES / "gateways.yaml", users=USERS))


def strokes_at(page, lon, lat):
    """How many of the two diagonals of a cross are dark there."""
    page.locator("#map").scroll_into_view_if_needed()
    page.wait_for_function("() => !paintAsked")
    x, y = map_pixel(page, lon, lat)
    picture = imread(io.BytesIO(page.screenshot()))
    return sum(np.max(picture[int(y + 7 * side), int(x + 7), :3]) < 0.3 for side in (-1, 1))


@pytest.mark.parametrize(
    ("step", "strokes", "states"),
    [(0, [0, 0, 0], []), (1, [2, 2, 0], ["out"]), (2, [0, 2, 0], []), (3, [0, 0, 1], ["weakened to 0.01 W"])],
)
def test_the_map_and_the_satellites_table_show_an_outage_while_it_lasts(page, step, strokes, states):
    page.locator("#time").fill(str(step))
    assert [strokes_at(page, *place) for place in ((-110, 0), (110, 40), (0, 0))] == strokes
    assert page.locator("#satellites .failed").all_text_contents() == states
    assert page.locator("#satellites-out a").count() == len(states)
    assert page.locator("#gateways .failed").count() == strokes[1] // 2


def test_the_first_screen_leads_to_the_outages_and_to_those_whom_each_hits(page):
    page.click("#findings >> text=3 outages")
    expect(page.locator("#outage-spells")).to_be_in_viewport()
    hits = set(zip(*(column(page, "#hit-spells", at) for at in range(4)), strict=True))
    assert hits == {
        ("w", "west", "00:05:00", "5 min"),
        ("e", "east-site", "00:05:00", "10 min"),
        ("m", "middle", "00:15:00", "5 min"),
        ("greedy", "middle", "00:15:00", "5 min"),
    }


def test_a_terminal_that_is_hit_leads_to_the_outage_and_back(page):
    page.locator("#time").fill("0")
    find(page, "terminal e")
    assert "Hit by" not in facts(page)
    assert facts(page, "plan")["Hit by"] == "gateway east-site, out from 00:05:00 to 00:15:00"
    page.click("#panel-plan >> text=east-site")
    assert page.text_content("#panel-title") == "Gateway east-site" and page.input_value("#time") == "1"
    page.click("#panel-plan >> text=1 terminal")
    assert column(page, "#hit-spells") == ["e"]


def test_the_charts_put_each_steps_value_between_its_start_and_its_end(page):
    for chart in ("#gateway-loads", "#fleet"):
        page.locator(chart).evaluate("(chart) => chart.scrollIntoView()")
        expect(page.locator(f"{chart} .hm")).to_be_attached()
        assert page.locator(chart).evaluate("(chart) => chart.layout.xaxis.range") == [
            "2027-01-01",
            "2027-01-01 00:20",
        ]
    find(page, "terminal e")
    page.locator("#time").fill("0")
    plot = page.locator("#panel-chart .nsewdrag")
    late_in_the_third_step = {"x": plot.bounding_box()["width"] * 2.9 / 4, "y": 20}
    plot.hover(position=late_in_the_third_step, force=True)
    expect(page.locator("#panel-chart .axistext")).to_contain_text("00:10")
    plot.click(position=late_in_the_third_step, force=True)
    expect(page.locator("#time")).to_have_value("2")
