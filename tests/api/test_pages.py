"""The pages in headless Chromium, behind a prefix and with a key."""

import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from harness.processes import Server
from harness.tables import csv, linear

KEY = "page-key"
MARKUP = "<img src=x onerror=alert(1)></svg>'\"$(x)"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def site():
    with Server(key=KEY, api_keys=KEY, root_path="/tools/vq/") as server:
        yield server


@pytest.fixture(scope="module")
def browser(need):
    program = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser, site):
    """Fails on a request to anywhere else, a script's error, a breach of the policy, or a dialog."""
    context, faults = browser.new_context(http_credentials={"username": "", "password": KEY}), []
    page = context.new_page()
    page.set_default_timeout(60_000)
    page.on("request", lambda request: request.url.startswith((site.url, "data:")) or faults.append(request.url))
    page.on("console", lambda message: message.type != "error" or "422" in message.text or faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    yield page
    context.close()
    assert faults == []


def test_a_table_goes_from_the_form_to_a_report_whose_command_works(page, site, tmp_path):
    table = linear(150)
    labels = np.where(table["b"] > 0, MARKUP, "plain")
    y = table["y"] + np.exp(table["a"]) * table["c"]
    (tmp_path / "table.csv").write_bytes(csv(**{f"y{MARKUP}": y, MARKUP: table["a"], "label": labels}))
    page.goto(f"{site.url}/")
    page.set_input_files("[name=data]", tmp_path / "table.csv")
    page.select_option("[name=target]", "label")
    page.click("button")
    expect(page.get_by_role("alert")).to_contain_text("holds text", timeout=60_000)
    page.select_option("[name=target]", f"y{MARKUP}")
    page.fill("[name=name]", MARKUP)
    page.click("button")
    command = page.inner_text("#command")

    assert page.inner_text("h1") == MARKUP
    assert page.locator("img").count() == 0
    expect(page.locator("main")).to_contain_text("less error than using no predictors")
    headings = [
        "Effects",
        "Importance",
        "Selection",
        "Coverage",
        "The vine's trees",
        "The response's pair copulas",
        "Ask it",
    ]
    assert page.locator("h2").all_inner_texts() == headings
    assert all(page.locator(shape).count() for shape in ("polygon.band", "rect.band", ".arc", ".contour", ".bar"))
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
    answer = subprocess.check_output(["sh", "-c", command], env={"PATH": os.environ["PATH"], "VINEQUANT_KEY": KEY})
    assert json.loads(answer)["warnings"] == []

    page.click("nav >> text=Models")
    expect(page.get_by_role("row").filter(has_text=MARKUP)).to_contain_text("ready")


def test_the_report_shows_live_progress_and_then_why_the_fit_failed(page, site):
    x = np.random.default_rng(0).normal(size=(30, 40))
    response = site.submit(
        csv(**{f"x{at}": column for at, column in enumerate(x)}), "x0", options={"preset": "paper", "candidates": 1}
    )
    assert response.headers["Location"].startswith("/tools/vq/models/")
    page.goto(f"{site.url}/models/{response.json()['id']}/report")
    expect(page.locator(".stage")).to_contain_text("%: selecting", timeout=60_000)
    assert page.evaluate("document.querySelector('progress').value") > 0
    site.crash_every_attempt(response.json()["id"], signal.SIGKILL)
    expect(page.locator(".problem")).to_contain_text("3 attempts", timeout=60_000)


def test_the_docs_load_offline_and_can_send_a_request(page, site):
    response = page.goto(f"{site.url}/docs")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    page.click("[data-path='/healthz']")
    page.click("button.execute")
    expect(page.locator(".live-responses-table")).to_contain_text("alive", timeout=60_000)


def test_the_prefix_may_be_taken_off_by_the_proxy(site):
    assert site.http.get(site.url.removesuffix("/tools/vq") + "/models").status_code == 200
