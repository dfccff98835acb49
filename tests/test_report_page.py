"""The report in a real browser, from a file and with no network, used as a reader would."""

import io

import numpy as np
import pandas as pd
import pytest
import shapely
from awkward import ODD_IDS, PLACES, awkward_plan
from browser import column, facts, find, map_pixel, numbers, open_report
from matplotlib.image import imread
from playwright.sync_api import expect
from support import quick_plan, terminals

from satra.evaluation.causes.names import CAUSES
from satra.evaluation.causes.shortfall import shortfalls_of
from satra.evaluation.evaluate import evaluate
from satra.output.export.footprints import footprints_at
from satra.output.page.service import is_short
from satra.runs.stored import StoredRun

SHOWN_MBPS = 0.06  # rates are written to a tenth


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return awkward_plan(tmp_path_factory.mktemp("page") / "run", {"payload.power_w": 0.6})


@pytest.fixture(scope="module")
def evaluation(run):
    stored = StoredRun(run.path)
    return evaluate(stored.instance, stored.plan)


@pytest.fixture(scope="module")
def opened(run):
    yield from open_report(run)


@pytest.fixture
def page(opened):
    opened.evaluate("location.hash = 'colours=plan'")
    opened.wait_for_function("() => !view.chosen && !view.frame && !location.hash")
    opened.evaluate("scrollTo(0, 0)")
    return opened


def carriers_at(run, step):
    return run.power[run.power.time == pd.Timestamp("2027-01-01 00:00Z") + step * pd.Timedelta("5min")]


def map_span(page):
    south, north = page.evaluate("byId('map').layout.yaxis.range")
    return north - south


def settle(page):
    """Until a click on the map would have chosen."""
    page.evaluate("new Promise((done) => setTimeout(done, DOUBLE_CLICK_MS + 1))")


def test_the_page_shows_the_runs_figures_and_draws_every_chart(page, run):
    expect(page.locator("#headline")).to_contain_text(f"{run.summary['served_percent']:.2f}%")
    expect(page.locator(".by-cause")).to_contain_text("coverage")
    expect(page.locator("#missed")).to_contain_text("<b>x")
    expect(page.locator("#customers")).to_contain_text("<u>acme")
    for chart in page.locator("#spectrum, #own-power, .pair > div, #fleet, #curves > div").all():
        chart.evaluate("(chart) => chart.scrollIntoView()")
        expect(chart.locator(".trace, .hm").first).to_be_attached()
    assert page.locator("#curves > div").count() > 0
    assert 1e3 * np.mean(page.evaluate("byId('load').data[1].y")[:-1]) == pytest.approx(
        run.summary["served_mbps"], abs=0.02
    )
    carried_on = run.schedule.merge(run.schedule, left_on=["beam", "end"], right_on=["beam", "start"])
    assert sum(page.evaluate("byId('handovers').data[0].y")) == len(carried_on)
    expect(page.locator("#fleet")).to_contain_text("<b>m-0-0")


def test_the_headline_says_what_it_means_and_agrees_with_the_list_of_short_terminals(page, run):
    meanings = page.locator("#headline dd").all_text_contents()
    assert len(meanings) == page.locator("#headline dt").count() and min(len(one.split()) for one in meanings) > 4
    short = int((run.users.mean_demand_mbps - run.users.served_mbps >= 0.05).sum())
    expect(page.locator("#headline")).to_contain_text(f"{short} short")
    expect(page.locator("#terminals")).to_contain_text(f"of {short} terminals")
    page.uncheck("#only-short")
    expect(page.locator("#terminals")).to_contain_text(f"of {len(run.users)} terminals")
    page.fill("#filter", "COVERAGE")
    assert set(column(page, "#terminals")) == set(run.users.id[run.users.reason == "coverage"])
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_first_screen_names_the_main_cause_and_region_and_leads_to_their_terminals(page, run):
    cause = CAUSES[next(iter(run.summary["unmet_mbps_by_cause"]))].name
    region = run.summary["unmet_by_region"][0]
    expect(page.locator("#findings")).to_be_in_viewport(ratio=1)
    page.click(f"#findings >> text={cause}")
    expect(page.locator("#terminals")).to_be_in_viewport()
    assert {text.split(",")[0] for text in page.locator("#terminals td:last-child").all_text_contents()} == {cause}
    page.click(f"#findings >> text={region['region']}")
    served_mbps, asked_mbps, *_ = numbers(facts(page, "plan")["Mean"])
    assert asked_mbps - served_mbps == pytest.approx(region["unmet_mbps"], abs=2 * SHOWN_MBPS)
    page.click("#headline div:has-text('fifth percentile')")
    worst = run.users.set_index("id").eval("served_mbps / mean_demand_mbps").nsmallest(10)
    assert [numbers(cell)[0] for cell in column(page, "#terminals", 7)] == pytest.approx(list(100 * worst), abs=0.1)


