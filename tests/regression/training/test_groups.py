"""New units, copied rows and new labels."""

import itertools

import numpy as np
import pandas as pd
import pytest

from harness.fitted import quick, warned
from harness.series import covered, customers, panel
from harness.tables import linear

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def test_groups_make_the_promise_hold_for_new_units():
    table, new = customers(100, 6), customers(500, 2, seed=1).drop(columns="customer")
    model = quick(table, groups=["customer"])
    assert model.summary.validation.scheme == "groups"
    assert covered(model, new) == pytest.approx(0.9, abs=0.045)
    assert model.summary.validation.pinball == pytest.approx(
        np.mean(model.evaluate(new, levels=[0.2])["pinball"]), rel=0.25
    )


def test_repeated_measurements_get_a_warning_that_names_their_column():
    (warning,) = quick(customers(60, 6)).description.warnings
    assert (warning.code, warning.column) == ("dependent_rows", "customer")
    assert "`groups`" in warning.message


def test_coordinates_in_groups_stay_features():
    table = customers(60, 4).drop(columns="customer")
    assert quick(table, groups=["age"]).features == ["age", "basket"]


def test_time_and_groups_together_are_for_later_rows_of_new_units():
    table = panel(140, 12)
    is_known = table["shop"].str[1:].astype(int) < 70
    model = quick(table[is_known & (table.week < 10)], time="week", groups=["shop"])
    assert model.summary.validation.scheme == "forward_groups"
    assert covered(model, table[~is_known & (table.week >= 10)].drop(columns="shop")) > 0.82


def test_copies_stay_together():
    model = quick(pd.concat([pd.DataFrame(linear(200))] * 4))
    assert "copied_rows" in warned(model)
    assert covered(model, pd.DataFrame(linear(2000, seed=1))) == pytest.approx(0.9, abs=0.04)


def test_a_replicated_design_is_not_taken_for_copies_or_units():
    table = pd.DataFrame(list(itertools.product(range(4), range(4), range(3))) * 4, columns=["a", "b", "c"])
    model = quick(table.assign(y=table.a * table.b + table.c))
    assert warned(model) == set()
    assert model.summary.validation.rows == len(table)


def test_a_new_label_gets_the_spread_between_labels_and_a_blank_its_own_answer():
    generator = np.random.default_rng(0)
    levels, shop, noise = 4 * generator.normal(size=400), generator.integers(20, size=800), generator.normal(size=800)
    model = quick({"shop": [f"s{at}" if at else None for at in shop], "y": levels[shop] + noise})
    assert covered(model, pd.DataFrame({"shop": "new", "y": levels + noise[:400]})) > 0.84
    lower, median, upper = model.intervals({"shop": [None, "s1"]})
    assert median[0] == pytest.approx(levels[0], abs=0.7)
    assert upper[0] - lower[0] < 5
