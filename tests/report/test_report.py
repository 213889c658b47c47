"""What a report says and draws, without a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

from harness.fitted import Fitted
from harness.tables import LIMITS, QUICK, ROOT, csv, linear
from vinequant.queries.predictor import Predictor
from vinequant.report import pages, vine_plots
from vinequant.report.typical import typical_row
from vinequant.schema.artifact import Artifact
from vinequant.schema.summary import Batch
from vinequant.tables.series.horizons import distance_words

OPTIONS = {**QUICK, "folds": 2}
FIRST_RELEASE = sorted((ROOT / "tests" / "fixtures" / "v1").glob("*.vinequant"))


def section(page, name):
    return re.search(rf'<section id="{name}">.*?</section>', page, re.S)[0]


def warnings_of_typical_row(artifact):
    predictor, row = Predictor("id", artifact), {entry.name: entry.value for entry in typical_row(artifact)}
    return predictor.read(predictor.reader.table_of([row], None, LIMITS))[1]


@pytest.fixture(scope="module")
def weekdays():
    """Working days that end on a Friday."""
    days = np.busday_offset("2024-01-01", np.arange(100))
    return Fitted(csv(day=days.astype(str), **linear(100)), options=OPTIONS, horizon="P2W")


def test_a_model_with_time_names_its_rows_and_draws_its_back_tests(weekdays):
    page, summary = weekdays.public.report(), weekdays.summary
    for text in (page, repr(weekdays.public)):
        assert "later rows, up to 2 weeks ahead (by day)" in text
    fans = section(page, "backtests")
    assert fans.count('class="outcome"') == sum(len(test.outcomes) for test in summary.timeline.backtests) > 0
    shares = re.findall(r">(\d+%)</td>", section(page, "distances"))
    assert shares == [f"{band.coverage:.0%}" for band in summary.validation.by_distance]


def test_the_typical_time_is_the_next_that_training_would_have_had(weekdays):
    months = np.arange("2015-01", "2020-02", dtype="datetime64[M]").astype(str)
    monthly = Fitted(csv(month=months, **linear(len(months))), options=OPTIONS)
    for fitted, following in ((weekdays, "2024-05-20"), (monthly, "2020-02-01")):
        assert typical_row(fitted.artifact)[0].value == following
        assert warnings_of_typical_row(fitted.artifact) == []


def test_the_typical_row_is_read_as_the_training_table_was():
    table, count = linear(60), np.arange(60)
    columns = {
        "clock": [f"{8 + at % 12:02}:30" for at in count],
        "stamp": [f"2024-03-{1 + at % 28:02}T{at % 24:02}:00+01:00" for at in count],
        "unix_time": 1_700_000_000 + 86_400 * (7 * count % 60),
        "weight": [f"{value} kg" for value in table["a"]],
        "shop": ["south", "north", "north"] * 20,
    }
    fitted = Fitted(csv(**columns, y=table["y"]), options={**QUICK, "order": list(columns)})
    row = {entry.name: entry.value for entry in typical_row(fitted.artifact)}
    assert (row["shop"], row["weight"]) == ("north", pytest.approx(np.median(table["a"]), abs=0.1))
    assert warnings_of_typical_row(fitted.artifact) == []


def test_a_model_for_new_groups_says_so():
    fitted = Fitted(csv(shop=[f"s{at % 10}" for at in range(80)], **linear(80)), options=OPTIONS, groups=["shop"])
    assert "Its coverage holds for <b>rows of new groups (by shop)</b>" in fitted.public.report()


@pytest.mark.parametrize(("name", "is_said"), [("averaged", True), ("boosted", False)])
def test_an_average_says_so(name, is_said):
    artifact = Artifact.from_bytes((ROOT / "tests" / "fixtures" / "v2" / f"{name}.vinequant").read_bytes())
    assert ("Its quantiles are averaged" in pages.standalone_report(artifact)) == is_said


def test_a_track_record_has_a_dot_for_each_batch(weekdays):
    record = [Batch(number=at, rows=10 * at, last=None, pinball=at, coverage=1 - at / 10) for at in (1, 2, 3)]
    child = replace(weekdays.artifact, summary=weekdays.summary.model_copy(update={"track_record": record}))
    track = section(pages.standalone_report(child), "track")
    coverages, losses = np.reshape(re.findall(r'cy="([\d.]+)"', track), (2, 3)).astype(float)
    # A picture's y grows downwards.
    assert all(np.diff(coverages) > 0)
    assert all(np.diff(losses) < 0)
    assert float(re.search(r'class="guide" points="[\d.]+,([\d.]+)', track)[1]) == coverages[0]
    assert "<b>77%</b> of the last 60 rows" in track
    assert 'id="track"' not in weekdays.public.report()


def test_the_report_shows_where_the_look_ahead_changed_a_choice():
    """The difference of a and b explains y, though c alone explains more than either."""
    a, difference, noise, blur = np.random.default_rng(0).normal(size=(4, 300))
    y = difference + 0.2 * noise
    fitted = Fitted(csv(a=a, b=a + 0.3 * difference, c=y + 2 * blur, y=y), options=QUICK)
    first = section(fitted.public.report(), "vine").split("Step 2")[0]
    assert "Without the look-ahead, this step would have taken c." in first
    for tried in fitted.summary.plain_vine.steps[0].tried:
        assert f'{tried.one_step_gain:.1f}</td><td class="figure">{tried.two_step_gain:.1f}<' in first


@pytest.mark.parametrize(("kind", "partner"), [("C", 1), ("D", 2)])
def test_each_pair_is_drawn_between_its_own_variables(kind, partner):
    a, b, blur, noise = np.random.default_rng(0).normal(size=(4, 300))
    c = -(a, b)[partner - 1] + 0.3 * blur
    fitted = Fitted(csv(a=a, b=b, c=c, y=a**2 + 0.3 * noise), options={**QUICK, "vine": kind, "order": ["a", "b", "c"]})
    edges = vine_plots.edges_of(fitted.artifact)
    strongest = min(edges, key=lambda edge: edge.tau)
    assert (strongest.first, strongest.second, strongest.given) == (partner, 3, [])
    # Across the picture is a, and y is high at both its ends: the contours are a U, which is even about its middle.
    plot = vine_plots.contour_plot(edges[0])
    across, down = np.array([point.split(",") for line in plot["lines"] for point in line.split()], float).T
    assert np.corrcoef(np.abs(across - plot["frame"].x(0)), down)[0, 1] < -0.5


@pytest.mark.parametrize("path", FIRST_RELEASE, ids=lambda path: path.stem)
def test_a_model_of_the_first_release_has_a_report_that_stands_alone(path):
    artifact = Artifact.from_bytes(path.read_bytes())
    page = pages.standalone_report(artifact)
    assert ('class="contour"' in page) == bool(artifact.summary.steps)
    assert not re.search(r'<script|<form|<nav|href="/|curl ', page)
    assert warnings_of_typical_row(artifact) == []


@pytest.mark.parametrize(
    ("distance", "words"),
    [
        ("P1D", "1 day"),
        ("P3M", "3 months"),
        ("P56D", "8 weeks"),
        ("P92D", "3 months"),
        ("P30D", "30 days"),
        ("PT90M", "90 minutes"),
        ("P2724D", "7.5 years"),
        (2.5, "2.5"),
    ],
)
def test_a_distance_is_put_in_words(distance, words):
    assert distance_words(distance) == words
