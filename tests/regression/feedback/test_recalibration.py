"""Children that follow a world that moves."""

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.fitted import quick, warned
from harness.series import codes, covered, daily, panel
from harness.tables import ROOT, linear, mixed

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def moved(rows, seed, shift=0.0, noise=0.0):
    table = pd.DataFrame(linear(rows, seed))
    return table.assign(y=table.y + shift + noise * np.random.default_rng(seed + 99).normal(size=rows))


def loss(model, table):
    return np.mean(model.evaluate(table)["pinball"])


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "boosted"])
def parent(request):
    return quick(moved(500, 0), options={"effort": "quick", "boost": request.param})


@pytest.mark.parametrize(("shift", "noise"), [(0, 0), (3, 0), (0, 1.5), (-40, 1.0)])
def test_one_batch_mends_a_shift_and_a_wider_spread(parent, shift, noise):
    child, new = parent.recalibrate(moved(400, 1, shift, noise)), moved(2000, 2, shift, noise)
    assert covered(child, new) == pytest.approx(0.9, abs=0.035)
    assert loss(child, new) < 1.03 * loss(parent, moved(2000, 2)) * np.hypot(1, 2 * noise)
    quantiles = child.quantiles(new[:50], np.linspace(0.01, 0.99, 20))
    assert np.all(np.diff(quantiles) > 0)
    assert child.cdf(new[:50].assign(y=quantiles[:, -1]))[:, 0] == pytest.approx(0.99, abs=1e-4)


def test_single_rows_add_up_and_the_artifact_does_not_grow(parent):
    rows, model, sizes = moved(90, 1, shift=1.5), parent, []
    for at in range(len(rows)):
        model = model.recalibrate(rows[at : at + 1])
        sizes.append(len(model.to_bytes()))
    assert covered(model, moved(1000, 2, shift=1.5)) > 0.83
    assert [batch.number for batch in model.summary.track_record] == list(range(31, 91))
    assert sizes[-1] < sizes[0] + 3000


def test_rows_sent_twice_change_nothing(parent):
    rows = moved(100, 1)
    child = parent.recalibrate(rows)
    again = child.recalibrate(rows[::-1][:60])
    assert "repeated_rows" in warned(again)
    assert np.array_equal(again.quantiles(rows), child.quantiles(rows))
    assert np.array_equal(parent.recalibrate(pd.concat([rows] * 3)).quantiles(rows), child.quantiles(rows))
    (batch,) = again.summary.track_record
    assert (batch.rows, batch.coverage) == (100, pytest.approx(covered(parent, rows)))


@pytest.fixture(scope="module")
def series():
    table = daily(520, correlation=0.8)
    table.loc[400:, "y"] += 6
    return quick(table[:400], horizon="P30D"), table


def test_a_daily_loop_follows_a_jump_and_moves_the_horizon(series):
    (model, table), hits = series, []
    assert codes(model, table[500:501]) == {"beyond_horizon"}
    for at in range(400, 500, 2):
        hits.append(covered(model, table[at : at + 2]))
        model = model.recalibrate(table[at : at + 2])
    assert np.mean(hits[5:]) > 0.82
    assert codes(model, table[500:520]) == set()
    assert model.summary.timeline.last.startswith("2022-05-15")


def test_training_rows_narrow_nothing(series):
    model, table = series
    child = model.recalibrate(table[:400])
    assert "rows_within_span" in warned(child)
    assert np.array_equal(child.quantiles(table[400:]), model.quantiles(table[400:]))
    assert np.all(np.ptp(child.quantiles(table[:400]), axis=1) >= 0.98 * np.ptp(model.quantiles(table[:400]), axis=1))


def test_a_unit_that_moves_is_followed_alone():
    table = panel(12, 46)
    table.loc[(table.shop == "s3") & (table.week >= 40), "y"] += 12
    parent, last = quick(table[table.week < 40], time="week"), table[table.week == 45]
    changes = (
        parent.recalibrate(table[table.week.between(40, 44)]).intervals(last).median - parent.intervals(last).median
    )
    assert changes == pytest.approx(12 * (last.shop == "s3").to_numpy(), abs=1.6)


@pytest.mark.parametrize("kind", ["c_vine", "boosted", "paper", "parametric", "discrete", "atoms", "no_predictors"])
def test_a_model_of_the_first_format_is_recalibrated_and_keeps_its_kind_of_target(kind):
    parent = vinequant.load(ROOT / "tests" / "fixtures" / "v1" / f"{kind}.vinequant")
    batch, new = (pd.DataFrame(mixed(300, seed)) for seed in (5, 6))
    batch, new = batch.dropna()[:150].copy(), new.dropna()[:150].copy()
    for table in (batch, new):
        table[parent.target] = (table[parent.target] + 3).clip(upper=5 if kind == "atoms" else None)
    child = parent.recalibrate(batch)
    assert loss(child, new) < loss(parent, new)
    quantiles = child.quantiles(new, [0.001, 0.5, 0.999])
    assert kind != "discrete" or np.all(quantiles == quantiles.round())
    assert kind != "atoms" or (quantiles.min() >= 0 and quantiles.max() == 5)


@pytest.mark.parametrize("boost", [False, True])
def test_a_child_keeps_a_share_above_0_and_within_the_end_that_it_crowds(boost):
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    child = quick({"x": x, "y": 1 / (1 + np.exp(-1 - x - noise))}, options={"effort": "quick", "boost": boost})
    child = child.recalibrate({"x": x, "y": 1 / (1 + np.exp(-1 - x - 4 * noise))})
    low, high = child.quantiles({"x": [-2.0, 2.0]}, [1e-6, 1 - 1e-6]).diagonal()
    assert 0 < low < high <= 1
