"""Made-up tables whose rows depend on each other."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def lasting(generator, rows, correlation):
    """Errors of variance 1, each correlated with the one before by `correlation`."""
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], generator.normal(size=rows + 500))[500:]


def daily(rows, seed=0, trend=0.0, correlation=0.0):
    """y = 50 + 3 heat + 4 at the weekend + a trend + an error of variance 1."""
    generator, days = np.random.default_rng(seed), pd.date_range("2021-01-01", periods=rows)
    heat = generator.normal(size=rows)
    y = 50 + 3 * heat + 4 * (days.day_of_week >= 5) + trend * np.arange(rows) + lasting(generator, rows, correlation)
    return pd.DataFrame({"day": days, "heat": heat, "y": y})


def panel(units, times, seed=0, shared=0.0, growth=0.0):
    """Each shop has its own level and its own slope, and the shops of a week share an error."""
    generator = np.random.default_rng(seed)
    shop, week = (axis.ravel() for axis in np.meshgrid(np.arange(units), np.arange(times)))
    levels, slopes, price = generator.normal(size=units), generator.normal(size=units), generator.normal(size=len(shop))
    y = 100 + 5 * levels[shop] + growth * slopes[shop] * week - 2 * price + shared * generator.normal(size=times)[week]
    names = [f"s{at}" for at in shop]
    return pd.DataFrame({"shop": names, "week": week, "price": price, "y": y + generator.normal(size=len(y))})


def customers(units, visits, seed=0):
    """A customer's age and luck are the same at every visit, so the age gives the luck away."""
    generator, customer = np.random.default_rng(seed), np.repeat(np.arange(units), visits)
    age, luck = generator.normal(size=(2, units))[:, customer]
    basket, noise = generator.normal(size=(2, len(customer)))
    y = age + basket + 1.5 * luck + 0.3 * noise
    return pd.DataFrame({"customer": customer + 10_000 * seed, "age": age, "basket": basket, "y": y})


def covered(model, table):
    """The share of the rows within their 90% intervals."""
    answer = model.ask("intervals", table)
    return float(np.mean((answer["lower"] <= table["y"]) & (table["y"] <= answer["upper"])))


def codes(model, table):
    return {notice.code for notice in model.ask("quantiles", table)["warnings"]}
