"""The pages in headless Chromium, behind a prefix and with a key."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from harness.pages import KEY
from harness.processes import Server

# The browser logs every request that fails. These are failures that the tests ask for.
REFUSED = re.compile("status of (404|409|412|422)|ERR_UPLOAD_FILE_CHANGED|ERR_INTERNET_DISCONNECTED")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# No test here is about speed, so each wait allows for a busy machine.
PATIENCE_MS = 60_000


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
    page.set_default_timeout(PATIENCE_MS)
    expect.set_options(timeout=PATIENCE_MS)
    page.on("request", lambda request: request.url.startswith((site.url, "data:")) or faults.append(request.url))
    page.on(
        "console",
        lambda message: message.type != "error" or REFUSED.search(message.text) or faults.append(message.text),
    )
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    yield page
    context.close()
    assert faults == []
