"""Between equally good models `better` is rarely set, however the rows depend on each other."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import vinequant
from harness.fitted import quick
from harness.tables import QUICK, csv, linear, split
from vinequant.regression.insight.comparison import compared
from vinequant.regression.model.dependence import Dependence, ErrorCopula

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def copula(times, groups, shared=0.0):
    return ErrorCopula(
        dependence=Dependence(np.array([shared]), np.zeros(1)), rates=np.zeros(1), times=times * 1.0, groups=groups
    )


@pytest.mark.parametrize(
    ("count", "steps", "persistence", "of_group", "of_step"),
    [
        (1, 30, 0, 0, 0),
        (1, 200, 0.9, 0, 0),
        (1, 60, 0.7, 0, 0),
        (10, 20, 0, 1, 0),
        (50, 12, 0, 0, 1),
        (20, 28, 0.8, 0.5, 0.5),
    ],
)
def test_equal_losses_are_told_apart_in_at_most_7_percent_of_trials(count, steps, persistence, of_group, of_step):
    generator, (groups, times) = np.random.default_rng(0), np.divmod(np.arange(count * steps), steps)

    def is_clear():
        shocks = generator.normal(size=(count, steps + 50)) + of_step * generator.normal(size=steps + 50)
        values = lfilter([1], [1, -persistence], shocks)[:, 50:] + of_group * generator.normal(size=(count, 1))
        return compared(values.ravel(), np.ones(len(times)), None, copula(times, groups), [groups]).is_clear

    assert np.mean([is_clear() for _ in range(600)]) <= 0.07


def test_what_all_rows_share_comes_from_the_model():
    generator, rows = np.random.default_rng(0), np.arange(500)
    trials = (0.3**0.5 * generator.normal() + 0.7**0.5 * generator.normal(size=500) for _ in range(300))
    assert (
        np.mean([compared(own, np.ones(500), np.ones(500), copula(0 * rows, rows, 0.3), []).is_clear for own in trials])
        <= 0.07
    )


@pytest.mark.slow
def test_two_forecasters_that_err_to_opposite_sides_are_equal_under_common_shocks():
    generator, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=101)

    def sales(days):
        y = 100 + 5 * generator.normal(size=len(days)) + 5 * generator.normal(size=(40, len(days)))
        return pd.DataFrame({"shop": np.repeat(np.arange(40), len(days)), "day": np.tile(days, 40), "y": y.ravel()})

    history = sales(days[:-1])
    low, high = (quick(history.assign(y=history.y + shift), series=["shop"], horizon=1) for shift in (-2, 2))
    assert np.mean([low.compare(high, sales(days[-1:]))["better"] is not None for _ in range(100)]) <= 0.07


def test_the_better_model_is_found_and_the_difference_is_that_of_the_scores(server, model):
    worse, rows = server.fit(csv(**linear(400)), features=["a"], options=QUICK), split(**linear(200, 5))
    found = server.ask(worse, "compare", rows, other=model["id"])
    losses = [np.mean(server.ask(own, "evaluate", rows)["pinball"]) for own in (worse, model)]
    assert [np.mean(own["pinball"]) for own in found["scores"]] == losses
    assert (found["difference"], found["better"]) == (pytest.approx(losses[0] - losses[1]), model["id"])
    assert 0 < found["standard_error"] < found["difference"] / 3
    assert server.ask(model, "compare", rows, other=model["id"]).items() >= {"difference": 0, "better": None}.items()


def test_models_of_different_targets_are_not_compared():
    first, second = (vinequant.fit(linear(), target, options=QUICK) for target in "ya")
    with pytest.raises(vinequant.InputError, match="can't be compared"):
        first.compare(second, linear())
