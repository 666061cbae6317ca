"""Cycles from outside the network, such as the day or the year: sines of fixed frequency in every node.

A line in the spectrum is measured against the spectrum around it. A rhythm that the network makes drifts in
phase, and so gives a broad peak, which lags explain better.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, state_of
from dsfnet.parts.baseline import Baseline, Weights, fitted_to, from_outside, row_weights
from dsfnet.parts.spectrum import Spectrum
from dsfnet.reading.names import SECONDS
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to have one
_MOST_CYCLES = 4  # the day, the week, the year and one more
_MOST_HARMONICS = 48  # of a square wave, the higher ones hold under 1% of the power
_ROWS_PER_PARAMETER = 4  # the least, so that a cycle cannot take out most of a short series
_CALENDAR = {"day": 86_400.0, "week": 604_800.0, "year": 31_557_600.0}  # in seconds
_PROBE = 0.1  # of a turn over the record: the change of frequency from which slope and curvature are taken
_STRONGEST_HARMONIC = 12  # the highest that is expected to exceed its fundamental
_NODES_FOR_PERIOD = 32  # that settle a period well enough
_OFF_HARMONIC = (
    20.0  # log likelihood that a true harmonic does not gain by moving, even in nodes that move alike
)
_NEWTON_STEPS = 3  # from the grid of the spectrum to the best frequency


@dataclass(frozen=True)
class CycleOptions(Options):
    cycle: float | None = option(
        None,
        "The period, in the data's time, of a cycle from outside the network; 0 is no cycle.",
        type="number",
        minimum=0,
    )


@dataclass(frozen=True, eq=False)
class Cycle(Baseline):
    periods: tuple[float, ...]  # in the data's time
    frequency: Floats  # (lines,): the harmonics that were found, in turns per unit of time
    start: Floats  # (experiments,): the time of phase zero
    amplitude: Floats  # (experiments, 2 * lines, nodes): of the cosines, then the sines
    first_given: bool = False  # whether the user stated the first period

    auto_options = CycleOptions

    @classmethod
    def of(cls, state: Dataset, periods: tuple[float, ...], frequency: Floats, weights: Weights) -> "Cycle":
        amplitude = [
            fitted_to(_with_level(e.time - e.start, frequency), e.values[:, : len(state.nodes)], w)[:-2]
            for e, w in zip(state.experiments, weights, strict=True)
        ]
        # Taking a line out of a node that lacks it would put that line in, and join the node to the others.
        shown = np.tile(Spectrum(state, np.arange(len(state.nodes))).shows(frequency), (2, 1))
        return cls(
            periods, frequency, np.array([e.start for e in state.experiments]), np.array(amplitude) * shown
        )

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked, state, weights = search.given.get("cycle"), trial.state, row_weights(trial)
        if asked == 0:
            return trial
        if asked and asked < 2 * min(experiment.period for experiment in state.experiments):
            raise InputError(f"A cycle of {asked:g} is shorter than two samples. Give it in the data's time.")
        cycle, cost, rest = None, _LOG_ODDS_AGAINST, state
        for _ in range(_MOST_CYCLES):
            spectrum = Spectrum(rest, trial.targets)
            forced = asked if cycle is None else None
            if (found := _next_cycle(spectrum, forced, cycle)) is None:
                break
            period, lines = found
            cost += spectrum.cost(lines)
            periods, lines = (
                ((*cycle.periods, period), np.append(cycle.frequency, lines)) if cycle else ((period,), lines)
            )
            cycle = cls.of(state, periods, lines, weights)
            rest = state_of(state, [cycle])
        if cycle is None:
            return trial
        without = search.refine(trial.with_part(replace(cycle, first_given=bool(asked))))
        return without if asked else from_outside(trial, without, cost, f"a cycle of {cycle._named(state)}")

    def refitted(self, state: Dataset, weights: Weights) -> "Cycle":
        """A longer record also settles the periods better."""
        nodes = np.arange(min(len(state.nodes), _NODES_FOR_PERIOD))
        spectrum, periods, frequency = Spectrum(state, nodes), list(self.periods), self.frequency.copy()
        free = np.full(len(frequency), spectrum.span > 0)
        for index, period in enumerate(self.periods):
            harmonics = np.rint(self.frequency * period)
            own = free & (np.abs(self.frequency * period - harmonics) < 1e-9)
            free &= ~own
            if own.any() and not (self.first_given and index == 0):
                periods[index] = _settled(spectrum, period, harmonics[own])
                frequency[own] = harmonics[own] / periods[index]
        return replace(self.of(state, tuple(periods), frequency, weights), first_given=self.first_given)

    def added(self, samples: Samples) -> Floats:
        return (
            _waves(samples.time - self.start[samples.experiment], self.frequency)
            @ self.amplitude[samples.experiment]
        )

    @property
    def parameters(self) -> float:
        return self.amplitude.shape[0] * self.amplitude.shape[1]

    def _named(self, data: Dataset) -> str:
        names = {period: f"one {name}" for name, period in _calendar(data).items()}
        return " and of ".join(
            names.get(p, f"period {p:.4g} {data.time_unit}".rstrip()) for p in self.periods
        )

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"cycle": f"a cycle of {self._named(search.data)} was taken out of the nodes"}


def _waves(time: Floats, frequency: Floats) -> Floats:
    """A sine at half the sampling rate is zero but for rounding, which must not become a regressor."""
    angle = 2 * np.pi * np.outer(time, frequency)
    return np.hstack([np.cos(angle), np.sin(angle)]).round(9)


def _with_level(time: Floats, frequency: Floats) -> Floats:
    """A level and a slope are fitted too, and left in."""
    return np.column_stack([_waves(time, frequency), np.ones(len(time)), time - time.mean()])


def _calendar(data: Dataset) -> dict[str, float]:
    unit = SECONDS.get(data.time_unit)
    return {name: seconds / unit for name, seconds in _CALENDAR.items()} if unit else {}


def _next_cycle(spectrum: Spectrum, asked: float | None, known: Cycle | None) -> tuple[float, Floats] | None:
    """The period with the best support, and the frequencies of its harmonics that have any."""
    taken = known.frequency if known else np.zeros(0)
    room = int(spectrum.shortest / _ROWS_PER_PARAMETER / 2) - len(taken)
    periods = [asked] if asked else [p for p in _calendar(spectrum.data).values() if spectrum.resolves(1 / p)]
    if not asked and (peak := spectrum.highest_line(_LOG_ODDS_AGAINST)) is not None:
        # The highest line may be a harmonic of a weaker one.
        peak = 1 / _settled(spectrum, 1 / peak, np.ones(1))
        periods += [k / peak for k in range(1, _STRONGEST_HARMONIC + 1) if spectrum.resolves(peak / k)]
    best, bar = None, -np.inf if asked else _LOG_ODDS_AGAINST
    for period in periods if room > 0 or asked else ():
        harmonics = np.arange(1, _MOST_HARMONICS + 1.0)
        harmonics = harmonics[spectrum.distinct(harmonics / period, taken)]
        support = spectrum.support(harmonics / period) - _LOG_ODDS_AGAINST
        if asked and len(harmonics):
            support[0] = np.inf
        kept = np.argsort(-support)[: min(max(room, 1), int((support > 0).sum()))]
        if len(kept) and support[kept].sum() > bar + _LOG_ODDS_AGAINST * (best is not None):
            best, bar = (period, np.sort(harmonics[kept])), support[kept].sum()
    if best is None:
        return None
    period, harmonics = best
    while not asked:
        period = _settled(spectrum, period, harmonics)
        # Another cycle's line may lie near a harmonic by chance.
        gains = np.array([_slope_and_curvature(spectrum, 1 / period, np.array([k]))[2] for k in harmonics])
        if len(harmonics) == 1 or gains.max() < _OFF_HARMONIC:
            break
        harmonics = np.delete(harmonics, np.argmax(gains))
    return period, harmonics / period


def _slope_and_curvature(
    spectrum: Spectrum, frequency: float, harmonics: Floats
) -> tuple[float, float, float]:
    """Of the log likelihood by the frequency; and what the best frequency nearby would gain."""
    step = _PROBE / spectrum.span / harmonics.max()
    low, middle, high = (spectrum.power(harmonics * (frequency + k * step)) for k in (-1, 0, 1))
    slope, curvature = (high - low) / (2 * step), (2 * middle - low - high) / step**2
    return slope, curvature, slope**2 / curvature / 2 if curvature > 0 else max(low, high) - middle


def _settled(spectrum: Spectrum, period: float, harmonics: Floats) -> float:
    """The period nearby that fits best, or the calendar's or a whole number of samples if that is as good."""
    frequency, step = 1 / period, _PROBE / spectrum.span / harmonics.max()
    for _ in range(_NEWTON_STEPS):
        slope, curvature, _ = _slope_and_curvature(spectrum, frequency, harmonics)
        if curvature <= 0:
            return period
        frequency += float(np.clip(slope / curvature, -3 * step, 3 * step))
    sample = spectrum.data.experiments[0].period
    for plain in (*_calendar(spectrum.data).values(), max(round(1 / frequency / sample), 2) * sample):
        if curvature * (frequency - 1 / plain) ** 2 / 2 < _LOG_ODDS_AGAINST:
            return plain
    return 1 / frequency


PART = Cycle
