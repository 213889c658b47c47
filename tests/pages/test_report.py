"""A model's report, its what-if form and its downloads."""

import json
import re
import shlex
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.histories import shops
from harness.pages import MARKUP, choose, settled
from harness.tables import ROOT, csv, linear, mixed

pytestmark = pytest.mark.slow


def open_old_report(page, site, name):
    content = (ROOT / "tests" / "fixtures" / "v1" / f"{name}.vinequant").read_bytes()
    model = site.http.post("/models/import", files={"artifact": content}).json()
    page.goto(f"{site.url}/models/{model['id']}/report")
    settled(page, "what-if")
    return model


def numbers(locator):
    return [float(text.replace(",", "")) for text in locator.all_inner_texts()]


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
    expect(page.locator("#answer")).to_have_text(typical)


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
    expect(page.locator(".stage")).to_contain_text("%: selecting")
    assert page.evaluate("document.querySelector('progress').value") > 0
    site.crash_every_attempt(response.json()["id"], signal.SIGKILL)
    expect(page.locator("main > .problem")).to_contain_text("3 attempts")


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
