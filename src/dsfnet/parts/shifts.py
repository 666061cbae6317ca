"""Sudden shifts of the measured level, at the same time in all nodes: a new batch, a recalibration.

A shift shows as one row of large residuals, after which the level stays where that row put it. A shock dies
away, and a step that enters through the dynamics goes on rising.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import counted, listing
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, find, moment, state_of
from dsfnet.parts.baseline import Baseline, Weights, fitted_to, row_weights
from dsfnet.parts.screening import centred, energy, in_some_nodes, news
from dsfnet.parts.steps import Steps
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to have any, beside the choice of each time
_SHORTEST_LEVEL = 3  # samples; anything shorter is a disturbance
_SAMPLES_PER_CANDIDATE = 25  # that many rows of plain noise have one with more support than none
_MOST_CANDIDATES = 60  # in one experiment, which bounds the cost
_EXPECTED_SIZE = 3.0  # of a shift, in standard deviations of the noise
_STRETCHES = 8  # of an experiment, whose means show whether its level wanders
_NOTABLE_WANDERING = 3.0  # in variance; a network's own loops seldom give the typical node as much
_AT_ONCE = 0.75  # shifts with this share within their first sample are no steps
_MOST_STEPS = 40  # in all experiments, to compare other shifts with. The cost is cubic in their number
_LONGEST_MEMORY = 0.99  # the first autocorrelation at which a level's error is still finite


@dataclass(frozen=True)
class ShiftOptions(Options):
    level_shifts: bool | None = option(
        None, "The measured level of the nodes shifts suddenly, at times that are found.", type="boolean"
    )


@dataclass(frozen=True, eq=False)
class Shifts(Baseline):
    times: tuple[Floats, ...]  # (shifts,) in each experiment
    levels: tuple[Floats, ...]  # (shifts + 1, nodes) in each: the first, then each shift

    auto_options = ShiftOptions

    @classmethod
    def of(cls, state: Dataset, times: tuple[Floats, ...], weights: Weights) -> "Shifts":
        levels = []
        for index, experiment in enumerate(state.experiments):
            after = Samples.of(index, experiment).reached(times[index])
            basis = np.column_stack([np.ones(len(after)), after])
            sizes = fitted_to(basis, experiment.values[:, : len(state.nodes)], weights[index])[1:]
            levels.append(np.vstack([-after.mean(axis=0) @ sizes, sizes]))
        return cls(times, tuple(levels))

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked, known = search.given.get("level_shifts"), find(trial.structure.parts, cls)
        if asked is False:
            return trial
        experiments = range(len(trial.state.experiments))
        jumps = [_jump_supports(trial, index) for index in experiments]
        bar = _LOG_ODDS_AGAINST + np.log(sum(map(len, jumps)))
        if not (asked or known or max(each.max() for each in jumps) > bar or _wanders(trial)):
            return trial
        state, weights = (
            state_of(trial.regression.data, trial.structure.without(cls).parts),
            row_weights(trial),
        )
        levels = [
            _Levels(experiment.values[:, trial.targets[trial.noisy]], own)
            for experiment, own in zip(state.experiments, weights, strict=True)
        ]
        # A network's own slow wandering can pass for further shifts, so the clear jumps are also tried alone.
        for least in (0.0, bar):
            found = []
            for index, experiment in enumerate(state.experiments):
                earlier = np.searchsorted(experiment.time, known.times[index]).tolist() if known else []
                found.append(levels[index].settled(_candidates(jumps[index], earlier, least), bar))
            times = tuple(e.time[each.rows] for e, each in zip(state.experiments, found, strict=True))
            at_once, whole, cost = np.sum([each[1:] for each in found], axis=0)
            if not (count := sum(map(len, times))):
                break
            # A smooth drift has some row in each stretch that happens to jump its way.
            chance = count * np.log(sum(map(len, jumps)) / count)
            if asked or known or at_once > whole / 2 + chance:
                rival = search.refine(trial.with_part(cls.of(state, times, weights)))
                if asked or known:
                    return rival
                if at_once > _AT_ONCE * whole or _beats_steps(
                    rival.log_evidence - cost, trial, times, search
                ):
                    return trial.against([rival], cost + bar * count)
        return trial

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """Again, since large shifts and other parts hide small shifts from the first fit."""
        return cls.choose_first(trial, search) if trial.structure.parts else trial

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        """In the samples that the excerpt lacked."""
        pairs = zip(trial.state.experiments, (search.excerpt or trial).state.experiments, strict=True)
        longer = any(len(whole.values) > len(start.values) for whole, start in pairs)
        return cls.choose_first(trial, search) if longer else trial

    def refitted(self, state: Dataset, weights: Weights) -> "Shifts":
        return self.of(state, self.times, weights)

    def added(self, samples: Samples) -> Floats:
        levels = self.levels[samples.experiment]
        return levels[0] + samples.reached(self.times[samples.experiment]) @ levels[1:]

    @property
    def parameters(self) -> float:
        return sum(map(len, self.times))

    def chosen(self, search: Search) -> dict[str, Any]:
        places = [
            moment(search.data, index, time) for index, times in enumerate(self.times) for time in times
        ]
        return {"level shifts": f"{counted(len(places), 'shift')} taken out, at {listing(places)}"}


def _beats_steps(log_evidence: float, trial: "Trial", times: tuple[Floats, ...], search: Search) -> bool:
    """A level that goes on changing after its jump may be a step's, or the network's own slow wandering."""
    windows = [(time, np.inf) for time in np.unique(np.concatenate(times)).tolist()]
    if find(trial.structure.parts, Steps) or len(windows) * len(times) > _MOST_STEPS:
        return False
    stepped = Steps.of(trial.state, *windows).added_to(trial.structure)
    return log_evidence > search.refine(trial.with_structure(stepped)).log_evidence


def _jump_supports(trial: "Trial", index: int) -> Floats:
    """For each row of an experiment, the log Bayes factor that its residuals hold a jump."""
    squares, weights = trial.residuals[index][:, trial.noisy] ** 2, trial.regression.design.weights(index)
    usable = ~np.isnan(squares)
    squares = np.where(usable, squares, 0.0)
    squares /= np.maximum(squares.sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 1e-300)
    if weights is not None:  # a jump's own row has been taken for noise, so each gets its neighbours' weight
        around = np.lib.stride_tricks.sliding_window_view(np.pad(weights, 3, "edge"), 7)
        squares *= (np.median(around, axis=1) / weights)[:, None]
    prior = _EXPECTED_SIZE**2
    return in_some_nodes((squares * prior / (1 + prior) - np.log1p(prior) * usable) / 2)


def _wanders(trial: "Trial") -> bool:
    """Whether the typical node's level changes over the record by more than its short memory explains."""
    long = [
        e.values[:, trial.targets]
        for e in trial.state.experiments
        if len(e.values) >= _SAMPLES_PER_CANDIDATE * _STRETCHES
    ]
    if not long:
        return False
    series = [np.nan_to_num(centred(values)) for values in long]
    variance = np.maximum(energy(series), 1e-300)
    memory = np.sqrt(np.clip(1 - energy(news(series)) / variance, 0, _LONGEST_MEMORY**2))
    between = sum(
        len(part) * part.mean(axis=0) ** 2 for values in series for part in np.array_split(values, _STRETCHES)
    )
    expected = len(series) * (_STRETCHES - 1) * variance / sum(map(len, series)) * (1 + memory) / (1 - memory)
    return bool(np.median(between / expected) > _NOTABLE_WANDERING)


