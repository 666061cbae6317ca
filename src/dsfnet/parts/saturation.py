"""Edges that saturate, from nodes that are never negative.

The shape is a Hill function with half-saturation k and steepness h, scaled to be x where k is infinite:

    phi(x) = x r^(h - 1) / (1 + r^h),  r = |x| / k
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Columns, Layout, Part, Samples, Search, Slopes
from dsfnet.runtime.resources import columns_per_signal
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

Shapes = tuple[tuple[float, ...], ...]  # each is the half-saturation over the node's mean, and the steepness

# Linear, concave, and a switch below and above the mean. They were set by trying gene networks.
_SEVERAL_SHAPES = ((np.inf, 1.0), (0.5, 1.0), (0.7, 3.0), (1.5, 3.0))
_ONE_SHAPE = ((1.0, 1.0),)  # for networks too large for several
_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to saturate


@dataclass(frozen=True)
class SaturationOptions(Options):
    saturation: float | None = option(
        None,
        "Nodes that are never negative act through a Hill function, half saturated at this multiple of "
        "their mean; 0 is linear.",
        type="number",
        minimum=0,
    )
    steepness: float | None = option(
        None, "The exponent of that Hill function, by default 1.", type="number", minimum=1, maximum=10
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.steepness and not self.saturation:
            raise InputError("steepness belongs to a Hill function. Give saturation too.")


@dataclass(frozen=True, eq=False)
class Saturation(Part):
    source: Ints  # (series,)
    half_saturation: Floats  # (series,), in the source's units
    steepness: Floats  # (series,)
    shapes: Shapes = ()

    options = SaturationOptions
    shapes_edges = True
    approximate = True
    word = "saturating"

    @classmethod
    def of(cls, state: Dataset, shapes: Shapes) -> "Saturation":
        level = _positive_means(state)
        nodes = np.flatnonzero(level > 0)
        multiple, steepness = np.array([shape for shape in shapes if shape[0] < np.inf]).T
        half_saturation = np.outer(multiple, level[nodes]).ravel()
        return cls(np.tile(nodes, len(multiple)), half_saturation, steepness.repeat(len(nodes)), shapes)

    @classmethod
    def stated(cls, data: Dataset, given: Mapping[str, Any]) -> Part | None:
        if not given.get("saturation"):
            return None
        return cls.of(data, ((given["saturation"], given.get("steepness", 1.0)),))

    @classmethod
    def choose_after_filters(cls, trial: "Trial", search: Search) -> "Trial":
        if "saturation" in search.given or not _positive_means(trial.state).any():
            return trial
        room = columns_per_signal(len(search.data.signals), len(search.data.experiments))
        shapes = _SEVERAL_SHAPES if len(_SEVERAL_SHAPES) * max(trial.structure.order) <= room else _ONE_SHAPE
        return trial.against([search.refine(trial.with_part(cls.of(trial.state, shapes)))], _LOG_ODDS_AGAINST)

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> Part:
        return self.of(state, self.shapes)

    def columns(self, layout: Layout) -> Columns:
        may_be_linear = any(multiple == np.inf for multiple, _ in self.shapes)
        return Columns(layout.filters[self.source], self.source, None if may_be_linear else self.source)

    def series(self, values: Floats, samples: Samples) -> Floats:
        sources = values[:, self.source]
        ratio = np.abs(sources) / self.half_saturation
        rising = ratio ** (self.steepness - 1)
        return sources * rising / (1 + rising * ratio)

    def slopes(self, level: Floats) -> Slopes:
        ratio = np.abs(level[:, self.source]) / self.half_saturation
        slope = self.steepness * ratio ** (self.steepness - 1) / (1 + ratio**self.steepness) ** 2
        return Slopes(np.arange(len(self.source)), self.source, slope.T)


def _positive_means(state: Dataset) -> Floats:
    """Each node's mean over the experiments' means. Zero for one that is ever negative."""
    total, present, negative = np.zeros((3, len(state.nodes)))
    for experiment in state.experiments:
        values = experiment.values[:, : len(state.nodes)]
        count = len(values) - np.isnan(values).sum(axis=0)
        total += np.nansum(values, axis=0) / np.maximum(count, 1)
        present += count > 0
        negative += (values < 0).any(axis=0)
    return np.where(negative > 0, 0.0, total / np.maximum(present, 1))


PART = Saturation
