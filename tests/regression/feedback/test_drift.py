"""Alarms that go off for a change, and not for chance."""

import pandas as pd
import pytest

from harness.fitted import quick
from harness.series import daily
from harness.tables import linear

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.fixture(scope="module")
def model():
    return quick(linear(1000))


def batches(count):
    return (pd.DataFrame(linear(200, seed)) for seed in range(1, count + 1))


def test_steady_rows_raise_no_alarm_and_half_a_standard_deviation_does(model):
    steady = [model.evaluate(table)["drift"] for table in batches(20)]
    assert sum(drift["detected"] or bool(drift["features"]) for drift in steady) <= 1
    shifted = [model.evaluate(table.assign(y=table.y + 0.25))["drift"] for table in batches(10)]
    assert sum(drift["bias"]["drifted"] and drift["advice"] == "recalibrate" for drift in shifted) >= 9


def test_errors_that_last_are_not_taken_for_drift():
    table = daily(2000, correlation=0.9)
    model = quick(table[:800])
    assert sum(model.evaluate(table[start : start + 100])["drift"]["detected"] for start in range(800, 1100, 25)) <= 1


def test_a_changed_effect_calls_for_a_new_fit_and_a_moved_feature_is_named(model):
    (table,) = batches(1)
    assert model.evaluate(table.assign(y=table.y + table.b))["drift"]["advice"] == "refit"
    drift = model.evaluate(table.assign(b=table.b + 1, y=table.y - 1))["drift"]
    assert [item["feature"] for item in drift["features"]] == ["b"]


def test_by_gives_each_values_own_scores(model):
    table = next(batches(1)).assign(shop=["007", "b"] * 100)
    first, second = model.evaluate(table, by="shop")["by"]
    assert (first["key"], second["key"], first["rows"]) == ("007", "b", 100)
    assert second["crps"] == pytest.approx(model.evaluate(table[1::2])["crps"])
