"""Steps that act on unknown nodes in each experiment: when they happen, and how common their targets are."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Columns, Layout, Part, Samples, Search, find
from dsfnet.runtime.parallel import parallel_map
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial
    from dsfnet.regression.structure import Structure

_MOST_STEPS = 2  # enough to switch something on and off again
_MOST_EXPERIMENTS = 40  # each adds columns to all the others, so the cost is cubic in their number
_LOG_ODDS_AGAINST = 6.0  # of a step that the user did not mention, beside the choice of its time
_TIMES_TRIED = 3  # the screen's best time can be a sample off
_SCREENED_SHARE = 0.1  # of the nodes, on which the screen expects a step to act
_EXPECTED_HITS = 2.0  # experiments in which a step acts on one node, before the share is learned
_LARGEST_FIRST_SHARE = 0.3  # with few experiments, that count would be most of them
_PRIOR_HITS, _PRIOR_PAIRS = 1, 5  # added to the counts from which the share is learned
_SHARE_ROUNDS = 20  # of EM, which has long converged by then


@dataclass(frozen=True)
class StimulusOptions(Options):
    stimulus: tuple[float, ...] | None = option(
        None,
        "Start and end, in the data's time, of a step that acts on unknown nodes in each experiment.",
        anyOf=[
            {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2},
            {"type": "string", "pattern": ":"},
        ],
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (value := self.stimulus) is not None:
            object.__setattr__(self, "stimulus", _window(value))


@dataclass(frozen=True)
class StepSearchOptions(Options):
    find_steps: bool = option(True, "With no stimulus given, look for one.", type="boolean")


@dataclass(frozen=True, eq=False)
class Steps(Part):
    """Series number window * experiments + e is that window's step in experiment e."""

    windows: tuple[tuple[float, ...], ...]  # start and end, in the data's time; the end may be infinite
    experiments: int
    prior: float = 0.1  # that a step in one experiment acts on a node

    options = StimulusOptions
    auto_options = StepSearchOptions

    @classmethod
    def of(cls, data: Dataset, *windows: tuple[float, ...]) -> "Steps":
        count = len(data.experiments)
        return cls(windows, count, min(_LARGEST_FIRST_SHARE, _EXPECTED_HITS / count))

    @classmethod
    def stated(cls, data: Dataset, given: Mapping[str, Any]) -> Part | None:
        if "stimulus" not in given:
            return None
        start, end = given["stimulus"]
        spans = [(e.start, e.start + e.period * (len(e.values) - 1)) for e in data.experiments]
        if not any(start < last and first < end for first, last in spans):
            raise InputError(
                f"The stimulus {start:g}:{end:g} lies outside the data, whose times run from "
                f"{min(spans)[0]:g} to {max(last for _, last in spans):g}."
            )
        return cls.of(data, (start, end))

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """Times come from shifts in the residuals' mean. The evidence decides whether a step is there."""
        experiments = trial.state.experiments
        if (
            "stimulus" in search.given
            or not search.given["find_steps"]
            or len(experiments) > _MOST_EXPERIMENTS
        ):
            return trial
        start = min(experiment.start for experiment in experiments)
        margin = _LOG_ODDS_AGAINST + np.log(max(len(experiment.values) for experiment in experiments))
        found: tuple[tuple[float, ...], ...] = ()
        for _ in range(_MOST_STEPS):
            windows = [window for time in _change_times(trial) for window in ((start, time), (time, np.inf))]
            rivals = [
                cls.of(trial.state, *found, w).added_to(trial.structure) for w in windows if w not in found
            ]
            best = _best(trial, rivals, margin)
            if best is None or (steps := find(best.parts, cls)) is None:
                break
            trial, found = trial.with_structure(best), steps.windows
        return trial

    @classmethod
    def choose_after_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """The share of pairs of an experiment and a node on which a step acts."""
        if (steps := find(trial.structure.parts, cls)) is None:
            return trial
        prior = steps.prior
        factors = np.exp(np.clip(trial.log_odds_of(steps) - np.log(prior / (1 - prior)), -30, 30))
        for _ in range(_SHARE_ROUNDS):
            hits = (prior * factors / (1 - prior + prior * factors)).sum()
            prior = (hits + _PRIOR_HITS) / (len(factors) + _PRIOR_PAIRS)
        return trial.with_part(replace(steps, prior=float(min(prior, 0.5))), same_columns=True)

    def added_to(self, structure: "Structure") -> "Structure":
        own, other, driven = structure.order
        return replace(structure, order=(own, other, driven or other)).with_part(self)

    def columns(self, layout: Layout) -> Columns:
        experiment = np.tile(np.arange(self.experiments), len(self.windows))
        filters = np.full(len(experiment), max(layout.input_filters, 1))
        return Columns(filters, experiment=experiment, prior=self.prior)

    def series(self, values: Floats, samples: Samples) -> Floats:
        start, end = np.array(self.windows).T
        steps = np.zeros((len(values), len(start), self.experiments))
        steps[:, :, samples.experiment] = samples.reached(start) - samples.reached(end)
        return steps.reshape(len(values), -1)

    def chosen(self, search: Search) -> dict[str, Any]:
        windows = [f"from {a:g} {f'to {b:g}' if b < np.inf else 'on'}" for a, b in self.windows]
        return {} if "stimulus" in search.given else {"stimulus found": " and ".join(windows)}


def _best(trial: "Trial", rivals: list["Structure"], margin: float) -> "Structure | None":
    """None if the trial wins. Rivals are not kept, since each takes memory as the experiments cubed."""

    def evidence(structure: "Structure") -> float:
        winner = trial.against([trial.with_structure(structure)], margin)
        return -np.inf if winner is trial else winner.log_evidence

    found = parallel_map(evidence, rivals, trial.seconds_per_rival)
    return rivals[int(np.argmax(found))] if max(found, default=-np.inf) > -np.inf else None


def _window(value: Any) -> tuple[float, ...]:
    try:
        start, end = map(float, value.split(":") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise InputError(f"stimulus must be a start and an end, such as 0:500, not {value!r}.") from None
    if not (math.isfinite(start) and math.isfinite(end) and start < end):
        raise InputError(f"stimulus must start before it ends, at finite times, not {start:g}:{end:g}.")
    return start, end


def _change_times(trial: "Trial") -> list[float]:
    """The best few sample times before which, and after which, residuals differ in mean."""
    support: dict[float, float] = defaultdict(float)
    for experiment, residuals in zip(trial.state.experiments, trial.residuals, strict=True):
        usable = ~np.isnan(residuals)
        total = np.maximum(usable.sum(axis=0), 1)
        centred = np.where(usable, residuals - np.nansum(residuals, axis=0) / total, 0.0)
        variance = np.maximum((centred**2).sum(axis=0) / total, 1e-300)
        before = np.cumsum(usable, axis=0)
        information = before * (total - before) / total
        score = np.cumsum(centred, axis=0) ** 2 / variance / np.maximum(information, 0.5)
        log_factor = score / 2 - np.log1p(information) / 2
        odds = np.logaddexp(np.log1p(-_SCREENED_SHARE), np.log(_SCREENED_SHARE) + log_factor).sum(axis=1)
        inside = information.max(axis=1) > 1
        for time, value in zip(experiment.time[inside], odds[inside], strict=True):
            support[float(f"{time:.9g}")] += value
    best = sorted(support, key=lambda time: -support[time])[:_TIMES_TRIED]
    return [time for time in best if support[time] > 0]


PART = Steps
