"""Which series share their errors: those that agree in a column, and those that the back-tests show to do so."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2

from vinequant.regression.model.dependence import ALONE, CLUSTERS, codes_of
from vinequant.regression.numerics.arrays import Floats, Ints

MOST_GROUPINGS = 10
# A grouping with more groups than this share of the series can't be told from the series themselves.
MOST_GROUPS = 0.75
CLUSTER_COUNTS, COMPONENTS, FEWEST_MEMBERS = (2, 3, 4, 6, 8, 12, 16, 24), 12, 3
# Clusters from one half of the back-tests must hold in the other by so many standard errors.
CLUSTER_EVIDENCE = 4.0


class Candidates(NamedTuple):
    """A row for each grouping: its place among the attributes, and its groups of the series and of the cases."""

    sources: Ints
    of_series: Ints
    of_cases: Ints


class Cases(NamedTuple):
    """The back-tests' normal scores. A cell is an origin and a step."""

    scores: Floats
    series: Ints
    steps: Ints
    cells: Ints

    def take(self, some: np.ndarray) -> "Cases":
        return Cases(*(own[some] for own in self))


def groupings_of(attributes: Floats, cases: Cases, generator: np.random.Generator) -> Candidates:
    """`attributes` has a row for each series, with its keys and the features that are constant within it."""
    found: dict[bytes, tuple[int, Ints]] = {}
    for at, codes in enumerate(map(codes_of, attributes.T)):
        if 1 < len(np.unique(codes)) <= MOST_GROUPS * len(codes) and len(found) < MOST_GROUPINGS:
            found.setdefault(codes.tobytes(), (at, codes))
    rows = [(at, codes, codes[cases.series]) for at, codes in found.values()]
    for codes in (np.zeros(len(cases.series), np.int64), *(row[2] for row in rows)):
        cases = cases._replace(scores=_less_group_means(cases, codes))
    if clusters := _clusters(cases, len(attributes), generator):
        rows.append((CLUSTERS, *clusters))
    sources, of_series, of_cases = (np.array([row[at] for row in rows], np.int64) for at in range(3))
    return Candidates(sources, of_series.reshape(-1, len(attributes)), of_cases.reshape(-1, len(cases.series)))


def _together(cases: Cases, codes: Ints) -> Ints:
    """The same number for the cases of one cell and group."""
    return np.unique(cases.cells * (codes.max() + 2) + codes + 1, return_inverse=True)[1]


def _less_group_means(cases: Cases, codes: Ints) -> Floats:
    together = _together(cases, codes)
    return np.asarray(cases.scores - (np.bincount(together, cases.scores) / np.bincount(together))[together])


def _clusters(cases: Cases, count: int, generator: np.random.Generator) -> tuple[Ints, Ints] | None:
    """Of the series, from all cases. Then those of the cases, each from the other half, on which they can be judged."""
    is_late = cases.steps > np.median(cases.steps)
    if not is_late.any() or not (tried := [own for own in CLUSTER_COUNTS if own * FEWEST_MEMBERS <= count]):
        return None
    early, late = (_embedding(cases.take(half), count, generator) for half in (~is_late, is_late))
    crossed = [
        np.where(is_late, _k_means(early, own, generator)[cases.series], _k_means(late, own, generator)[cases.series])
        for own in tried
    ]
    gains = [_gain(cases, codes) for codes in crossed]
    if not gains[best := int(np.argmax(gains))]:
        return None
    return _k_means(_embedding(cases, count, generator), tried[best], generator), crossed[best]


def _embedding(cases: Cases, count: int, generator: np.random.Generator) -> Floats:
    """Each series' loadings on the errors' first principal components, by subspace iteration."""
    errors = sparse.csr_array((cases.scores, (cases.series, cases.cells)), (count, cases.cells.max() + 1))
    basis = generator.normal(size=(count, min(COMPONENTS, count)))
    for _ in range(3):
        basis = np.linalg.qr(np.asarray(errors @ (errors.T @ basis)))[0]
    projected = np.asarray(errors.T @ basis)
    variances, directions = np.linalg.eigh(projected.T @ projected)
    has_cases = np.bincount(cases.series, minlength=count)[:, None] > 0
    return np.asarray(basis @ directions * variances * has_cases)


def _k_means(loadings: Floats, count: int, generator: np.random.Generator) -> Ints:
    """By their directions. A series without any is alone."""
    lengths, codes = np.linalg.norm(loadings, axis=1), np.full(len(loadings), ALONE)
    directions = loadings[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    if len(np.unique(directions.round(6), axis=0)) > count:
        with warnings.catch_warnings(action="ignore"):
            tries = [kmeans2(directions, count, 6, minit="++", rng=generator) for _ in range(3)]
        codes[lengths > 1e-9] = min(tries, key=lambda own: float(np.square(directions - own[0][own[1]]).sum()))[1]
    return codes


def _gain(cases: Cases, codes: Ints) -> float:
    """The squared covariance within the clusters, times their pairs. It is 0 if that may well be chance."""
    cases, codes = cases.take(codes != ALONE), codes[codes != ALONE]
    if not len(codes):
        return 0.0
    together, steps = _together(cases, codes), np.unique(cases.steps, return_inverse=True)[1]
    others = np.bincount(together, cases.scores)[together] - cases.scores
    products, pairs = np.bincount(steps, cases.scores * others), float(np.sum(np.bincount(together)[together] - 1))
    is_evident = products.sum() > CLUSTER_EVIDENCE * products.std() * len(products) ** 0.5 > 0
    return float(products.sum()) ** 2 / pairs if is_evident else 0.0