def test_a_terminal_is_short_by_what_it_lacks_or_by_half_of_a_tiny_demand(tmp_path):
    users = terminals((85, 0), (85, 90), (0, 0), demand_mbps=[0.01, 0, 50])
    stored = StoredRun(quick_plan(tmp_path / "run", {"horizon": "5min"}, users=users).path)
    served = evaluate(stored.instance, stored.plan)
    for lack_mbps, shows in ((0.04, False), (0.06, True)):
        carriers = served.plan.forward.carriers._replace(
            rate_mbps=served.served_mbps - lack_mbps * (served.served_mbps > 1)
        )
        (forward,) = shortfalls_of(served.instance, served.plan.changed("forward", carriers=carriers))
        assert list(is_short(forward.totals)) == [True, False, shows]


def test_a_terminals_panel_and_the_spectrum_follow_it_from_satellite_to_satellite(page, run, evaluation):
    handed_over = run.schedule.beam[run.schedule.beam.duplicated()]
    user = next(run.users[run.users.beam.isin(handed_over)].itertuples())
    find(page, user.id)
    served_mbps = [evaluation.terminal_mbps(step)[user.Index] for step in range(6)]
    assert page.evaluate("byId('panel-chart').data[1].y")[:-1] == pytest.approx(served_mbps, abs=0.01)
    assert numbers(facts(page, "plan")["Mean"])[0] == pytest.approx(user.served_mbps, abs=SHOWN_MBPS)
    page.locator("#spectrum").evaluate("(chart) => chart.scrollIntoView()")
    for step in (0, 5):
        page.locator("#time").fill(str(step))
        carriers = carriers_at(run, step)
        own = carriers.set_index("beam").loc[user.beam]
        band = run.frequency.query("beam == @user.beam and start <= @own.time < end").iloc[0]
        shown = facts(page)
        asked_mbps = evaluation.instance.terminals.demand.at_mbps(step)[user.Index]
        assert numbers(shown["Rate"])[:2] == pytest.approx([served_mbps[step], asked_mbps], abs=SHOWN_MBPS)
        assert shown["Satellite"].startswith(f"{own.satellite} ") and shown["MODCOD"].startswith(f"{own.modcod} ")
        edges_ghz = 17.7 + 0.0125 * (band.first_slot + np.array([0, band.slots]))
        assert numbers(shown["Band"]) == pytest.approx([*edges_ghz, band.reuse])
        expect(page.locator("#spectrum-title")).to_contain_text(f"Spectrum of {own.satellite},")
        low_ghz = 17.7 + 0.0125 * carriers.first_slot[carriers.satellite == own.satellite]
        expect(page.locator("#spectrum .trace").last.locator(".point")).to_have_count(len(low_ghz))
        assert sorted(page.evaluate("byId('spectrum').data[1].base")) == pytest.approx(sorted(low_ghz))


def test_the_pages_footprints_are_those_of_the_export(page, evaluation):
    page.locator("#time").fill("2")
    for beam, shape in zip(*footprints_at(evaluation.instance, evaluation.plan, 2), strict=True):
        lon, lat = np.array(page.evaluate(f"footprint({beam}, 24)")).T
        points = shapely.points((lon + 180) % 360 - 180, lat)
        assert shapely.distance(shape.boundary, points).max() < 0.02


