"""A run's report in a real browser."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from satra.output.page.writing import write_report


def open_page(path, view=""):
    """A page, open. Afterwards, it must have asked for nothing but itself and raised no error."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    address = path.as_uri()
    requests = []
    errors = []
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"] * (os.geteuid() == 0))
        page = browser.new_context(offline=True, viewport={"width": 1280, "height": 720}).new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(address + view)
        page.wait_for_function("() => document.body.dataset.ready || !document.scripts.length")
        yield page
    assert {url.split("#")[0] for url in requests if not url.startswith(("data:", "blob:"))} == {address}
    assert errors == []


def open_report(run, view=""):
    yield from open_page(write_report(run.path), view)


def fits_a_phone(page):
    """Whether, on a narrow screen, the page comes to need no scrolling sideways. Its charts take a moment to shrink."""
    size = page.viewport_size
    page.set_viewport_size({"width": 320, "height": 640})
    fits = page.wait_for_function("() => document.documentElement.scrollWidth <= 320", timeout=30_000).json_value()
    page.set_viewport_size(size)
    return fits


def find(page, text):
    """Opens the first match, by keyboard."""
    page.fill("#search", text)
    page.keyboard.press("Enter")


def facts(page, part="now"):
    """Of the panel, by label: the text of each cell."""
    rows = page.locator(f"#panel-{part} tr").evaluate_all(
        "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return {label: cells[0] if len(cells) == 1 else cells for label, *cells in rows}


def column(page, table, at=0):
    return page.locator(f"{table} tbody td:nth-child({at + 1})").all_text_contents()


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text.replace(",", ""))]


def map_pixel(page, lon, lat):
    """Where a place is on the screen, by plotly's own axes."""
    return page.evaluate(
        """([lon, lat]) => {
            const box = document.querySelector("#map .nsewdrag").getBoundingClientRect();
            const { xaxis: { range: x }, yaxis: { range: y } } = byId("map").layout;
            const across = (lon - x[0]) / (x[1] - x[0]), down = (y[1] - lat) / (y[1] - y[0]);
            return [box.left + box.width * across, box.top + box.height * down];
        }""",
        [lon, lat],
    )
