"""A time course of each node that all experiments share, such as the response to an event in every trial."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, find
from dsfnet.parts.baseline import Baseline, Weights, from_outside, row_weights
from dsfnet.parts.screening import in_some_nodes
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LEAST_EXPERIMENTS = 3  # two would become each other's mirror image
_SURELY_REPEATED = 10.0  # the log Bayes factor from which an input is taken to be alike in all experiments
_LEVEL_ROUNDS = 8  # of fitting the levels and the course in turn, each of which about halves the error
_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to have one


@dataclass(frozen=True)
class CourseOptions(Options):
    shared_course: bool | None = option(
        None,
        "Each node follows a course from outside the network, the same in all experiments.",
        type="boolean",
    )


@dataclass(frozen=True, eq=False)
class Course(Baseline):
    course: Floats  # (samples, nodes): the mean over the experiments; it holds its ends beyond them
    size: Floats  # (experiments, nodes): the multiple of it that each experiment has
    origin: float | None  # the time of its first sample; None if it starts with each experiment
    cosines: int  # the slowest, of which it is made

    auto_options = CourseOptions

    @classmethod
    def of(cls, state: Dataset, weights: Weights, cosines: int | None = None) -> "Course":
        aligned, precision, origin = _aligned(state, np.arange(len(state.nodes)), weights)
        course, count = _mean_course(aligned, precision)
        # A time that one experiment alone has would be taken out whole, noise and all.
        for node in np.flatnonzero((count < 2).any(axis=0) & (count >= 2).any(axis=0)):
            shared = np.flatnonzero(count[:, node] >= 2)
            course[:, node] = np.interp(np.arange(len(course)), shared, course[shared, node])
        course *= (count >= 2).any(axis=0)
        cosines = min(cosines or len(course), len(course) - 1)
        spectrum = np.fft.rfft(np.vstack([course, course[::-1]]), axis=0)[: cosines + 1]
        course = np.fft.irfft(spectrum, 2 * len(course), axis=0)[: len(course)]
        return cls(course, _sizes(aligned, precision, course), origin, cosines)

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked, state, weights = search.given.get("shared_course"), trial.state, row_weights(trial)
        if (
            len(state.experiments) < _LEAST_EXPERIMENTS
            or _length(state) < 3
            or len(set(trial.regression.families)) > 1
        ):
            if asked:
                raise InputError(
                    f"shared_course needs {_LEAST_EXPERIMENTS} experiments of one sampling period."
                )
            return trial
        if asked is not None:
            return search.refine(trial.with_part(cls.of(state, weights))) if asked else trial
        bands = _bands(state, trial.targets, weights)
        if not len(shared := np.flatnonzero(in_some_nodes(bands.log_factor) > _LOG_ODDS_AGAINST)):
            return trial
        inputs = _bands(state, np.arange(len(state.nodes), len(state.signals)), weights)
        if (inputs.log_factor > _SURELY_REPEATED).any():  # that input is the likelier cause
            return trial
        kept = min(shared[-1] + 2, len(bands.ends))  # a band more, for what is too weak to show
        margin = _LOG_ODDS_AGAINST + float(bands.cost[:kept].sum())
        without = search.refine(trial.with_part(cls.of(state, weights, int(bands.ends[kept - 1]))))
        return from_outside(trial, without, margin, "a time course that all experiments share")

    @classmethod
    def choose_after_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """With all its other parts, the network may make the course after all."""
        if (course := find(trial.structure.parts, cls)) is None or search.given.get("shared_course"):
            return trial
        made = trial.without(cls)
        bands = _bands(made.state, made.targets, row_weights(made))
        return made.against([trial], float(bands.cost[bands.ends <= course.cosines].sum()))

    def refitted(self, state: Dataset, weights: Weights) -> "Course":
        return self.of(state, weights, round(self.cosines * max(_length(state) / len(self.course), 1)))

    def added(self, samples: Samples) -> Floats:
        first = 0 if self.origin is None else round((samples.start - self.origin) / samples.period)
        return (
            self.course[np.clip(first + samples.number, 0, len(self.course) - 1)]
            * self.size[samples.experiment]
        )

    @property
    def parameters(self) -> float:
        return self.cosines

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"shared course": "each node's mean course over the experiments was taken out"}


def _aligned(state: Dataset, signals: Ints, weights: Weights) -> tuple[Floats, Floats, float | None]:
    """(samples, experiments, signals), by the time if all overlap or else by the start; and the precision."""
    experiments = state.experiments
    origin = min(experiment.start for experiment in experiments)
    overlap = max(experiment.start for experiment in experiments) < min(e.time[-1] for e in experiments)
    firsts = [round((e.start - origin) / e.period) * overlap for e in experiments]
    length = max(first + len(e.values) for first, e in zip(firsts, experiments, strict=True))
    aligned = np.full((length, len(experiments), len(signals)), np.nan)
    variance = np.ones((length, len(experiments), 1))
    for index, (first, experiment, own) in enumerate(zip(firsts, experiments, weights, strict=True)):
        rows = slice(first, first + len(experiment.values))
        aligned[rows, index] = experiment.values[:, signals]
        if own is not None:
            variance[rows, index, 0] = 1 / own
    return aligned, ~np.isnan(aligned) / variance, origin if overlap else None


def _mean(values: Floats, precision: Floats, axis: int) -> Floats:
    total = np.maximum(precision.sum(axis=axis, keepdims=True), 1e-300)
    return (np.nan_to_num(values) * precision).sum(axis=axis, keepdims=True) / total


def _about_level(values: Floats, precision: Floats) -> Floats:
    return np.where(precision > 0, values - _mean(values, precision, 0), 0.0)


def _mean_course(aligned: Floats, precision: Floats) -> tuple[Floats, Ints]:
    """(samples, signals), about each experiment's own level; and how many experiments have each."""
    course = np.zeros_like(aligned[:, :1])
    # Where experiments lack some times, or weight them unalike, their levels and the course depend on each
    # other.
    for _ in range(1 if (precision == 1).all() else _LEVEL_ROUNDS):
        course += _mean(_about_level(aligned - course, precision), precision, 1)
    return course[:, 0], (precision > 0).sum(axis=1)