def test_search_finds_every_kind_and_keeps_odd_names_as_text(page, run, evaluation):
    page.locator("#time").fill("3")
    served_in_full = run.users.id[run.users.reason.isna()].iloc[0]
    for name in (*ODD_IDS, served_in_full):
        find(page, name)
        assert page.text_content("#panel-title") == f"Terminal {name}"
    carrier = carriers_at(run, 3).iloc[-1]
    aboard = carriers_at(run, 3).query("satellite == @carrier.satellite").beam
    served_mbps = evaluation.terminal_mbps(3)
    for typed, title, members in (
        ("ACME", "Customer <u>acme", run.users.index),
        (f"beam {carrier.beam}", f"Beam {carrier.beam}", run.users.index[run.users.beam.isin([carrier.beam])]),
        (carrier.satellite, f"Satellite {carrier.satellite}", run.users.index[run.users.beam.isin(aboard)]),
    ):
        find(page, typed)
        assert page.text_content("#panel-title") == title
        assert numbers(facts(page)["Rate"])[0] == pytest.approx(served_mbps[members].sum(), abs=SHOWN_MBPS)
    page.fill("#search", "no such thing")
    expect(page.locator("#match-count")).to_contain_text("Nothing in this plan")
    page.fill("#search", "<")
    assert page.locator("#matches b, td a b, h2 b, u, img, h1 i").count() == 0


def test_the_tooltip_tells_this_step_from_the_mean_and_only_a_single_click_chooses(page, run, evaluation):
    terminal = 10
    lat, lon = PLACES[terminal]
    find(page, f"t{terminal}")
    x, y = map_pixel(page, lon, lat)
    page.mouse.move(x, y)
    for step in (0, 5):
        page.locator("#time").fill(str(step))
        tip = page.text_content("#tip")
        assert f"At 00:{5 * step:02}:00: {evaluation.terminal_mbps(step)[terminal]:.1f} of" in tip
        assert f"Mean of the plan: {run.users.served_mbps[terminal]:.1f} of" in tip
    colour = 255 * imread(io.BytesIO(page.screenshot()))[round(y), round(x), :3]
    assert np.ptp(colour) > 80, "a terminal is painted where the axes say"

    page.mouse.click(*map_pixel(page, lon + 4, lat))
    expect(page.locator("#panel-title")).to_have_text(f"Terminal t{terminal + 1}")
    zoomed_deg = map_span(page)
    page.mouse.dblclick(x, y)
    settle(page)
    assert page.text_content("#panel-title") == f"Terminal t{terminal + 1}" and map_span(page) > 2 * zoomed_deg

    find(page, f"t{terminal + 1}")
    page.mouse.click(*map_pixel(page, lon + 4.4, lat))
    expect(page.locator("#panel-title")).to_have_text(f"Beam {run.users.beam[terminal + 1]}")


def test_the_wheel_scrolls_the_page_and_zooms_only_with_control(page):
    whole_deg = map_span(page)
    page.hover("#map")
    page.mouse.wheel(0, 60)
    page.wait_for_function("() => scrollY >= 60")
    assert map_span(page) == whole_deg
    page.keyboard.down("Control")
    page.mouse.wheel(0, -60)
    page.keyboard.up("Control")
    page.wait_for_function("(whole) => mapRanges().y[1] - mapRanges().y[0] < whole", arg=whole_deg)


def test_satellites_are_ranked_by_their_load_at_the_sliders_step_or_by_another_column(page, run, evaluation):
    page.locator("#time").fill("4")
    satellite = run.users.beam.map(carriers_at(run, 4).set_index("beam").satellite)
    load_mbps = pd.Series(evaluation.terminal_mbps(4)).groupby(satellite).sum().sort_values(ascending=False)
    assert column(page, "#satellites")[: len(load_mbps)] == list(load_mbps.index)
    expect(page.locator("#spectrum-title")).to_have_text(f"Spectrum of {load_mbps.index[0]}, the busiest")
    for _ in range(2):
        page.locator("#satellites").get_by_role("button", name="Beams").click()
    counts = [int(count) for count in column(page, "#satellites", 4)]
    assert counts == sorted(counts) and counts[0] < counts[-1]


