"""One way of deciding between the readings of a file, by its values and by its names.

Evidence is in the units of a log likelihood ratio, so that it adds up.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import InputError
from dsfnet.support.arrays import Floats, Ints

CLEAR = math.log(20)  # odds of 20 to 1 settle a question
HINT = 1.2 * CLEAR  # a suggestive name settles it alone, but values can outweigh it
MOST_FROM_VALUES = 4 * CLEAR
STATED = MOST_FROM_VALUES + 3 * CLEAR  # a name such as `time`, which no values outweigh

# How much a rather rough time series resembles itself one sample later.
ROUGH_SERIES = 0.3
# Signals move together, so thousands of them say no more about an order than a few independent ones would.
MOST_INDEPENDENT_SERIES = 20
# More samples or series than these would not change a decision.
ENOUGH_SAMPLES, ENOUGH_SERIES = 2000, 400
# The log of a short series' size varies this much by chance, even if the few at hand happen to agree.
SIZE_NOISE = 0.3**2


@dataclass(frozen=True)
class Reading:
    """One way to understand the data."""

    meaning: str  # follows "if"
    option: str  # what selects it
    evidence: float
    usual: bool = False  # the convention, which holds until another reading is clearly better


def choose(readings: Sequence[Reading], problem: str) -> tuple[int, bool]:
    """Which reading to take, and whether it is clearly best. If none can be taken, all are offered."""
    order = sorted(range(len(readings)), key=lambda k: -readings[k].evidence)
    close = [k for k in order if readings[k].evidence > readings[order[0]].evidence - CLEAR]
    if len(close) == 1:
        return close[0], True
    if usual := [k for k in close if readings[k].usual]:
        return usual[0], False
    raise InputError(f"{problem} {offer([readings[k] for k in order[:4]])}")


def offer(readings: Sequence[Reading]) -> str:
    return f"Pass {', or '.join(f'{reading.option} if {reading.meaning}' for reading in readings)}."


def some_series(values: Floats) -> Floats:
    """Enough of an array whose first axis is the time, as samples by series."""
    series = values[:ENOUGH_SAMPLES].reshape(min(len(values), ENOUGH_SAMPLES), -1)
    series = series[:, :: 1 + series.shape[1] // ENOUGH_SERIES].astype(np.float64)
    return np.where(np.isfinite(series), series, np.nan)


def smoothness(values: Floats) -> float:
    """The evidence that the first axis is a time: neighbours along it are closer than any two samples.

    This is von Neumann's ratio, whose mean and variance are known when the order means nothing.
    """
    series = some_series(values)
    counts = np.count_nonzero(~np.isnan(series), axis=0)
    with warnings.catch_warnings(action="ignore"):  # about series with no values
        ratios = np.nanmean(np.diff(series, axis=0) ** 2, axis=0) / (2 * np.nanvar(series, axis=0, ddof=1))
    usable = np.isfinite(ratios) & (counts > 2)
    if not usable.any():
        return 0.0
    correlation, length = 1 - float(ratios[usable].mean()), float(counts[usable].mean())
    variance = (length - 2) / (length**2 - 1) / min(int(usable.sum()), MOST_INDEPENDENT_SERIES)
    ratio = (correlation - ROUGH_SERIES / 2) * ROUGH_SERIES / variance
    # Some series are rough, and some orders that are no time are smooth, so neither counts without bound.
    return max(-CLEAR, min(ratio, MOST_FROM_VALUES * correlation * (1 - 2 / length)))


def stacked_by(time: np.ndarray, series: Ints, values: Floats) -> Floats:
    """Rows of signals as an array of times by series by signals, for some of the series."""
    place = np.unique(time, return_inverse=True)[1]
    kept = (series < ENOUGH_SERIES // 4) & (place < ENOUGH_SAMPLES)
    values = values[:, :: 1 + values.shape[1] // (ENOUGH_SERIES // 4)]
    stack = np.full(
        (place[kept].max(initial=0) + 1, series[kept].max(initial=0) + 1, values.shape[1]), np.nan
    )
    stack[place[kept], series[kept]] = values[kept]
    return stack


def unlikeness(factors: Sequence[Ints], sizes: Floats) -> list[float]:
    """For each way of grouping some series, the evidence that it tells signals apart.

    Replicates of a signal have much the same size, and different signals need not. `sizes` has a row for each
    series, with measures such as the log of its spread.
    """
    known = np.isfinite(sizes).all(axis=1)
    groupings = [np.unique(factor[known], return_inverse=True)[1] for factor in factors]
    freedom = known.sum() - 1 - sum(int(groups.max(initial=0)) for groups in groupings)
    if freedom < 1:
        return [0.0] * len(factors)
    centred = sizes[known] - sizes[known].mean(axis=0)
    effects = [
        np.stack([(np.bincount(g, measure) / np.bincount(g))[g] for measure in centred.T], axis=1)
        for g in groupings
    ]
    noise = ((centred - sum(effects)) ** 2).sum() / freedom + SIZE_NOISE
    ratios = [(e**2).sum() / max(g.max(), 1) / noise for e, g in zip(effects, groupings, strict=True)]
    return [min(math.log(max(ratio, 1.0)), MOST_FROM_VALUES) for ratio in ratios]


def sizes_of(series: Floats) -> Floats:
    """The logs of the magnitude and of the spread of each column."""
    with warnings.catch_warnings(action="ignore"):
        return np.log(np.stack([np.sqrt(np.nanmean(series**2, axis=0)), np.nanstd(series, axis=0)], axis=1))
