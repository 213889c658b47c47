"""The list of models, what can be done to one, and the API's own page."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.pages import MARKUP, fits_a_phone, settled
from harness.tables import QUICK, ROOT, csv, linear

pytestmark = pytest.mark.slow


def confirm(page, action, confirmation):
    # A button can be seen before the script at the page's end has given it its action.
    page.wait_for_load_state()
    page.get_by_role("button", name=action, exact=True).click()
    page.get_by_role("button", name=confirmation).click()


def start_a_long_fit(site):
    x = np.random.default_rng(0).normal(size=(40, 60))
    table, options = csv(**{f"x{at}": column for at, column in enumerate(x)}), {"preset": "paper", "folds": 2}
    return site.submit(table, ["x0", "x1"], options=options).json()


def test_the_docs_load_offline_and_can_send_a_request(page, site):
    response = page.goto(f"{site.url}/docs")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    page.click("[data-path='/healthz']")
    page.click("button.execute")
    expect(page.locator(".live-responses-table")).to_contain_text("alive")


def test_the_prefix_may_be_taken_off_by_the_proxy(site):
    assert site.http.get(site.url.removesuffix("/tools/vq") + "/models").status_code == 200


def test_a_model_is_given_an_alias_refitted_and_deleted_each_after_a_confirmation(page, site):
    holder, model = (site.fit(csv(**linear()), options=QUICK, name=name) for name in (MARKUP, "second"))
    site.http.put("/aliases/shown", json={"model_id": holder["id"]})
    page.goto(report := f"{site.url}/models/{model['id']}/report")
    page.get_by_role("button", name="Give an alias").click()
    page.keyboard.type("shown\n")
    expect(page.locator("dialog[open] .problem")).to_contain_text(f"now points at the model {MARKUP}")
    assert site.ended("shown")["id"] == holder["id"]
    page.get_by_role("button", name="Set the alias").click()
    expect(page.locator("span.alias")).to_have_text("shown")
    assert site.ended("shown")["id"] == model["id"]

    settled(page, "what-if")
    page.get_by_role("button", name="Refit").click()
    page.set_input_files(
        "dialog [name=data]", {"name": "more.csv", "mimeType": "text/csv", "buffer": csv(**linear(90))}
    )
    page.get_by_role("button", name="Start the fit").click()
    expect(page.locator("main")).to_contain_text("from the file more.csv")
    child = site.ended(page.url.split("/")[-2])
    assert (child["parent"], child["rows"], child["name"]) == (model["id"], 90, "second")
    # The page of the fit's progress gives way to its report.
    settled(page, "what-if")

    page.goto(report)
    confirm(page, "Delete", "Go back")
    confirm(page, "Delete", "Delete the model")
    expect(page.locator("dialog[open] .problem")).to_contain_text("An alias points at this model")
    page.keyboard.press("Escape")
    confirm(page, "Remove shown", "Remove the alias")
    expect(page.locator("span.alias")).to_have_count(0)
    confirm(page, "Delete", "Delete the model")
    page.wait_for_url("**/#models")
    assert page.goto(report).status == 404
    expect(page.locator("h1")).to_have_text("There is no such model")
    assert site.http.get(report).json()["status"] == 404


def test_the_list_shows_progress_and_a_fit_can_be_cancelled(page, site):
    model = start_a_long_fit(site)
    page.goto(f"{site.url}/")
    row = page.get_by_role("row").filter(has_text="Model of x0, x1")
    expect(row.locator(".stage")).to_contain_text("%: ")
    assert "['" not in row.inner_text()
    row.get_by_role("link").click()
    expect(page.locator(".lead b")).to_have_text("x0, x1")
    confirm(page, "Cancel", "Cancel the fit")
    expect(page.locator("main > .problem")).to_have_text("The fit was cancelled.")
    assert site.ended(model["id"])["status"] == "cancelled"


def test_a_fit_that_ends_does_not_hold_back_a_user_who_is_leaving_its_page(page, site):
    path, held = f"/models/{start_a_long_fit(site)['id']}", []
    page.goto(f"{site.url}{path}/report")
    page.route(f"{site.url}/", lambda route: held.append(route))
    with page.expect_request(f"{site.url}/"):
        page.click("nav >> text=Models", no_wait_after=True)
    site.http.post(f"{path}/cancel")
    # The list is slow to come, and meanwhile the page asks for the fit's status several times.
    page.wait_for_timeout(2000)
    held[0].continue_()
    expect(page.get_by_label("Find a model")).to_be_visible()
    page.go_back()
    expect(page.locator("main > .problem")).to_have_text("The fit was cancelled.")


def test_the_list_is_searched_and_paged_both_ways(page, site):
    form = {"target": "y", "options": json.dumps(QUICK), "tags": json.dumps({"team": f"paged{MARKUP}"})}
    first = site.http.post("/models", files={"data": (f"week 7{MARKUP[:9]}.csv", csv(**linear()))}, data=form).json()
    site.ended(first["id"])
    artifact = site.http.get(f"/models/{first['id']}/artifact").content
    for number in range(52):
        site.http.post("/models/import", files={"artifact": artifact}, data={"name": f"copy {number}"})
    site.http.post("/models/import", files={"artifact": (ROOT / "tests/fixtures/v1/c_vine.vinequant").read_bytes()})
    page.goto(f"{site.url}/")
    page.get_by_label("Find a model").fill("PAGED<")
    page.keyboard.press("Enter")
    names, links = page.locator(".models tbody a"), page.locator(".models + p a")
    expect(names.first).to_have_text("copy 51")
    expect(links).to_have_text(["Older models"])
    links.click()
    expect(names).to_have_text(["copy 1", "copy 0", "Model of y"])
    expect(page.get_by_role("row").last).to_contain_text(f"week 7{MARKUP[:9]}.csv")
    expect(page.locator(".tag").last).to_have_text(f"team=paged{MARKUP}")
    expect(links).to_have_text(["Newer models"])
    links.click()
    expect(names).to_have_text([f"copy {number}" for number in range(51, 1, -1)])
    assert page.locator("img").count() == 0
    assert fits_a_phone(page)
