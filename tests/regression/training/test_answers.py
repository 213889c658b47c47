"""Rare effects, bounds, widths by label, and effort."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import vinequant
from harness.fitted import quick
from harness.series import covered

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.mark.parametrize("values", [(0, 1), ("work", "holiday"), ("abcdefg", "z")])
def test_eight_rows_teach_a_large_effect(values):
    generator, (usual, rare) = np.random.default_rng(0), values
    heat, is_rare = generator.normal(size=600), np.arange(600) % 75 == 0
    kind = np.where(is_rare, rare, generator.choice(list(usual), 600) if len(str(usual)) > 4 else usual)
    model = quick({"heat": heat, "kind": kind, "y": 100 + 5 * heat + 200 * is_rare + 3 * generator.normal(size=600)})
    assert model.intervals({"heat": [0.0, 1.0], "kind": [rare, rare]}).median == pytest.approx([300, 305], abs=10)


@pytest.mark.parametrize("boost", [False, True])
def test_a_positive_target_has_tails_that_hold_on_the_log_scale(boost):
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    model = quick({"x": x, "y": np.exp(3 * x + noise)}, options={"effort": "quick", "boost": boost})
    assert model.quantiles({"x": [-9.0, -3.0]}, [1e-9]).min() > 0
    levels = np.array([0.02, 0.5, 0.98])
    assert np.log(model.quantiles({"x": [-1.5]}, levels)[0]) == pytest.approx(-4.5 + ndtri(levels), abs=0.8)


@pytest.mark.parametrize("end", [1, 100])
def test_a_share_that_crowds_its_end_stays_within_it(end):
    generator = np.random.default_rng(0)
    x = generator.normal(size=200)
    model = quick({"x": x, "y": end / (1 + np.exp(-1 - x - generator.normal(size=200)))})
    low, high = model.quantiles({"x": [-5.0, 5.0]}, [1e-6, 1 - 1e-6]).diagonal()
    assert 0 < low < high <= end


def machines(rows, seed):
    generator = np.random.default_rng(seed)
    kind, (x, noise) = generator.integers(3, size=rows), generator.normal(size=(2, rows))
    y = x + np.array([0.2, 1, 5])[kind] * noise
    return pd.DataFrame({"machine": np.array(["calm", "usual", "noisy"])[kind], "x": x, "y": y})


def test_coverage_holds_for_each_label():
    models, new = [quick(machines(900, seed)) for seed in range(3)], machines(3000, 9)
    for _, own in new.groupby("machine"):
        assert np.mean([covered(model, own) for model in models]) == pytest.approx(0.9, abs=0.03)


def test_networks_learn_a_smooth_interaction_alike_on_any_number_of_threads():
    generator = np.random.default_rng(0)
    x = generator.uniform(-1, 1, (2200, 6))
    y = np.sin(x.cumsum(axis=1)[:, 2:] * 1.5).sum(axis=1) + 0.05 * generator.normal(size=len(x))
    models = [vinequant.fit(x[:900], y[:900], options={"folds": 3, "vine": "C"}, threads=count) for count in (1, 3)]
    hasty = vinequant.fit(x[:900], y[:900], options={"folds": 3, "effort": "quick"})
    assert len(models[0]._artifact.model.within.input_map.centre.terms.networks.last) == 3
    assert np.array_equal(models[0].quantiles(x[900:]), models[1].quantiles(x[900:]))
    errors = [np.abs(model.intervals(x[900:]).median - y[900:]).mean() for model in (models[0], hasty)]
    assert errors[0] < errors[1] / 2


def test_the_plain_vine_and_its_look_ahead_are_shown_whichever_candidate_won():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    table = {"a": a, "b": b, "y": np.sin(3 * a) + a + b + 0.1 * noise}
    summary, plain = quick(table).summary, quick(table, options={"boost": False, "vine": "C"}).summary
    assert summary.boosted
    assert [item.name for item in summary.contest if item.weight] == ["boosted C-vine"]
    assert summary.plain_vine.order == plain.order
    assert [step.gain for step in summary.plain_vine.steps] == pytest.approx([step.gain for step in plain.steps])
    chosen, other = summary.plain_vine.steps[0].tried
    assert (chosen.feature, chosen.partner) == tuple(plain.order)
    assert chosen.two_step_gain >= other.two_step_gain > other.one_step_gain
