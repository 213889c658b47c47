"""Tables in time."""

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.fitted import quick, warned
from harness.series import codes, covered, daily, panel

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.fixture(scope="module")
def growing():
    table = daily(620, trend=0.05)
    return quick(table[:500].sample(frac=1, random_state=0)), table


def widths(model, table):
    lower, _, upper = model.intervals(table)
    return upper - lower


def test_a_date_is_found_and_its_trend_is_continued(growing):
    model, table = growing
    assert (model.description.time, model.description.horizon) == ("day", "P125D")
    assert np.abs(model.intervals(table[500:]).median - table["y"][500:]).mean() < 1.2
    assert covered(model, table[500:]) > 0.84
    assert covered(quick(table[:500], time=False), table[500:]) < 0.5


def test_the_validation_is_of_later_rows_by_distance(growing):
    validation, timeline = growing[0].summary.validation, growing[0].summary.timeline
    assert (validation.scheme, timeline.within.scheme) == ("forward", "random")
    assert sum(band.rows for band in validation.by_distance) == validation.rows
    assert all(0.75 < band.coverage <= 1 for band in validation.by_distance)
    assert all(min(test.times) > test.origin for test in timeline.backtests)


def test_rows_within_the_span_are_answered_as_without_time(growing):
    model, table = growing
    timeless = quick(table[:500].sample(frac=1, random_state=0), time=False)
    assert np.array_equal(model.quantiles(table[:500]), timeless.quantiles(table[:500]))


def test_intervals_go_on_widening_past_the_horizon_with_a_warning(growing):
    model, table = growing
    rows = pd.DataFrame({"day": table["day"][499] + pd.to_timedelta([1, 120, 400, 4000], "D"), "heat": 0.0})
    assert np.all(np.diff(widths(model, rows)) > 0)
    assert codes(model, rows[:2]) == set()
    assert [(item.code, item.rows) for item in model.ask("quantiles", rows)["warnings"]] == [("beyond_horizon", [2, 3])]


def test_all_routes_describe_one_distribution_for_earlier_and_later_rows(growing):
    model, table = growing
    rows = table[495:505].assign(heat=[np.nan, *range(-4, 4), np.nan])
    quantiles = model.quantiles(rows, [0.1, 0.7])
    assert model.cdf(rows.assign(y=quantiles[:, 1]))[:, 0] == pytest.approx(0.7, abs=1e-4)
    assert np.array_equal(quantiles, np.vstack([model.quantiles(rows[at : at + 1], [0.1, 0.7]) for at in range(10)]))


def test_a_random_walk_widens_with_the_root_of_the_distance():
    steps = np.random.default_rng(0).normal(size=1500)
    model = quick({"t": np.arange(1500), "y": steps.cumsum()}, time="t", horizon=16)
    near, far = widths(model, {"t": [1500, 1515]})
    assert near == pytest.approx(3.3, rel=0.3)
    assert far == pytest.approx(4 * 3.3, rel=0.3)


@pytest.mark.slow
def test_errors_that_last_for_weeks_are_covered_in_the_next_year():
    tables = [daily(1100, seed, correlation=0.95) for seed in range(3)]
    assert np.mean([covered(quick(table[:730]), table[730:]) for table in tables]) > 0.82


def test_each_unit_of_a_panel_keeps_its_own_trend():
    table = panel(20, 48, growth=0.3)
    model, later = quick(table[table.week < 40], time="week"), table[table.week >= 40]
    assert model.summary.timeline.units == ["shop"]
    assert np.abs(model.intervals(later).median - later["y"]).mean() < 1.5
    assert widths(model, later[:1].assign(shop="new"))[0] > 3 * widths(model, later[:1])[0]


def test_the_last_day_of_the_month_is_learnt():
    table = daily(900)
    table["y"] += 50 * table["day"].dt.is_month_end
    ends = table[730:][table["day"].dt.is_month_end[730:]]
    assert np.abs(quick(table[:730]).intervals(ends).median - ends["y"]).mean() < 5


def test_a_weekday_that_training_never_saw_gets_a_warning():
    table = daily(200)
    model = quick(table[:180][table["day"].dt.day_of_week[:180] < 5])
    assert [codes(model, table[at : at + 1]) for at in (182, 183)] == [set(), {"unseen_phase"}]


def test_rows_without_a_time_are_named_and_kept():
    table = daily(120)
    table.loc[[3, 7], "day"] = pd.NaT
    model = quick(table)
    assert [(item.code, item.rows) for item in model.description.warnings] == [("missing_time", [3, 7])]
    assert model.description.rows == 120


def test_a_date_that_was_only_found_and_has_too_few_times_gives_a_warning():
    model = quick(daily(60).assign(day=np.repeat(["2024-01-01", "2024-01-02", "2024-01-03"], 20)))
    assert (model.description.time, model.summary.validation.scheme) == (None, "random")
    assert "time_unused" in warned(model)


def test_a_time_that_nearly_all_rows_share_gives_a_warning():
    model = quick(daily(60).assign(late=np.maximum(np.arange(60), 55)), time="late")
    assert (model.description.time, "time_unused" in warned(model)) == (None, True)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"time": "when"}, "/time", "'when'"),
        ({"time": "y"}, "/time", "is the target"),
        ({"time": "kind"}, "/time", "holds labels"),
        ({"time": "third"}, "/time", "3 different times"),
        ({"horizon": "a week"}, "/horizon", "ISO 8601"),
        ({"horizon": 7.5}, "/horizon", "ISO 8601"),
        ({"horizon": "P0D"}, "/horizon", "above 0"),
        ({"time": "heat", "horizon": "P7D"}, "/horizon", "holds numbers"),
        ({"time": False, "horizon": "P7D"}, "/horizon", "is false"),
        ({"time": "day", "options": {"folds": 0}}, "/time", "validation"),
        ({"groups": ["kind"]}, "/groups", "makes 2 groups"),
        ({"groups": ["who"]}, "/groups", "'who'"),
    ],
)
def test_bad_fields_are_refused_with_their_cause(fields, pointer, words):
    table = daily(60).assign(kind=["a", "b"] * 30, third=np.arange(60) // 20)
    with pytest.raises(vinequant.InputError, match=words) as caught:
        quick(table, **fields)
    assert caught.value.pointer == pointer
