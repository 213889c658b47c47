"""Made-up histories with the faults that real ones have, and what a model must make of each.

A maker gives the table to fit, the rows to hand back one date at a time or None, and the rows to ask for.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import vinequant


def daily(generator, count=400, start="2023-01-01"):
    dates = pd.date_range(start, periods=count)
    week = np.roll([0, 10, 15, 20, 40, 55, 30], generator.integers(7))
    return pd.DataFrame({"date": dates, "y": 190 + week[dates.day_of_week] + generator.normal(0, 8, count)})


def monthly(generator, count=84, start="2018-01-01"):
    steps = np.arange(count)
    season = np.roll([-20, -15, 0, 5, 10, 20, 25, 15, 0, 5, 30, 70], generator.integers(12))
    y = 200 + steps + season[steps % 12] + generator.normal(0, 4, count)
    return pd.DataFrame({"date": pd.date_range(start, periods=count, freq="MS"), "y": y})


def shops(generator, count=12, weeks=88):
    steps, dates = np.arange(weeks), pd.date_range("2022-01-03", periods=weeks, freq="7D")
    season = 1 + 0.1 * np.sin(2 * np.pi * (steps / 52 + generator.random()))
    sizes = np.linspace(100, 800, count)
    return pd.concat(
        [
            pd.DataFrame({"shop": f"s{at}", "date": dates, "y": size * season * generator.normal(1, 0.03, weeks)})
            for at, size in enumerate(sizes)
        ],
        ignore_index=True,
    )


def split(table, steps, back=0):
    dates = np.sort(table.date.unique())
    first, asked = dates[-steps - back], dates[-steps]
    handed = table[(table.date >= first) & (table.date < asked)] if back else None
    return table[table.date < first], handed, table[table.date >= asked]


def young_series(generator):
    table = shops(generator, 13).replace({"shop": {"s5": "new"}})
    train, _, new = split(table[(table.shop != "new") | (table.date >= table.date.unique()[-12])], 8)
    return train, None, new[new.shop == "new"]


def series_arrives(generator):
    table = shops(generator, 13, 96).replace({"shop": {"s12": "new"}})
    table.loc[table.shop == "new", "y"] *= 1.1
    return split(table[(table.shop != "new") | (table.date >= table.date.unique()[-16])], 8, 8)


def zeros_before_launch(generator):
    table = shops(generator, 12, 128)
    launches = dict(zip(["s0", "s1", "s2", "s3"], generator.choice(table.date.unique()[30:90], 4), strict=True))
    table.loc[table.date < table.shop.map(launches), "y"] = 0.0
    train, _, new = split(table, 8)
    return train, None, new[new.shop.isin(launches)]


def ended_early(generator):
    table = shops(generator, 16, 120)
    early, dates = table.shop.isin([f"s{at}" for at in range(8, 16)]), table.date.unique()
    table["y"] += table.groupby("shop").cumcount() * generator.uniform(1, 2)
    is_later = early & (table.date > dates[94])
    return table[~is_later], None, table[is_later]


def days_without_sales(generator):
    dates = pd.date_range("2023-01-01", periods=330)
    table = pd.DataFrame([(f"p{at}", date) for at in range(8) for date in dates], columns=["product", "date"])
    train, _, new = split(table.assign(y=generator.poisson(0.5, len(table))), 30)
    return train[train.y > 0], None, new


def jump_after_calm(generator):
    table = daily(generator, 444)
    table.loc[410:, "y"] += generator.choice([-60, 60])
    return split(table, 14, 30)


def past_shock(generator):
    table = monthly(generator, 108, "2015-01-01")
    table.loc[table.date.between("2020-04-01", "2020-09-01"), "y"] *= generator.choice([0.3, 0.5, 1.7])
    return split(table, 12)


def partial_last_month(generator):
    table = monthly(generator, 78)
    table.loc[65, "y"] *= generator.uniform(0.1, 0.6)
    return split(table, 12)


def mistyped_year(generator):
    train, back, new = split(daily(generator, 425), 14, 11)
    back.iloc[generator.integers(10), 0] += pd.DateOffset(years=int(generator.choice([1, 18])))
    return train, back, new


def blank_holiday(generator):
    table = daily(generator, 1491, "2020-01-01")
    feasts = dict(zip(generator.choice(np.arange(40, 360), 8), range(8), strict=True))
    names = table.date.dt.day_of_year.map(feasts).map("feast {:.0f}".format, na_action="ignore")
    return split(table.assign(holiday=names, y=table.y - 100 * names.notna()), 30)


def fixed_holiday(generator):
    table = daily(generator, 1856, "2020-01-01")
    is_low = table.date.dt.strftime("%m-%d").isin(["12-25", "01-01"])
    train, _, new = split(table.assign(y=np.where(is_low, table.y * 0.2, table.y)), 60)
    return train, None, new[is_low[new.index]]


def blank_future_feature(generator):
    table = daily(generator, 760, "2022-01-01")
    heat = 10 - 10 * np.cos(2 * np.pi * table.date.dt.day_of_year / 365) + generator.normal(0, 2, len(table))
    train, _, new = split(table.assign(heat=heat.round(2), y=table.y + 100 - 6 * heat), 30)
    return train, None, new.assign(heat=np.nan)


def month_end_query(generator):
    train, _, new = split(monthly(generator), 12)
    return train, None, new.assign(date=new.date + pd.offsets.MonthEnd(0))


def _written(table, steps, **columns):
    train, _, new = split(table, steps)
    written = (part.assign(**columns)[[*columns, "y"]] for part in (train, new))
    return next(written), None, next(written)


def year_and_month(generator):
    return _written(monthly(generator), 12, Year=lambda own: own.date.dt.year, Month=lambda own: own.date.dt.month)


def year_week_number(generator):
    steps = np.arange(313)
    y = 100 + 0.2 * steps + 15 * np.sin(2 * np.pi * steps / 52.18) + generator.normal(0, 3, len(steps))
    table = pd.DataFrame({"date": pd.date_range("2018-01-01", periods=len(steps), freq="7D"), "y": y})
    return _written(table, 26, week=lambda own: own.date.dt.strftime("%G%V").astype(int))


def fiscal_period(generator):
    return _written(monthly(generator), 12, date=lambda own: own.date.dt.strftime("FY%Y-P%m"))


def wide_months(generator):
    months = pd.date_range("2022-01-01", periods=25, freq="MS")
    values = (generator.uniform(50, 400, (60, 1)) * generator.normal(1, 0.05, (60, 25))).round()
    table = pd.DataFrame(values.astype(int), columns=months.strftime("%Y-%m"))
    table.insert(0, "sku", [f"p{at}" for at in range(60)])
    return table.iloc[:, :-1], None, pd.DataFrame({"sku": table.sku, "time": months[-1], "y": values[:, -1]})


def accounting_negatives(generator):
    x = generator.uniform(-1000, 1000, 300)
    table = pd.DataFrame({"x": x, "y": 400 + x + generator.normal(0, 150, 300)})
    negative = generator.choice(["({:,.2f})", "{:,.2f}-", "(${:,.2f})"])
    positive = "${:,.2f}" if "$" in negative else "{:,.2f}"
    written = [(negative if value < 0 else positive).format(abs(value)) for value in table.y]
    return table.assign(y=written)[:200], None, table[200:]


def thousands_with_unit(generator):
    area = generator.integers(300, 3000, 260)
    table = pd.DataFrame({"area": [f"{value:,} m2" for value in area], "y": area / 10 + generator.normal(0, 5, 260)})
    return table[:200], None, table[200:]


@dataclass
class Outcome:
    """Of each asked row: the median's error, and the 90% interval's width and whether it covers. With the warnings."""

    rows: pd.DataFrame
    warnings: list

    def mean(self, score, query=None):
        return (self.rows.query(query) if query else self.rows)[score].mean()

    def says(self, *words):
        return any(all(word in message for word in words) for message in self.warnings)


def outcome_of(train, back, new, **fields):
    def as_file(table):
        return table if isinstance(table, bytes) else table.to_csv(index=False).encode()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = vinequant.fit(as_file(train), "y", threads=1, **fields)
        for _, rows in [] if back is None else back.groupby("date", sort=False):
            model = model.recalibrate(as_file(rows))
        lower, median, upper = model.intervals(as_file(new.drop(columns="y")))
    rows = new.assign(error=abs(median - new.y), width=upper - lower, covers=(lower <= new.y) & (new.y <= upper))
    return Outcome(rows, [str(warning.message) for warning in caught])


# Each maker's fields, and whether an outcome is right.
CASES = {
    young_series: ({"horizon": "P56D"}, lambda got: got.mean("error") < 50 and got.mean("covers") >= 0.6),
    series_arrives: (
        {"horizon": "P56D"},
        lambda got: got.mean("error", "shop == 'new'") < 90 and got.mean("width", "shop != 'new'") < 68,
    ),
    zeros_before_launch: ({"horizon": "P56D"}, lambda got: got.mean("width") < 55),
    ended_early: ({"horizon": "P56D"}, lambda got: got.mean("covers") >= 0.75),
    days_without_sales: ({"horizon": "P30D", "absent": "zero"}, lambda got: got.mean("covers") >= 0.85),
    jump_after_calm: ({"horizon": "P14D"}, lambda got: got.mean("error") < 15 and got.mean("width") < 70),
    past_shock: ({"horizon": "P12M"}, lambda got: got.mean("width") < 50 and got.says("2020-04", "2020-09")),
    partial_last_month: ({"horizon": "P12M"}, lambda got: got.mean("covers") >= 0.75 and got.says("2023-06")),
    mistyped_year: ({"horizon": "P14D"}, lambda got: got.mean("covers") >= 0.75 and got.says("far from all other")),
    blank_holiday: ({"horizon": "P30D"}, lambda got: got.mean("width") < 40),
    fixed_holiday: ({"horizon": "P60D"}, lambda got: got.mean("error") < 30),
    blank_future_feature: ({"horizon": "P30D"}, lambda got: got.mean("error") < 25),
    month_end_query: ({"horizon": "P13M"}, lambda got: got.mean("error") < 8),
    year_and_month: ({}, lambda got: got.mean("covers") >= 0.7),
    year_week_number: ({}, lambda got: got.mean("error") < 6),
    fiscal_period: ({}, lambda got: got.mean("error") < 8),
    wide_months: ({}, lambda got: got.mean("error") < 20 and got.says("a column for each")),
    accounting_negatives: ({}, lambda got: got.mean("error") < 200),
    thousands_with_unit: ({}, lambda got: got.mean("error") < 8),
}


# The true widths of the 90% intervals of a region's total, and of the grand total.
REGION_WIDTHS = np.array([333, 666])


def regions(seed, count=4, shops=10, weeks=120):
    """Sales of 200, with a shock of each region and week that has the deviation 10, and noise that has 5."""
    generator = np.random.default_rng(seed)
    sold = 200 + 10 * generator.normal(size=(count, 1, weeks)) + 5 * generator.normal(size=(count, shops, weeks))
    region, shop, week = np.indices(sold.shape).reshape(3, -1)
    names = {
        "region": np.char.add("R", region.astype(str)),
        "shop": np.char.add("s", (region * shops + shop).astype(str)),
    }
    return pd.DataFrame({**names, "time": np.datetime64("2021-01-04") + 7 * week, "sold": sold.ravel().round(1)})