def _candidates(support: Floats, rows: list[int], least: float) -> list[int]:
    """`rows` and the best supported others, with a level between any two."""
    best = np.argsort(-support)[: min(len(support) // _SAMPLES_PER_CANDIDATE, _MOST_CANDIDATES)]
    for row in best[support[best] > least].tolist():
        if all(abs(row - other) >= _SHORTEST_LEVEL for other in (0, len(support), *rows)):
            rows = [*rows, row]
    return sorted(rows)


class _Found(NamedTuple):
    rows: Ints
    at_once: float  # the part of `whole` that the first samples show
    whole: float  # the summed squares of the shifts, in standard deviations
    cost: float  # in log evidence, of fitting their sizes


class _Levels:
    """One experiment's values as levels plus autoregressive noise."""

    def __init__(self, values: Floats, weights: Floats | None) -> None:
        self._weights = ~np.isnan(values) * (1.0 if weights is None else weights[:, None])
        self._values = np.nan_to_num(centred(values))
        self._sums, self._counts = (
            np.pad(np.cumsum(each, axis=0), ((1, 0), (0, 0)))
            for each in (self._weights * self._values, self._weights)
        )

    def settled(self, rows: list[int], bar: float) -> _Found:
        """The candidates after which the level differs, each moved to where it differs most."""
        bounds = np.array([0, *rows, len(self._values)])
        for _ in range(2):  # the noise is known better once the shifts are
            noise, lasting = self._noise(bounds)
            for k in range(1, len(bounds) - 1):
                places = np.arange(bounds[k - 1] + _SHORTEST_LEVEL, bounds[k + 1] - _SHORTEST_LEVEL + 1)
                size, information = self._shift(bounds[k - 1 : k], places, bounds[k + 1 : k + 2])
                sudden = self._jump(places) * size - size**2 / 2
                bounds[k] = places[
                    (size**2 * information / lasting / 2 + sudden / noise * self._weights[places])
                    .sum(axis=1)
                    .argmax()
                ]
            while True:
                size, information = self._shift(bounds[:-2], bounds[1:-1], bounds[2:])
                prior = _EXPECTED_SIZE**2 * noise * information / lasting
                price = np.log1p(prior) / 2
                support = in_some_nodes(
                    (size / _EXPECTED_SIZE) ** 2 / noise * prior**2 / (1 + prior) / 2 - price
                )
                if not len(support) or support.min() > bar:
                    break
                bounds = np.delete(bounds, support.argmin() + 1)
        # Each shift counts by how well its size is known.
        emphasis = prior / (1 + prior) / noise * self._weights[bounds[1:-1]]
        at_once, whole = self._jump(bounds[1:-1]) * size, size**2 - lasting / information
        return _Found(bounds[1:-1], (emphasis * at_once).sum(), (emphasis * whole).sum(), price.sum())

    def _jump(self, rows: Ints) -> Floats:
        return self._values[rows] - self._values[rows - 1]

    def _level(self, first: Ints, last: Ints) -> tuple[Floats, Floats]:
        count = np.maximum(self._counts[last] - self._counts[first], 1e-9)
        return (self._sums[last] - self._sums[first]) / count, count

    def _shift(self, first: Ints, rows: Ints, last: Ints) -> tuple[Floats, Floats]:
        """The change of level at each of `rows`, and how many independent samples it is worth."""
        (before, earlier), (after, later) = self._level(first, rows), self._level(rows, last)
        return after - before, 1 / (1 / earlier + 1 / later)

    def _noise(self, bounds: Ints) -> tuple[Floats, Floats]:
        """Each node's variance of a change between samples; and that of a long mean, times its length."""
        rest = self._values - np.repeat(self._level(bounds[:-1], bounds[1:])[0], np.diff(bounds), axis=0)
        weights = np.minimum(self._weights[1:], self._weights[:-1])
        count = np.maximum((weights > 0).sum(axis=0), 1)
        variance = np.maximum((weights * rest[1:] ** 2).sum(axis=0) / count, 1e-300)
        change = np.maximum((weights * np.diff(rest, axis=0) ** 2).sum(axis=0) / count, 1e-300)
        memory = np.clip(1 - change / variance / 2, 0, _LONGEST_MEMORY)
        return change, variance * (1 + memory) / (1 - memory)


PART = Shifts
