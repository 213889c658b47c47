"""The paper's algorithm, transcribed plainly onto pyvinecopulib. It has no cache, and none of the service's code."""

import math
from dataclasses import dataclass, field

import numpy as np
import pyvinecopulib as pv
from pyvinecopulib.core import Kde1d
from scipy.stats import kendalltau, norm

TLL = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll], nonparametric_method="quadratic")


def kde(values):
    margin = Kde1d()
    margin.fit(np.ascontiguousarray(values))
    return margin


def columns(*values):
    return np.column_stack(values)


@dataclass
class Vine:
    """`given` holds what a new predictor is conditioned on in turn, and `response` is V given all of `order`."""

    kind: str
    response: np.ndarray
    order: list = field(default_factory=list)
    given: list = field(default_factory=list)
    copulas: list = field(default_factory=list)
    loglik: float = 0.0

    def extended(self, name, values, known=None):
        """Fit the new predictor's pairs, or apply `known` ones."""
        copulas, others = [], [values]
        for tree, other in enumerate(self.given):
            data = columns(other, values)
            copulas.append(known[tree] if known else pv.Bicop.from_data(data, controls=TLL))
            if self.kind == "D":
                others.append(copulas[-1].hfunc2(data))
            values = copulas[-1].hfunc1(data)
        given = others if self.kind == "D" else [*self.given, values]
        if known:
            return Vine(self.kind, None, given=given), values
        data = columns(values, self.response)
        last = pv.Bicop.from_data(data, controls=TLL)
        loglik = self.loglik + np.log(last.pdf(data)).sum()
        return Vine(self.kind, last.hfunc1(data), [*self.order, name], given, [*self.copulas, [*copulas, last]], loglik)


def partial_correlation(v, u, name, chosen):
    design = columns(np.ones(len(v)), *(norm.ppf(u[:, other]) for other in chosen))
    left = [z - design @ np.linalg.lstsq(design, z)[0] for z in (norm.ppf(v), norm.ppf(u[:, name]))]
    return np.corrcoef(*left)[0, 1]


def select(v, u, kind, lookahead=2, k=None, top=1.0, steps=None):
    vine, steps = Vine(kind, v), steps or u.shape[1]

    def most_promising(chosen, count):
        rest = [name for name in range(u.shape[1]) if name not in chosen]
        if count is None or count >= len(rest):
            return rest
        if not chosen:
            return sorted(rest, key=lambda name: -abs(kendalltau(v, u[:, name]).statistic))[:count]
        return sorted(rest, key=lambda name: -abs(partial_correlation(v, u, name, chosen)))[:count]

    def two_step_loglik(longer):
        if lookahead == 1 or len(longer.order) == steps:
            return longer.loglik
        partners = most_promising(longer.order, math.ceil(top * (u.shape[1] - len(longer.order))))
        return max(longer.extended(name, u[:, name]).loglik for name in partners)

    while len(vine.order) < steps:
        vine = max((vine.extended(name, u[:, name]) for name in most_promising(vine.order, k)), key=two_step_loglik)
    return vine


class Regression:
    def __init__(self, x, y, kind, **search):
        self.margins, self.target = [kde(column) for column in x.T], kde(y)
        self.vine = select(self.target.cdf(y), self.ranks(x), kind, **search)

    def ranks(self, x):
        return columns(*(margin.cdf(column.copy()) for margin, column in zip(self.margins, x.T, strict=True)))

    def quantiles(self, x, levels):
        u, vine, conditioned = self.ranks(x), Vine(self.vine.kind, None), []
        for name, copulas in zip(self.vine.order, self.vine.copulas, strict=True):
            vine, values = vine.extended(name, u[:, name], copulas)
            conditioned.append(values)
        quantiles = []
        for level in levels:
            v = np.full(len(x), level)
            for values, copulas in zip(conditioned[::-1], self.vine.copulas[::-1], strict=True):
                v = copulas[-1].hinv1(columns(values, v))
            quantiles.append(self.target.icdf(v))
        return columns(*quantiles)
