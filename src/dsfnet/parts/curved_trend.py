"""A slow drift of each node's level that is no straight line: a parabola, and perhaps the slowest cosines."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, find, state_of
from dsfnet.parts.baseline import Baseline, Weights, fitted_to, row_weights
from dsfnet.parts.screening import centred, energy, news
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_COSINES = (0, 4, 12)  # that are tried beside the parabola
_SAMPLES_PER_COSINE = 25  # the least, so that a trend is slower than any dynamics that the lags could hold
_NEXT_COSINES = 6  # beyond a fit, which show whether it left part of the curve
_LEAST_SAMPLES = 100  # of every experiment
_NOTABLE_POWER = (
    5.0  # over that of the noise; a network's own loops give a typical node up to about half of it
)
_LONGEST_MEMORY = 0.9  # of the typical node about its trend; beyond it, the trend is the network's own motion
_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to have one


@dataclass(frozen=True)
class CurvedTrendOptions(Options):
    curved_trend: bool | None = option(None, "Each node's level drifts along a slow curve.", type="boolean")


@dataclass(frozen=True, eq=False)
class CurvedTrend(Baseline):
    span: Floats  # (experiments, 2): the first and the last time. Beyond them it keeps its value
    size: Floats  # (experiments, 2 + cosines, nodes)

    auto_options = CurvedTrendOptions

    @classmethod
    def of(cls, state: Dataset, cosines: int, weights: Weights) -> "CurvedTrend":
        size = [
            fitted_to(_basis(np.linspace(0, 1, len(e.values)), cosines), e.values[:, : len(state.nodes)], w)[
                1:
            ]
            for e, w in zip(state.experiments, weights, strict=True)
        ]
        return cls(np.array([e.time[[0, -1]] for e in state.experiments]), np.array(size))

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked, state = search.given.get("curved_trend"), trial.state
        shortest = min(len(experiment.values) for experiment in state.experiments)
        if asked and shortest < _LEAST_SAMPLES:
            raise InputError(f"curved_trend needs {_LEAST_SAMPLES} samples in every experiment.")
        if asked is False or shortest < _LEAST_SAMPLES or (asked is None and "trend" in search.given):
            return trial
        winner, bar = trial, -np.inf if asked else trial.log_evidence + _LOG_ODDS_AGAINST
        for cosines in _COSINES:
            if cosines * _SAMPLES_PER_COSINE > shortest:
                break
            power, memory, cost = _curvature(trial, state, cosines)
            notable = np.median(power) > _NOTABLE_POWER and np.median(memory) < _LONGEST_MEMORY
            if asked or (notable and _is_whole(trial, cosines)):
                rival = search.refine(trial.with_part(cls.of(state, cosines, row_weights(trial))))
                if rival.log_evidence - cost > bar:
                    winner, bar = rival, rival.log_evidence - cost
        return winner

    @classmethod
    def choose_after_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """A step, or a longer memory, may explain it after all."""
        if (trend := find(trial.structure.parts, cls)) is None or search.given.get("curved_trend"):
            return trial
        state = state_of(trial.regression.data, trial.structure.without(cls).parts)
        return trial.without(cls).against([trial], _curvature(trial, state, trend.cosines)[2])

    @property
    def cosines(self) -> int:
        return self.size.shape[1] - 2

    def refitted(self, state: Dataset, weights: Weights) -> "CurvedTrend":
        """A longer record gets as many cosines for its length."""
        longer = (
            sum(np.ptp(experiment.time) for experiment in state.experiments) / np.ptp(self.span, axis=1).sum()
        )
        return self.of(state, min(round((self.cosines + 2) * longer) - 2, 10 * _COSINES[-1]), weights)

    def added(self, samples: Samples) -> Floats:
        first, last = self.span[samples.experiment]
        place = np.clip((samples.time - first) / (last - first), 0, 1)
        return _basis(place, self.cosines)[:, 1:] @ self.size[samples.experiment]

    @property
    def parameters(self) -> float:
        return self.size.shape[0] * self.size.shape[1]

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"curved trend": "a slow drift was taken out of each node"}


def _basis(place: Floats, cosines: int) -> Floats:
    """For `place` from 0 to 1: a constant, then columns with a mean of zero."""
    waves = np.cos(np.pi * np.outer(place, np.arange(1, cosines + 1)))
    return np.column_stack([np.ones(len(place)), place - 0.5, (place - 0.5) ** 2 - 1 / 12, waves])


def _is_whole(trial: "Trial", cosines: int) -> bool:
    """What a fit leaves of a curve has one shape in all nodes, and would join them."""
    power = _curvature(trial, trial.state, cosines + _NEXT_COSINES, beyond=cosines + 1)[0]
    return bool(np.quantile(power, 0.75) < _NOTABLE_POWER)


def _curvature(trial: "Trial", state: Dataset, cosines: int, beyond: int = 0) -> tuple[Floats, Floats, float]:
    """Each target's power over its noise, `beyond` a line and so many terms; its memory; the fit's cost."""
    curved, rests = np.zeros(len(trial.targets)), []
    for experiment in state.experiments:
        values = np.nan_to_num(centred(experiment.values[:, trial.targets]))
        basis = np.linalg.qr(_basis(np.linspace(0, 1, len(values)), cosines))[0]
        sizes = basis.T @ values
        curved += (sizes[2 + beyond :] ** 2).sum(axis=0)
        rests.append(values - basis @ sizes)
    variance, count = np.maximum(energy(rests), 1e-300), len(rests) * (cosines + 1 - beyond)
    memory = np.sqrt(np.clip(1 - energy(news(rests)) / variance, 0, 0.9999))
    power = curved / count / (variance / sum(map(len, rests)) * (1 + memory) / (1 - memory))
    return power, memory, float(np.log(np.maximum(power, 1)).sum() * (count + len(rests)) / 2)


PART = CurvedTrend
