"""A log scale, for signals whose noise grows with their level: concentrations, counts, populations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, listing
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Part, Samples, Search
from dsfnet.parts.screening import energy, news
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LOG_ODDS_AGAINST = 3.0  # one data set in twenty, of those that are never negative, is expected to need it
_CLEARLY_WORSE = 3.0  # log odds by which a node alone must prefer its own units to keep them
# The log odds that an average value must gain. A few nodes of any network gain by their noise alone, and
# edges that are linear in the level, as those of genes are, would then be lost.
_LEAST_GAIN = 0.05
_LEAST_LEVELS = 4  # distinct values; a signal with fewer is a switch, which has no scale
_LEAST_SPREAD = 0.05  # of the logs; over a narrower range, the logarithm is a straight line


@dataclass(frozen=True)
class ScaleOptions(Options):
    scale: str | None = option(
        None,
        "The scale on which nodes that are never negative are modelled.",
        type="string",
        enum=["linear", "log"],
    )


@dataclass(frozen=True, eq=False)
class LogScale(Part):
    """The state of a node is log(value + shift)."""

    nodes: Ints
    shift: Floats  # 1 for counts, else the least positive value if there are zeros, else 0
    least: Floats  # new data at or below -shift counts as this value
    forced: bool = False

    auto_options = ScaleOptions

    @classmethod
    def of(cls, data: Dataset, forced: bool) -> "LogScale":
        """Of every node that can take it. Unless `forced`: not of those it harms, nor if it gains little."""
        count = len(data.nodes)
        lowest = np.fmin.reduce([np.fmin.reduce(e.values[:, :count]) for e in data.experiments])
        nodes = np.flatnonzero(lowest >= 0)
        values = np.concatenate([experiment.values[:, nodes] for experiment in data.experiments])
        varied = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) + 1 >= _LEAST_LEVELS
        nodes, values = nodes[varied], values[:, varied]
        smallest = np.where(values > 0, values, np.inf).min(axis=0)
        is_count = ~(np.abs(values - np.rint(values)) > 0).any(axis=0)
        shift = np.where(is_count & (smallest <= 1), 1.0, smallest * (lowest[nodes] == 0))
        scale = cls(nodes, shift, smallest / 2 * (shift == 0), forced)
        if forced or not len(nodes):
            return scale
        log_odds = scale._own_log_odds(data)
        kept = (log_odds > -_CLEARLY_WORSE) & (log_odds.mean() > _LEAST_GAIN * len(values))
        return cls(nodes[kept], shift[kept], scale.least[kept], forced)

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked = search.given.get("scale")
        if asked == "linear" or (asked is None and any(part.shapes_edges for part in trial.structure.parts)):
            return trial
        scale = cls.of(trial.state, asked == "log")
        if asked:
            if not len(scale.nodes):
                raise InputError("A log scale needs nodes that vary and are never negative. Leave scale out.")
            return search.refine(trial.with_part(scale))
        if not len(scale.nodes):
            return trial
        rival = search.refine(trial.with_part(scale))
        return trial.against([rival], _LOG_ODDS_AGAINST - scale._log_jacobian(rival))

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> Part:
        scale = self.of(state, forced=True)
        if self.forced:
            return scale
        kept = scale._own_log_odds(state) > -_CLEARLY_WORSE
        return LogScale(scale.nodes[kept], scale.shift[kept], scale.least[kept])

    def _own_log_odds(self, data: Dataset) -> Floats:
        """For each node, of a first-order autoregression on this scale against one in its own units."""
        plain = [experiment.values[:, self.nodes] for experiment in data.experiments]
        logs = [np.log(values + self.shift) for values in plain]
        targets = np.concatenate([values[1:] + 0 * values[:-1] for values in logs])
        rows = (~np.isnan(targets)).sum(axis=0)
        on_logs, on_plain = (np.log(np.maximum(energy(news(each)), 1e-300)) for each in (logs, plain))
        log_odds = rows / 2 * (on_plain - on_logs) - np.nansum(targets, axis=0)
        return np.where(np.nanstd(np.concatenate(logs), axis=0) > _LEAST_SPREAD, log_odds, 0.0)

    def _log_jacobian(self, trial: "Trial") -> float:
        """What turns the evidence of the trial, which is on this scale, into one for the measured values."""
        nodes, design = np.intersect1d(self.nodes, trial.targets), trial.regression.design
        return -sum(
            float(values[:, nodes][design.usable(index, 0, len(values))[:, nodes]].sum())
            for index, values in enumerate(design.recordings.values)
        )

    def removed(self, values: Floats, samples: Samples) -> Floats:
        state, own = values.copy(), values[:, self.nodes]
        state[:, self.nodes] = np.log(np.where(own <= -self.shift, self.least, own) + self.shift)
        return state

    def restored(self, values: Floats, samples: Samples) -> Floats:
        measured = values.copy()
        with np.errstate(over="ignore"):  # a simulation may diverge
            measured[:, self.nodes] = np.maximum(np.exp(values[:, self.nodes]) - self.shift, 0.0)
        return measured

    def unit(self, level: Floats) -> Floats:
        unit = np.ones(level.shape)
        unit[:, self.nodes] = np.exp(level[:, self.nodes])
        return unit

    def chosen(self, search: Search) -> dict[str, Any]:
        names = search.data.nodes
        which = "all nodes" if len(self.nodes) == len(names) else listing(names[node] for node in self.nodes)
        return {"scale": f"logarithmic, for {which}"}


PART = LogScale