def _memory(values: Floats, precision: Floats) -> Floats:
    """Each signal's first autocorrelation."""
    lagged, power = precision[1:] * values[1:] * values[:-1], precision[1:] * values[:-1] ** 2
    return lagged.sum(axis=(0, 1)) / np.maximum(power.sum(axis=(0, 1)), 1e-300)


def _length(state: Dataset) -> int:
    return max(len(experiment.values) for experiment in state.experiments)


class _Bands(NamedTuple):
    """Octaves of cosines, from the slowest."""

    ends: Ints  # the number of each band's last cosine
    log_factor: Floats  # (bands, signals): that the experiments' mean is more than their noise
    cost: Floats  # (bands, signals): in log evidence, of fitting that mean


def _bands(state: Dataset, signals: Ints, weights: Weights) -> _Bands:
    aligned, precision, _ = _aligned(state, signals, weights)
    course, count = _mean_course(aligned, precision)
    length, others = len(course), np.maximum(count.mean(axis=0) - 1, 1e-9)
    ends = np.array([*(2**k for k in range(2, int(np.log2(max(length / 1.5, 1))) + 1)), length - 1])
    starts = np.append(0, ends[:-1])

    def power(values: Floats) -> Floats:
        squares = np.abs(np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)[1:length]) ** 2
        return np.add.reduceat(squares.sum(axis=1), starts)

    between = power(np.sqrt(precision.sum(axis=1, keepdims=True)) * course[:, None] * (count >= 2)[:, None])
    within = power(np.sqrt(precision) * _about_level(aligned - course[:, None], precision)) / others
    ratio, cosines = np.maximum(between / (within + 1e-12 * between + 1e-300), 1.0), (ends - starts)[:, None]
    gain = cosines / 2 * ((others + 1) * np.log((ratio + others) / (others + 1)) - np.log(ratio))
    return _Bands(ends, gain - np.log1p(cosines) / 2, cosines / 2 * np.log(ratio))


def _sizes(aligned: Floats, precision: Floats, course: Floats) -> Floats:
    """Each experiment's multiple of the course, drawn toward 1 as far as their spread is only noise."""
    shape, rest = (_about_level(values, precision) for values in (course[:, None], aligned - course[:, None]))
    memory, root = _memory(rest, precision), np.sqrt(precision[1:])
    shape, rest = (root * (values[1:] - memory * values[:-1]) for values in (shape, rest))
    information = np.maximum((shape**2).sum(axis=0), 1e-300)
    excess, noise = (shape * rest).sum(axis=0) / information, (rest**2).mean(axis=0) / information
    spread = np.maximum((excess**2 - noise).mean(axis=0), 0)
    return 1 + excess * spread / (spread + noise + 1e-300)


PART = Course