def test_the_keyboard_passes_a_table_in_one_stop_and_works_the_map(page):
    press = page.keyboard.press
    page.focus("#only-short")
    for key in ("Tab", "ArrowDown", "Enter"):
        press(key)
    second = column(page, "#terminals")[1]
    expect(page.locator("#panel-title")).to_have_text(f"Terminal {second}")
    expect(page.locator("#panel-title")).to_be_focused()
    expect(page.locator("#panel-title")).to_be_in_viewport()
    press("Escape")
    expect(page.locator("#terminals tbody tr").nth(1).locator("a").first).to_be_focused()
    press("Tab")
    expect(page.locator("#terminals").get_by_text("Previous")).to_be_focused()

    press("/")
    page.keyboard.type("t20")
    press("Enter")
    near_deg = map_span(page)
    page.focus("#map")
    for key in ("Escape", "+", "ArrowLeft", "ArrowRight", "Enter"):
        press(key)
    assert page.text_content("#panel-title") == "Terminal t20" and map_span(page) == pytest.approx(near_deg / 2)


def test_back_forward_and_a_reload_show_what_the_address_says(page):
    def shown():
        return page.text_content("#panel-title"), page.input_value("#time"), page.url.split("#")[1]

    find(page, "Tromsø")
    page.locator("#time").fill("2")
    page.click("#panel-now >> text=<u>acme")
    page.locator("#time").fill("4")
    page.wait_for_url("**/*at=2027-01-01T00:20:00")
    customer = shown()
    page.go_back()
    assert shown() == ("Terminal Tromsø & co", "2", "terminal=Troms%C3%B8+%26+co&at=2027-01-01T00:10:00")
    page.go_forward()
    assert shown() == customer
    page.reload()
    page.wait_for_function("() => document.body.dataset.ready")
    assert shown() == customer and customer[:2] == ("Customer <u>acme", "4")
    page.evaluate("location.hash = 'beam=<b>&at=2027-01-01T00:05'")
    expect(page.locator("#address-faults")).to_have_text("This plan has no beam <b>.")
    assert page.input_value("#time") == "1"


def test_an_address_is_obeyed_again_straight_after_the_slider_has_left_it(page):
    address = "at=2027-01-01T00:05:00"
    page.wait_for_function("() => promptWrites < MOST_PROMPT_WRITES - 2")  # tests outpace any reader
    page.evaluate("(address) => { location.hash = address; look({ frame: 3 }); location.hash = address; }", address)
    assert page.input_value("#time") == "1" and page.url.endswith(address)


@pytest.mark.parametrize(
    "time",
    ["2027-01-01T02:17+02:00", "2027-01-01T05:45:00%2B0530", "2026-12-31T19:15-05", "2027-01-01 00:19:59.5Z", "00:15"],
)
def test_a_time_in_the_address_shows_the_step_that_holds_it(page, time):
    page.evaluate(f"location.hash = 'at={time}'")
    assert page.input_value("#time") == "3" and page.is_hidden("#address-faults")


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ("at=2027-01-01T00:30", "outside the plan, which runs from 2027-01-01 00:00:00 to 2027-01-01 00:30:00 UTC"),
        ("at=2027-01-01T00:10+01:00", "2027-01-01T00:10+01:00 is outside the plan"),
        ("at=noon", "“noon” is not a time"),
        ("at=2026-11-31T00:10", "is not a time"),
        ("direction=return", "direction=return names nothing in this plan, which has: forward."),
        ("colours=red", "colours=red names nothing"),
        ("termnal=t11", "“termnal” in the address names nothing"),
        ("terminal=t11", "terminal t11 is left out"),
    ],
)
def test_a_part_of_the_address_that_names_nothing_is_told_until_the_reader_moves_on(page, part, words):
    page.evaluate(f"location.hash = 'terminal=t10&{part}'")
    assert words in page.inner_text("#address-faults") and page.url.endswith(part)
    assert page.text_content("#panel-title") == "Terminal t10"
    page.locator("#time").fill("1")
    assert page.is_hidden("#address-faults")
