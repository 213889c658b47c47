"""Streams of random numbers, one for each purpose, so that a change to one step moves no other."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    RESPONSE_RANKS = 1
    RESIDUALS = 2
    PREDICTOR_RANKS = 3
    BACKTESTS = 4
    BLEND = 5
    DEPENDENCE = 6
    NEW_LABELS = 7
    EXTRAPOLATION = 8
    TESTED_CASES = 9
    CENSORED = 10
    TEXTS = 11
    TARGETS = 12
    FEATURE_COPULA = 13


def generator_for(seed: int, stream: Stream, *item: int) -> np.random.Generator:
    return np.random.default_rng([seed, int(stream), *item])
