"""The paper's simulation settings (a) to (h). Each takes a generator and a number of rows, and gives x and y."""

from functools import partial

import numpy as np
import pyvinecopulib as pv
from scipy import stats


def correlated(generator, rows, correlations):
    return generator.normal(size=(rows, len(correlations))) @ np.linalg.cholesky(correlations).T


def decaying(size, rate):
    return rate ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def even(size):
    return 0.5 + 0.5 * np.eye(size)


def setting_a(generator, rows, noise, width=4):
    x = correlated(generator, rows, decaying(width, 0.5))
    signal = np.sqrt(np.abs(2 * x[:, 0] - x[:, 1] + 0.5)) + (1 - 0.5 * x[:, 2]) * 0.1 * x[:, 3] ** 3
    return x, signal + noise * generator.normal(size=rows)


def setting_b(generator, rows):
    parts = []
    for with_response in ([0.6, 0.5, 0.6, 0.7, 0.1], [-0.3, -0.5, -0.4, -0.5, -0.1]):
        matrix = even(6)
        matrix[0, 1:] = matrix[1:, 0] = with_response
        parts.append(correlated(generator, rows, matrix) / np.sqrt(generator.chisquare(3, (rows, 1)) / 3))
    u = stats.t(3).cdf(np.where(generator.random((rows, 1)) < 0.3, *parts))
    x = np.where(np.arange(5) % 2, stats.norm(1, 2).ppf(u[:, 1:]), stats.t(4).ppf(u[:, 1:]))
    return x, stats.norm.ppf(u[:, 0])


def setting_c(generator, rows):
    """The paper's tables fit a noise of standard deviation 1 here, and of 0.5 in (d)."""
    x = correlated(generator, rows, even(4))
    return x, 5 * x.sum(axis=1) + 10 * stats.norm.cdf(x).sum(axis=1) * generator.normal(size=rows)


def setting_d(generator, rows):
    x = correlated(generator, rows, even(4))
    u = stats.norm.cdf(x)
    signal = u[:, 0] * u[:, 1] * np.exp(1.8 * u[:, 2] * u[:, 3])
    return u, signal + 0.5 * u.sum(axis=1) * generator.normal(0, 0.5, rows)


def pair(family, parameter=None, rotation=0):
    if parameter is None:
        return pv.Bicop()
    return pv.Bicop.from_family(pv.BicopFamily[family], rotation=rotation, parameters=np.array([[float(parameter)]]))


def setting_e(generator, rows):
    """Each variable is drawn given those before it, in the order U3, V, U2, U1, U4."""
    w = generator.random((5, rows))

    def draw(copula, level, given, first):
        """The variable whose conditional level is `level`, as the copula's first or second argument."""
        return copula.hinv2(np.column_stack([level, given])) if first else copula.hinv1(np.column_stack([given, level]))

    u3, v_given_3, u2_given_v3 = w[:3]
    v = draw(pair("gaussian", 0.5), v_given_3, u3, True)
    u2 = draw(pair("gaussian", 0.9), draw(pair("gumbel", 2.6, 90), u2_given_v3, v_given_3, False), u3, True)
    u1_given_v3 = draw(pair("clayton", 0.9), w[3], u2_given_v3, True)
    u1 = draw(pair("gumbel", 3.9), draw(pair("gumbel", 6.5, 90), u1_given_v3, v_given_3, False), u3, True)
    u4_given_v3 = draw(pair("clayton", 5.1, 90), draw(pair("gaussian", 0.2), w[4], w[3], False), u2_given_v3, False)
    u3_given_v = pair("gaussian", 0.5).hfunc1(np.column_stack([v, u3]))
    u4 = draw(pair("clayton", 4.8), draw(pair("gumbel", 1.9), u4_given_v3, u3_given_v, False), v, False)
    return np.column_stack([u1, u2, u3, u4]), v


def setting_f(generator, rows):
    trees = [
        [("clayton", 3), ("joe", 8.77), ("gumbel", 2), ("gaussian", 0.2), ("indep",)],
        [("gumbel", 5), ("frank", 9.44), ("joe", 2.78), ("gaussian", 0.2)],
        [("joe", 3.83), ("frank", 6.73), ("gaussian", 0.29)],
        [("clayton", 2), ("gaussian", 0.09)],
        [("indep",)],
    ]
    copulas = [[pair(*edge) for edge in tree] for tree in trees]
    vine = pv.Vinecop.from_structure(structure=pv.DVineStructure(list(range(1, 7))), pair_copulas=copulas)
    u = vine.inverse_rosenblatt(generator.random((rows, 6)))
    return u[:, 1:], u[:, 0]


def setting_h(generator, rows, noise):
    x = np.hstack([correlated(generator, rows, decaying(10, 0.8)), correlated(generator, rows, decaying(100, 0.4))])
    return x, x[:, :10] ** 3 @ np.linspace(2, 1.1, 10) + noise * generator.normal(size=rows)


NARROW = {
    "(a) 0.1": partial(setting_a, noise=0.1),
    "(a) 1": partial(setting_a, noise=1),
    "(b)": setting_b,
    "(c)": setting_c,
    "(d)": setting_d,
    "(e)": setting_e,
    "(f)": setting_f,
}
WIDE = {
    "(g) 0.1": partial(setting_a, noise=0.1, width=110),
    "(g) 1": partial(setting_a, noise=1, width=110),
    "(h) 0.1": partial(setting_h, noise=0.1),
    "(h) 1": partial(setting_h, noise=1),
}
