"""Values that are known only relative to a total: shares, or counts at a sequencing depth that varies.

On the log scale, the total adds one unknown number to all nodes of a sample. Taking out their mean removes
it, but with it the true mean m(t) of the nodes, and that would link every node to all others. So the part of
m(t) that the network predicts from the sample before is put back, as a Kalman filter would. Nothing later
than t enters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, Notice
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Part, Samples, Search, carried_parts, find, state_of
from dsfnet.parts.baseline import Baseline
from dsfnet.parts.scale import LogScale
from dsfnet.parts.screening import centred, energy, news
from dsfnet.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LEAST_NODES = 3  # two shares are one signal
_MANY_NODES = 8  # fewer may move together of themselves. Counts, though, always have a depth
_ROUNDING_OF_SHARES = 0.01  # the relative deviation of a sum that is meant to be constant
_STEADIER = 20.0  # than independent signals, in standard deviation, must such a sum be too
_SIGNIFICANT = 4.0  # standard errors of the nodes' mean covariance
_LEAST_COVARIANCE = 0.05  # as a share of a typical node's variance; a smaller one fakes no edge
_ALIKE = 0.5  # the most by which the pairs' covariances may differ, relative to their mean
_ROUNDS = 8  # of fitting the network and predicting the mean from it
_STEP = 0.5  # of each correction. Whole ones overshoot: every source makes up for the others' errors too
_COMMON_WEIGHTS = np.linspace(
    -0.4, 0.4, 81
)  # that are tried; a sum of several edges, over the number of nodes
_EDGE_SIZE = 0.4  # the standard deviation of a weight on the log scale
_EDGE_SHARE = 0.2  # of the pairs, while the common weight is sought
_LARGEST_MEMORY = 0.9  # of the mean, which keeps its recursion stable
_ECHO = 350  # samples, after which that memory is below rounding


@dataclass(frozen=True)
class TotalOptions(Options):
    log_ratios: bool | None = option(
        None,
        "Nodes are relative to a total that means nothing, as shares or sequencing counts are.",
        type="boolean",
    )


@dataclass(frozen=True, eq=False)
class Total(Part):
    nodes: Ints
    level: Floats  # each node's mean, on the log scale
    share: Floats  # of each node in the mean; noisy ones have less
    onward: Floats  # the weight of each node's last value in the next mean
    samples: int  # in all experiments
    log_sum: float | None = None  # for shares, of their constant total

    auto_options = TotalOptions
    ties_nodes = True
    approximate = True

    @classmethod
    def of(cls, state: Dataset, nodes: Ints, are_shares: bool) -> "Total":
        series = [experiment.values[:, nodes] for experiment in state.experiments]
        variance, logs = energy(news(series)), np.concatenate(series)
        precision = 1 / (variance + np.median(variance) + 1e-300)
        log_sum = (
            float(np.log(np.nansum(np.exp(logs), axis=1)[~np.isnan(logs).all(axis=1)].mean()))
            if are_shares
            else None
        )
        return cls(
            nodes,
            np.nanmean(logs, axis=0),
            precision / precision.sum(),
            np.zeros(len(nodes)),
            len(logs),
            log_sum,
        )

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked, scale = search.given.get("log_ratios"), find(trial.structure.parts, LogScale)
        if asked and search.given.get("scale") == "linear":
            raise InputError("log_ratios needs a log scale. Leave scale out.")
        if asked is False or search.given.get("scale") == "linear":
            return trial
        are_shares = _are_shares(search.data)
        if not (asked or are_shares or (scale and _move_together(trial, scale.nodes))):
            return trial
        measured = trial.regression.data
        scale = LogScale.of(measured, forced=True)
        if len(scale.nodes) < _LEAST_NODES:
            if asked:
                raise InputError(f"log_ratios needs {_LEAST_NODES} nodes that vary and are never negative.")
            return trial
        structure = trial.structure.with_part(scale)
        total = cls.of(state_of(measured, [scale]), scale.nodes, are_shares)
        return total._settled(search.refine(trial.with_structure(structure.with_part(total))))

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """Again, if a course, a cycle or shifts have passed for edges until now."""
        total = find(trial.structure.parts, cls)
        return total._settled(trial) if total and find(trial.structure.parts, Baseline) else trial

    def _settled(self, trial: "Trial") -> "Trial":
        """With the weights `onward` that the network's own edges imply."""
        total = self
        # Among more nodes than the search has, one node's part in the mean is too small to matter.
        for turn in range(_ROUNDS if np.isin(self.nodes, trial.targets).all() else 0):
            step = trial.summed_weights()[np.ix_(np.isin(trial.targets, self.nodes), self.nodes)]
            # At first the nodes' own pasts are the best guess. After that, what is wrong with it shows as
            # edges.
            onward = (
                total.onward - _STEP * _common_weights(trial.state, self.nodes, step != 0)
                if turn
                else self.share * step.diagonal()
            )
            total = replace(total, onward=onward * _LARGEST_MEMORY / max(abs(onward.sum()), _LARGEST_MEMORY))
            parts = trial.structure.with_part(total).parts
            if not all(isinstance(part, LogScale | Total) for part in parts):  # others were fitted without it
                parts = carried_parts(parts, trial.regression.data, same_data=True)
            trial = trial.changed(parts=parts)
        return trial

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> Part:
        scale = find(earlier, LogScale)
        if scale is None or np.array_equal(scale.nodes, self.nodes):
            return replace(self, samples=sum(len(experiment.values) for experiment in state.experiments))
        return self.of(state, scale.nodes, self.log_sum is not None)

    def removed(self, values: Floats, samples: Samples) -> Floats:
        relative = values[:, self.nodes] - self.level
        present = ~np.isnan(relative) @ self.share
        known = present > 0.5  # a few values alone, as in a clamp, say nothing of the total
        mean = known * (np.nan_to_num(relative) @ self.share) / np.maximum(present, 0.5)
        pushed = np.nan_to_num(relative - mean[:, None]) @ self.onward
        echo = np.append(0.0, self.onward.sum() ** np.arange(min(len(values), _ECHO)))
        predicted = np.convolve(pushed, echo)[: len(values)]
        state = values.copy()
        state[:, self.nodes] -= (mean - known * predicted)[:, None]
        return state

    def restored(self, values: Floats, samples: Samples) -> Floats:
        """Shares add up to their total again. Counts are at the typical depth."""
        if self.log_sum is None:
            return values
        logs = values.copy()
        filled = np.where(np.isnan(values[:, self.nodes]), self.level, values[:, self.nodes])
        with np.errstate(invalid="ignore"):
            logs[:, self.nodes] -= np.logaddexp.reduce(filled, axis=1, keepdims=True) - self.log_sum
        return logs

    @property
    def parameters(self) -> float:
        """The totals take one number from each sample, and the error of `onward` costs as much again."""
        return min(2 / len(self.nodes), 0.5) * self.samples

    def chosen(self, search: Search) -> dict[str, Any]:
        kind = "a total that differs by sample" if self.log_sum is None else "their constant total"
        return {"log-ratios": f"nodes count relative to {kind}"}

    def notices(self, search: Search) -> tuple[Notice, ...]:
        message = (
            "The nodes are shares of a total, so one rises whenever others fall. Edges were found on their "
            "log-ratios. What acts on all nodes alike cannot be seen; absolute amounts would show it."
        )
        return () if self.log_sum is None else (Notice("shares", message),)


