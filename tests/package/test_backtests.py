"""Back-tests through the package and the command."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.processes import COMMAND

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
FIELDS = {"series": ["shop"], "horizon": 7, "options": {"effort": "quick"}}


@pytest.fixture(scope="module")
def sales():
    generator, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=120)
    means = np.outer([50, 100, 200], 1 + 0.5 * (days.day_of_week > 4))
    shops = np.repeat(["<b>a</b>", "b", "c"], 120)
    return pd.DataFrame({"shop": shops, "day": np.tile(days, 3), "sold": generator.poisson(means).ravel()})


@pytest.fixture(scope="module")
def tested(sales):
    return vinequant.backtest(sales, "sold", windows=3, **FIELDS)


def test_every_forecast_stands_beside_its_truth_and_the_last_seasons_value(sales, tested):
    frame, truth = tested.to_pandas(), sales.set_index(["shop", "day"]).sold
    assert list(frame.columns) == ["shop", "day", "origin", "step", "actual", "naive", "q0.05", "q0.5", "q0.95", "mean"]
    assert (len(frame), frame.origin.unique().tolist()) == (63, ["2024-04-08", "2024-04-15", "2024-04-22"])
    assert frame.actual.tolist() == truth[zip(frame.shop, frame.day, strict=True)].tolist()
    assert frame.naive.tolist() == truth[zip(frame.shop, frame.day - pd.Timedelta(days=7), strict=True)].tolist()
    errors = (frame["q0.5"] - frame.actual).abs()
    assert [own["mae"] for own in tested.by_step] == pytest.approx(errors.groupby(frame.step).mean().tolist())
    assert {own["shop"]: own["mae"] for own in tested.by_series} == pytest.approx(
        dict(errors.groupby(frame.shop).mean())
    )
    assert tested.scores["relative_mae"] < 0.95
    assert 0.8 < tested.scores["coverage"] <= 1


@pytest.mark.parametrize("refit", [False, True])
def test_a_window_is_what_a_model_of_the_earlier_rows_forecasts(sales, refit):
    frame = vinequant.backtest(sales, "sold", origins=["2024-04-01", pd.Timestamp("2024-04-10")], refit=refit, **FIELDS)
    model = vinequant.fit(sales[sales.day <= ("2024-04-10" if refit else "2024-04-01")], "sold", **FIELDS)
    model = model if refit else model.recalibrate(sales[sales.day.between("2024-04-02", "2024-04-10")])
    np.testing.assert_allclose(frame.to_pandas()[21:].filter(like="q0"), model.forecast().quantiles)


def test_no_later_row_moves_a_forecast(sales, tested):
    changed = sales.assign(sold=sales.sold * np.where(sales.day > "2024-04-15", 3, 1))
    frames = (
        own.to_pandas()[:42].filter(like="q0")
        for own in (tested, vinequant.backtest(changed, "sold", windows=3, **FIELDS))
    )
    pd.testing.assert_frame_equal(*frames)


def test_a_log_is_tested_as_it_is_aggregated(sales):
    found = vinequant.backtest(
        sales[sales.day < "2024-04-29"].rename(columns={"shop": "origin"}),
        "sold",
        series=["origin"],
        step="week",
        aggregate="sum",
        horizon=1,
        windows=2,
    )
    frame = found.to_pandas()
    assert frame.actual.sum() == sales[sales.day.between("2024-04-15", "2024-04-28")].sold.sum()
    assert {"origin", "origin_"} <= set(frame.columns)


def test_several_targets_are_scored_apart(sales):
    found = vinequant.backtest(
        sales.assign(cost=sales.sold[::-1].to_numpy() * 1.5), ["sold", "cost"], windows=1, **FIELDS
    )
    assert [(own["target"], own["rows"]) for own in found.scores] == [("sold", 21), ("cost", 21)]
    assert found.report().count("<section>") == 2


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"windows": 30}, "don't fit within the table's span, 2024-01-01 to 2024-04-29"),
        ({"origins": ["2025-01-01"]}, "must lie within"),
        ({"origins": ["soon"]}, "'soon', which is no time"),
        ({"origins": ["2024-01-03"]}, "up to 2024-01-03 can't be fitted"),
        ({"origins": ["2024-03-01"], "windows": 2}, "either"),
        ({"time": False}, "needs a time"),
    ],
)
def test_windows_that_cannot_be_tested_say_why(sales, fields, cause):
    with pytest.raises(vinequant.InputError, match=cause):
        vinequant.backtest(sales, "sold", **FIELDS, **fields)


def test_the_command_writes_the_forecasts_and_the_page(sales, tested, tmp_path):
    sales.to_csv(tmp_path / "sales.csv", index=False)
    flags = "backtest sales.csv --target sold --series shop --horizon 7 --effort quick --windows 3"
    flags += " -o out.csv --report page.html"
    done = subprocess.run([*COMMAND, *flags.split()], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "63 forecasts" in done.stderr
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["q0.5"], tested.to_pandas()["q0.5"])
    page = (tmp_path / "page.html").read_text()
    assert (page.count("<svg"), "<b>a</b>" in page, "&lt;b&gt;a" in page) == (5, False, True)
