"""The form that takes a table and starts its fit."""

import json
import os
import re
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from harness.histories import shops
from harness.pages import KEY, MARKUP, choose, fits_a_phone, settled
from harness.tables import csv, linear

pytestmark = pytest.mark.slow


def fit_from_the_form(page, site):
    """The model, whose fit is cancelled."""
    settled(page, "upload").get_by_role("button", name="Fit").click()
    page.wait_for_url("**/report")
    path = page.url.removeprefix(site.url).removesuffix("/report")
    site.http.post(f"{path}/cancel")
    # The page reloads when the fit ends, and a step back must not fall within that reload.
    page.get_by_role("button", name="Refit").wait_for()
    return site.http.get(path).json()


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
