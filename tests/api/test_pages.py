"""The pages in headless Chromium, behind a prefix and with a key."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from harness.histories import shops
from harness.processes import Server
from harness.tables import QUICK, ROOT, csv, linear, mixed

pytestmark = pytest.mark.slow
KEY = "page-key"
MARKUP = "<img src=x onerror=alert(1)></svg>'\"$(x)"
# The browser logs every request that fails. These are failures that the tests ask for.
REFUSED = re.compile("status of (404|409|412|422)|ERR_UPLOAD_FILE_CHANGED|ERR_INTERNET_DISCONNECTED")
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
    page.on(
        "console",
        lambda message: message.type != "error" or REFUSED.search(message.text) or faults.append(message.text),
    )
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    yield page
    context.close()
    assert faults == []


def settled(page, name):
    """Waits until a form has had the answer to its last change."""
    page.wait_for_selector(f"#{name}[aria-busy=false]")
    return page.locator(f"#{name}")


def choose(page, content):
    page.set_input_files(
        ":is(#upload, #download) [name=data]", {"name": "table.csv", "mimeType": "text/csv", "buffer": content}
    )


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 800})
    return page.evaluate("document.documentElement.scrollWidth") == 360


def open_old_report(page, site, name):
    content = (ROOT / "tests" / "fixtures" / "v1" / f"{name}.vinequant").read_bytes()
    model = site.http.post("/models/import", files={"artifact": content}).json()
    page.goto(f"{site.url}/models/{model['id']}/report")
    settled(page, "what-if")
    return model


def numbers(locator):
    return [float(text.replace(",", "")) for text in locator.all_inner_texts()]


def test_a_table_goes_from_the_form_to_a_report_whose_command_works(page, site):
    table = linear(150)
    labels = np.where(table["b"] > 0, MARKUP, "plain")
    y = table["y"] + np.exp(table["a"]) * table["c"]
    page.goto(f"{site.url}/")
    choose(page, csv(**{f"y{MARKUP}": y, MARKUP: table["a"], "label": labels}))
    page.select_option("[name=target]", "label")
    expect(settled(page, "upload").get_by_role("alert")).to_contain_text("holds text")
    page.select_option("[name=target]", f"y{MARKUP}")
    page.click("text=More settings")
    page.fill("[name=options]", '{"folds": 2, "boost": false}')
    page.fill("[name=name]", MARKUP)
    expect(settled(page, "upload").get_by_role("alert")).to_be_hidden()
    assert page.locator(".cells span", has_text=MARKUP).count() > 0
    assert page.locator("img").count() == 0
    assert fits_a_phone(page)
    page.press("[name=name]", "Enter")
    command = page.inner_text("#command")

    assert page.inner_text("h1") == MARKUP
    assert page.inner_text("#scope b") == "new rows like the training rows"
    assert settled(page, "what-if").locator(".cause th", has_text=MARKUP).count() == 2
    assert page.locator("#vine text", has_text=MARKUP[:20]).count() > 0
    assert page.locator("img").count() == 0
    expect(page.locator("main")).to_contain_text("less error than using no predictors")
    expect(page.locator("#contest .chosen").first).to_contain_text("plain")
    assert all(page.locator(shape).count() for shape in ("polygon.band", "rect.band", ".arc", ".contour", ".tried"))
    assert fits_a_phone(page)
    answer = subprocess.check_output(["sh", "-c", command], env={"PATH": os.environ["PATH"], "VINEQUANT_KEY": KEY})
    assert json.loads(answer)["warnings"] == []

    page.click("nav >> text=Models")
    expect(page.get_by_role("row").filter(has_text=MARKUP)).to_contain_text("ready")


def test_the_form_explains_warnings_before_the_fit_and_sends_what_was_chosen(page, site):
    count = np.arange(120)
    days = (np.datetime64("2024-01-01") + count).astype(str)
    others = {"shop": [f"s{at % 8}" for at in count], "size": ["S", "L", "M"] * 40, "code": count % 7, "same": 1}
    page.goto(f"{site.url}/")
    choose(page, csv(day=days, **others, **linear(120)))
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("to predict later rows")
    expect(page.locator("#verdict li")).to_contain_text(["left out. Such a column can't help"])
    expect(page.locator("[name=time] :checked")).to_have_text("day (auto)")
    page.select_option("[name=time]", label="none")
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("to predict rows like these")

    page.select_option("[name=time]", "day")
    settled(page, "upload")
    page.fill("[name=ahead]", "2")
    page.select_option("[name=period]", label="weeks")
    page.select_option("[name=effort]", "quick")
    page.get_by_label("Type of code").select_option(label="labels")
    page.get_by_label("Type of size").select_option(label="ordered labels")
    page.get_by_label("Labels of size").fill("S, M, L")
    for box in ("Use same", "shop tells groups apart"):
        page.get_by_label(box).press("Space")
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("later rows of new groups")
    expect(page.get_by_label("shop tells groups apart")).to_be_focused()
    assert page.locator("#verdict li").count() == 0
    page.get_by_role("button", name="Fit").press("Enter")
    page.wait_for_url("**/report")

    path = page.url.removeprefix(site.url).removesuffix("/report")
    model = site.http.get(path).json()
    site.http.post(f"{path}/cancel")
    columns = {column["name"]: column for column in model["columns"]}
    assert (model["time"], model["horizon"], model["groups"]) == ("day", "P2W", ["shop"])
    assert (columns["code"]["type"], columns["size"]["levels"]) == ("categorical", ["S", "M", "L"])
    assert (model["options"]["effort"], model["warnings"]) == ("quick", [])


def test_a_column_of_a_wide_table_can_be_found_and_left_out(page, site):
    x = np.random.default_rng(0).normal(size=(40, 25)).round(3)
    page.goto(f"{site.url}/")
    choose(page, csv(**{f"x{at}": column for at, column in enumerate(x)}))
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("39 features")
    page.press("#shape", "Enter")
    page.get_by_label("Find a column").fill("X22")
    page.get_by_label("Use x22").uncheck()
    assert page.locator(".columns tbody tr").count() == 1
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("38 features")


def test_the_what_if_form_shows_the_answer_of_the_service_and_its_causes(page, site):
    model = open_old_report(page, site, "c_vine")
    typical = page.inner_text("#answer")
    field = page.locator("#what-if [type=number]").first
    field.fill("1000000")
    field.press("Enter")
    expect(settled(page, "what-if").locator("#remarks li")).to_have_count(1)

    row = json.loads(shlex.split(page.inner_text("#command"))[-1])["data"][0]
    answer = site.ask(model, "intervals", row | {json.loads(field.get_attribute("data-feature")): 1e6})
    median, lower, upper = (answer[name][0] for name in ("median", "lower", "upper"))
    rounding = (upper - lower) / 100
    assert numbers(page.locator("#answer b")) == pytest.approx([median, lower, upper], abs=rounding)
    for table, total in zip(page.locator(".causes").all(), (median, upper - lower), strict=True):
        *parts, shown = numbers(table.locator(".figure"))
        assert [sum(parts), shown] == pytest.approx([total, total], abs=len(parts) * rounding)
    page.get_by_role("button", name="Typical values").press("Enter")
    expect(page.locator("#answer")).to_have_text(typical, timeout=60_000)


@pytest.mark.parametrize(("name", "curves"), [("discrete", 0), ("atoms", 1)])
def test_values_with_a_probability_of_their_own_are_drawn_as_bars(page, site, name, curves):
    model = open_old_report(page, site, name)
    values, shown = zip(*(text.split(": ") for text in page.locator(".stem title").all_text_contents()), strict=True)
    row = json.loads(shlex.split(page.inner_text("#command"))[-1])["data"]
    (probabilities,) = site.ask(model, "density", row, values=list(map(float, values)))["density"]
    assert [float(text[:-1]) / 100 for text in shown] == pytest.approx(probabilities, rel=0.06)
    assert (sum(probabilities) > 0.99) == (not curves)
    assert page.locator("#drawn polyline").count() == curves


def test_a_dropped_or_chosen_file_downloads_its_predictions(page, site):
    model = open_old_report(page, site, "c_vine")
    row = json.loads(shlex.split(page.inner_text("#command"))[-1])["data"][0]
    choose(page, b"other,columns\n1,2\n")
    expect(settled(page, "download").get_by_role("alert")).to_contain_text("No column")

    content = csv(id=["first", "second"], **row)
    page.select_option("#coverage", "0.8")
    page.fill("[name=keep]", "id")
    page.press("[name=keep]", "Tab")
    settled(page, "download")
    files = page.evaluate_handle(
        "text => { const all = new DataTransfer(); all.items.add(new File([text], 'new.csv')); return all; }",
        content.decode(),
    )
    with page.expect_download() as download:
        page.dispatch_event("h1", "drop", {"dataTransfer": files})
    fields, headers = {"coverage": "0.8", "keep": "id"}, {"Accept": "text/csv"}
    expected = site.http.post(f"/models/{model['id']}/intervals", files={"data": content}, data=fields, headers=headers)
    assert download.value.suggested_filename == "new-predictions.csv"
    assert download.value.path().read_text() == expected.text
    assert expected.text.startswith("id,lower,median,upper\nfirst,")
    page.fill("[name=keep]", "")
    with page.expect_download() as download:
        choose(page, content)
    assert download.value.path().read_text().startswith(",".join(["id", *row, "lower", "median", "upper\nfirst"]))


def test_a_recalibrated_model_plots_its_track_record_and_leads_to_its_parent(page, site):
    chain = [open_old_report(page, site, "c_vine")]
    row = json.loads(shlex.split(page.inner_text("#command"))[-1])["data"][0]
    for outcome in (5.0, 9.0):
        data = [row | {chain[0]["target"]: outcome}]
        chain.append(site.http.post(f"/models/{chain[-1]['id']}/recalibrate", json={"data": data}).json())
    page.goto(f"{site.url}/models/{chain[2]['id']}/report")
    assert [plot.locator(".dot").count() for plot in page.locator("#track svg").all()] == [2, 2]
    assert settled(page, "what-if").locator(".causes").count() == 2
    assert page.get_attribute("#track a", "href") == f"/tools/vq/models/{chain[1]['id']}/report"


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
    expect(page.locator("main > .problem")).to_contain_text("3 attempts", timeout=60_000)


def test_the_docs_load_offline_and_can_send_a_request(page, site):
    response = page.goto(f"{site.url}/docs")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    page.click("[data-path='/healthz']")
    page.click("button.execute")
    expect(page.locator(".live-responses-table")).to_contain_text("alive", timeout=60_000)


def test_the_prefix_may_be_taken_off_by_the_proxy(site):
    assert site.http.get(site.url.removesuffix("/tools/vq") + "/models").status_code == 200


def test_the_form_takes_series_and_the_report_draws_the_chosen_one(page, site):
    table = shops(np.random.default_rng(0), 4).replace({"shop": {"s0": MARKUP}})
    page.goto(f"{site.url}/")
    choose(page, table.to_csv(index=False).encode())
    settled(page, "upload").locator("#forecasting summary").click()
    page.select_option("[name=series]", "shop")
    page.fill("[name=holidays]", "US")
    page.select_option("[name=effort]", "quick")
    settled(page, "upload").get_by_role("button", name="Fit").press("Enter")
    page.wait_for_url("**/report")
    model = site.http.get(page.url.removeprefix(site.url).removesuffix("/report")).json()
    assert (model["series"], model["holidays"]) == (["shop"], ["US"])
    page.wait_for_selector("#forecast")
    expect(page.locator("main")).to_contain_text("repeating")

    figure = page.locator("#forecast figure")
    expect(figure.locator("figcaption")).to_have_text("s3")
    largest = figure.locator(".history").get_attribute("points")
    page.fill("#forecast [name=series]", MARKUP)
    page.get_by_role("button", name="Show").click()
    expect(figure.locator("figcaption")).to_have_text(MARKUP)
    assert figure.locator(".history").get_attribute("points") != largest
    past, fan = (figure.locator(shape).first.bounding_box() for shape in (".history", ".band"))
    assert fan["x"] == pytest.approx(past["x"] + past["width"], abs=6)
    assert page.locator("img").count() == 0
    assert fits_a_phone(page)


def test_the_report_draws_the_contours_of_two_targets_for_its_row(page, site):
    table = linear(200)
    model = site.fit(
        csv(a=table["a"], y=table["y"], **{MARKUP: table["y"] + table["c"]}), ["y", MARKUP], options={"effort": "quick"}
    )
    page.goto(f"{site.url}/models/{model['id']}/report")
    contours = settled(page, "targets").locator("path.contour")
    outer, inner = (contours.nth(at).bounding_box() for at in (0, 1))
    assert outer["width"] > 1.3 * inner["width"] > 20
    typical = settled(page, "targets").locator("svg").inner_html()
    page.fill("#what-if [type=number]", "2")
    page.keyboard.press("Tab")
    assert settled(page, "targets").locator("svg").inner_html() != typical
    page.get_by_role("button", name="Typical values").click()
    page.wait_for_function("html => document.querySelector('#targets svg').innerHTML === html", arg=typical)
    page.locator("#targets a", has_text=MARKUP).click()
    assert settled(page, "what-if").locator(".cause").count() > 0
    assert (page.get_attribute("#what-if", "data-target"), page.locator("img").count()) == (MARKUP, 0)


def test_the_form_takes_censoring_and_a_direction(page, site):
    table = linear(120)
    page.goto(f"{site.url}/")
    choose(page, csv(open=(table["c"] > 0.5).astype(int), a=table["a"], y=table["y"]))
    settled(page, "upload").locator("#knowledge summary").click()
    page.select_option("[name=censored]", "open")
    page.select_option("#increasing", "a")
    settled(page, "upload").get_by_role("button", name="Fit").press("Enter")
    page.wait_for_url("**/report")
    model = site.http.get(page.url.removeprefix(site.url).removesuffix("/report")).json()
    assert (model["censored"], model["columns"][0]["declared"]["monotone"]) == ("open", "increasing")
    page.wait_for_selector("#censoring")
    assert page.locator("#censoring .outcome").count() > 0


def confirm(page, action, confirmation):
    page.get_by_role("button", name=action, exact=True).click()
    page.get_by_role("button", name=confirmation).click()


def fit_from_the_form(page, site):
    """The model, whose fit is cancelled."""
    settled(page, "upload").get_by_role("button", name="Fit").click()
    page.wait_for_url("**/report")
    path = page.url.removeprefix(site.url).removesuffix("/report")
    site.http.post(f"{path}/cancel")
    # The page reloads when the fit ends, which would overtake a step back.
    page.get_by_role("button", name="Refit").wait_for()
    return site.http.get(path).json()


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

    page.get_by_role("button", name="Refit").click()
    page.set_input_files(
        "dialog [name=data]", {"name": "more.csv", "mimeType": "text/csv", "buffer": csv(**linear(90))}
    )
    page.get_by_role("button", name="Start the fit").click()
    expect(page.locator("main")).to_contain_text("from the file more.csv")
    child = site.ended(page.url.split("/")[-2])
    assert (child["parent"], child["rows"], child["name"]) == (model["id"], 90, "second")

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
    x = np.random.default_rng(0).normal(size=(40, 60))
    table, options = csv(**{f"x{at}": column for at, column in enumerate(x)}), {"preset": "paper", "folds": 2}
    model = site.submit(table, ["x0", "x1"], options=options).json()
    page.goto(f"{site.url}/")
    row = page.get_by_role("row").filter(has_text="Model of x0, x1")
    expect(row.locator(".stage")).to_contain_text("%: ", timeout=60_000)
    assert "['" not in row.inner_text()
    row.get_by_role("link").click()
    expect(page.locator(".lead b")).to_have_text("x0, x1")
    confirm(page, "Cancel", "Cancel the fit")
    expect(page.locator("main > .problem")).to_have_text("The fit was cancelled.")
    assert site.ended(model["id"])["status"] == "cancelled"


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


@pytest.mark.parametrize("time", ["date", ["year", "week"]], ids=["a date", "a year and a week"])
def test_a_forecasters_report_agrees_with_the_forecast_and_downloads_it(page, site, time):
    table = shops(np.random.default_rng(0), 4).assign(price=lambda own: np.random.default_rng(1).normal(size=len(own)))
    table = table.assign(
        region=table.shop.isin(["s0", "s1"]).map({True: "north", False: "south"}), y=table.y + 9 * table.price
    )
    if time != "date":
        table = table.join(table.pop("date").dt.isocalendar()[["year", "week"]])
    model = site.fit(
        table.to_csv(index=False).encode(), series=["shop"], time=time, horizon=8, options={"effort": "quick"}
    )
    path = f"/models/{model['id']}/forecast"
    page.goto(f"{site.url}/models/{model['id']}/report?series=s1")
    medians = [row[1] for row in site.http.post(path, json={"series": ["s1"]}).json()["quantiles"]]
    assert numbers(page.locator("#steps td:nth-of-type(2)")) == pytest.approx(medians, rel=0.005)
    assert numbers(settled(page, "what-if").locator("#answer b"))[0] == pytest.approx(medians[0], rel=0.005)
    chart, fan = (page.locator(f"#forecast {shape}").first.bounding_box() for shape in ("svg", ".band"))
    labels = [own.bounding_box() for own in page.locator("#forecast text", has_text=re.compile(r"^\d{4}-")).all()]
    assert fan["width"] > chart["width"] / 4
    assert sum(label["x"] + label["width"] / 2 > fan["x"] for label in labels) >= 2
    assert page.locator("#forecast .value").count() >= 3
    page.get_by_label("price is unknown").uncheck()
    page.locator("[data-feature='\"price\"']").fill("2")
    page.keyboard.press("Enter")
    assert numbers(settled(page, "what-if").locator("#answer b"))[0] > medians[0] + 5

    for label, fields in (
        ("every series", {}),
        ("totals by region", {"by": ["region"]}),
        ("the grand total", {"by": []}),
    ):
        page.select_option("[name=by]", label=label)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        expected = site.http.post(path, json={**fields, "mean_column": True}, headers={"Accept": "text/csv"})
        assert download.value.path().read_text() == expected.text


def test_the_report_lists_every_pair_and_says_which_vine_answers(page, site):
    model = site.fit(
        csv(**mixed(300, 0)), "wave", features=["a", "c", "label", "size"], options={"boost": True, "effort": "quick"}
    )
    summary = model["summary"]
    page.goto(f"{site.url}/models/{model['id']}/report")
    expect(page.locator("#vine h2")).to_contain_text("only shown")
    expect(page.locator("#vine")).to_contain_text("two-step selection")
    expect(page.locator("#own-vine h2")).to_have_text("The vine that answers")
    for section, pairs in (("own-vine", summary["pairs"]), ("vine", summary["plain_vine"]["pairs"])):
        taus = page.locator(f"#{section} .copulas td.figure").all_text_contents()
        assert pairs
        assert list(map(float, taus)) == pytest.approx([pair["tau"] for pair in pairs], abs=0.006)
        families = page.locator(f"#{section} .copulas td:nth-of-type(2)").all_text_contents()
        assert all(pair["family"] in shown for pair, shown in zip(pairs, families, strict=True))

    row = json.loads(shlex.split(page.inner_text("#command"))[-1])["data"]
    for left_out in (["a"], ["a", "c", "label", "size"]):
        for name in left_out:
            page.get_by_label(f"{name} is unknown", exact=True).check()
        answer = site.ask(model, "intervals", row, only=[name for name in row[0] if name not in left_out])
        expected = [answer[name][0] for name in ("median", "lower", "upper")]
        assert numbers(settled(page, "what-if").locator("#answer b")) == pytest.approx(expected, abs=0.01)


def test_the_form_keeps_its_choices_after_back_and_forgets_them_for_another_file(page, site, tmp_path):
    (file := tmp_path / "first.csv").write_bytes(csv(**linear(60), z=linear(60, 1)["y"]))
    page.goto(f"{site.url}/")
    page.set_input_files("[name=data]", file)
    settled(page, "upload").locator("#knowledge summary").click()
    page.select_option("[name=target]", "y")
    page.select_option("#others", "z")
    page.get_by_label("Use c").uncheck()
    page.select_option("#increasing", ["a", "b"])
    page.select_option("#decreasing", "b")
    expect(page.locator("#increasing")).to_have_values(["a"])
    page.get_by_label("Keep the table").check()
    first = fit_from_the_form(page, site)
    assert (first["target"], first["features"], first["keep_table"]) == (["y", "z"], ["a", "b"], True)

    page.go_back()
    expect(settled(page, "upload").locator("[name=target]")).to_have_value("y")
    expect(page.get_by_label("Use c")).not_to_be_checked()
    expect(page.locator("#knowledge summary")).to_contain_text("2 set")
    assert fit_from_the_form(page, site)["request"] == first["request"]

    page.go_back()
    settled(page, "upload").locator("#more summary").click()
    page.fill("[name=columns]", '{"a": {"min": -9}}')
    choose(page, csv(u=linear()["a"], v=linear()["y"]))
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("Ready to fit with 1 feature")


def test_the_horizon_is_in_the_tables_own_unit(page, site):
    page.goto(f"{site.url}/")
    choose(page, shops(np.random.default_rng(0), 2).to_csv(index=False).encode())
    expect(settled(page, "upload").locator("#horizon small")).to_contain_text("by default 22 weeks")
    page.fill("[name=ahead]", "80")
    page.keyboard.press("Tab")
    expect(settled(page, "upload").locator("#verdict")).to_contain_text(re.compile(r"reach only \d+ weeks ahead"))
    page.fill("[name=ahead]", "8")
    assert fit_from_the_form(page, site)["horizon"] == "P8W"


def test_errors_name_the_files_line_and_the_cause_of_a_failed_request(page, site, tmp_path):
    lines = csv(**linear(60)).decode().splitlines()
    lines = ["A title", "", *lines[:5], "", *lines[5:]]
    lines[11] = "0.1,0.2,0.3,row 7"
    (file := tmp_path / "table.csv").write_text("\n".join(lines))
    page.goto(f"{site.url}/")
    page.set_input_files("[name=data]", file)
    settled(page, "upload")
    page.select_option("[name=target]", "y")
    problem = settled(page, "upload").locator("#problem")
    expect(problem).to_contain_text("has 'row 7' in line 12 of the file")
    page.select_option("[name=target]", "a")
    settled(page, "upload")
    lines[11] = "0.1,0.2,0.3,0.4"
    file.write_text("\n".join(lines))
    page.get_by_role("button", name="Fit").click()
    expect(problem).to_contain_text("table.csv has been changed or moved")
    page.set_input_files("[name=data]", file)
    expect(settled(page, "upload").locator("#verdict")).to_contain_text("Ready to fit")
    expect(page.locator("[name=target]")).to_have_value("a")
    page.context.set_offline(True)
    page.get_by_role("button", name="Fit").click()
    expect(problem).to_contain_text("The service can't be reached")