def _common_weights(state: Dataset, nodes: Ints, held: Bools) -> Floats:
    """For each source, the weight that most targets seem to give it. In a sparse network it is zero."""
    series = [np.nan_to_num(centred(experiment.values[:, nodes])) for experiment in state.experiments]
    past, now = (np.concatenate([values[rows] for values in series]) for rows in (slice(-1), slice(1, None)))
    gram, cross, count = past.T @ past, past.T @ now, len(nodes)
    weight, variance = np.zeros((2, count, count))
    for target, sources in enumerate(map(np.flatnonzero, held)):
        inverse = np.linalg.pinv(gram[np.ix_(sources, sources)])
        fit = inverse @ cross[sources, target]
        noise = (now[:, target] @ now[:, target] - fit @ cross[sources, target]) / len(now)
        left = np.maximum(
            gram.diagonal() - ((gram[:, sources] @ inverse) * gram[:, sources]).sum(axis=1), 1e-12
        )
        weight[target], variance[target] = (cross[:, target] - gram[:, sources] @ fit) / left, noise / left
        weight[target, sources], variance[target, sources] = fit, noise * inverse.diagonal()

    def density(values: Floats, spread: Floats) -> Floats:
        return np.exp(-(values**2) / spread / 2) / np.sqrt(spread)

    apart, variance = weight - _COMMON_WEIGHTS[:, None, None], np.maximum(variance, 1e-4)
    likelihood = (1 - _EDGE_SHARE) * density(apart, variance) + _EDGE_SHARE * density(
        apart, variance + _EDGE_SIZE**2
    )
    fits = (np.log(likelihood + 1e-300) * (1 - np.eye(count))).sum(axis=1)
    posterior = np.exp(fits - fits.max(axis=0))
    return _COMMON_WEIGHTS @ posterior / posterior.sum(axis=0)


def _are_shares(data: Dataset) -> bool:
    count = len(data.nodes)
    if count < _LEAST_NODES or any((e.values[:, :count] < 0).any() for e in data.experiments):
        return False
    values = np.concatenate([experiment.values[:, :count] for experiment in data.experiments])
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 2:
        return False
    sums = values.sum(axis=1)
    return bool(
        sums.std() < min(_ROUNDING_OF_SHARES * sums.mean(), np.sqrt(values.var(axis=0).sum()) / _STEADIER)
    )


def _move_together(trial: "Trial", nodes: Ints) -> bool:
    """Whether what the network leaves unexplained is the same in nearly all nodes, in log units."""
    among, scale = np.isin(trial.targets, nodes), trial.regression.scaling.target[trial.targets]
    count = int(among.sum())
    values = np.concatenate([experiment.values[:, nodes] for experiment in trial.regression.data.experiments])
    are_counts = not (np.abs(values - np.rint(values)) > 0).any()
    if count < (_LEAST_NODES + 1 if are_counts else _MANY_NODES):
        return False
    residuals = np.concatenate(
        [np.nan_to_num(each * scale[:, index])[:, among] for index, each in enumerate(trial.residuals)]
    )
    pairs = (residuals.T @ residuals / len(residuals))[np.triu_indices(count, 1)]
    variance = float(np.median(residuals.var(axis=0)))
    error = variance / np.sqrt(len(residuals))  # of one pair
    if pairs.mean() < max(_SIGNIFICANT * error / np.sqrt(len(pairs)), _LEAST_COVARIANCE * variance):
        return False
    return bool(pairs.var() - error**2 < (_ALIKE * pairs.mean()) ** 2)


PART = Total
