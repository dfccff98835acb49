"""A run's report in a real browser."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from satra.report.page import write_report


def open_report(run):
    """The report, open. Afterwards, it must have asked for nothing but itself and raised no error."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    address = write_report(run.path).as_uri()
    requests = []
    errors = []
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"] * (os.geteuid() == 0))
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(address)
        page.wait_for_function("() => document.body.dataset.ready")
        yield page
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]
    assert errors == []
