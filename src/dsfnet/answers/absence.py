"""Why a pair is no edge.

The source is added to the target's equation, one filter at a time, with a weight common to the experiments.
That bounds its effect. Leaving out each of the target's sources in turn shows which one stands in for it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsfnet.answers.rows import NO_EDGE, Rows
from dsfnet.fitted import bank
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.tables import Names, Table

SENTENCES = {
    "selected": "{source} → {target} is a selected edge.",
    "not tested": "{source} → {target} was not tested: an option rules it out, or a signal never varies.",
    "indirect": "{source} reaches {target} through {through}, and that path explains what links them.",
    "other source": "{source} predicts {target}, but adds nothing to {through}, which drives {target}.",
    "against": "The data speaks against {source} → {target}.",
    "cannot tell": "The data cannot tell whether {source} drives {target}.",
}
ALTERNATIVE = "What links them may also come by way of {through}."
BOUND = "A direct effect of up to {gain} in {target} for each unit of {source} is still possible."
REASONS = tuple(SENTENCES)

_INTERVAL = 1.96  # standard errors, for 95%
_PREDICTS = 3.3  # standard errors, which one pair in a thousand reaches by chance
_LONGEST_PATH = 4  # nodes between; little of an effect is left after more
_OPEN = 0.2  # the probability from which an edge stays an open question, whatever else is found
# The data is against an edge if, at its largest, it is weaker than most of those found, and would explain
# little of the target's noise. With few samples only strong edges are found, so the first alone is too easy.
_WEAK_QUANTILE, _SMALL_SHARE = 0.25, 0.05


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `Network.explain` returns. It prints as a few sentences."""

    source: str
    target: str
    score: float
    reason: str  # one of REASONS
    through: tuple[str, ...]  # the nodes on the path, or the other source
    largest_gain: float  # NaN if the pair is selected or was not tested

    def __repr__(self) -> str:
        sentences = [SENTENCES[self.reason]]
        if self.through and self.reason == "cannot tell":
            sentences.append(ALTERNATIVE)
        if np.isfinite(self.largest_gain):
            sentences.append(BOUND)
        words = {"through": " → ".join(self.through), "gain": f"{self.largest_gain:.2g}"}
        return " ".join(sentences).format(source=self.source, target=self.target, **words)


@dataclass(frozen=True, eq=False)
class Explainer:
    signals: Sequence[str]
    model: FittedModel
    effects: Effects
    rows: Rows
    gives_probabilities: bool

    def explain(
        self, source: Ints, target: Ints, score: Floats, selected: Bools, tested: Bools
    ) -> tuple[Ints, list[tuple[str, ...]], Floats]:
        """For each pair: the index of its reason, what explains it, and the largest gain that is allowed."""
        found = np.zeros((5, len(source)))
        order = np.argsort(target, kind="stable")
        for pairs in np.split(order, np.flatnonzero(np.diff(target[order])) + 1) if len(order) else ():
            found[:, pairs] = self._tried(target[pairs[0]], source[pairs])
        bound, share, adds, predicts, rival = found
        tested = tested & np.isfinite(bound)
        is_open = (adds > _PREDICTS) | ((score >= _OPEN) & self.gives_probabilities)
        small = (bound * self._relative(source, target) < self._weak) & (share < _SMALL_SHARE)
        explained = (predicts > _PREDICTS) & (predicts > np.sqrt(2) * adds) & (rival >= 0)

        routes: list[list[int]] = [[] for _ in source]
        is_path = np.zeros(len(source), dtype=bool)
        for k in np.flatnonzero(tested & ~selected).tolist():
            start, end = int(source[k]), int(target[k])
            if explained[k]:
                path = self._path(start, int(rival[k]), end)
                routes[k], is_path[k] = path or [int(rival[k])], bool(path)
            elif self._children[start]:
                routes[k] = [node for node in self._children[start] if end in self._children[node]][:1]
                is_path[k] = bool(routes[k])
        kinds = {
            "selected": selected,
            "not tested": ~tested,
            "cannot tell": is_open | ~(explained | small),
            "indirect": is_path,
            "other source": explained,
        }
        reason = np.select(list(kinds.values()), [REASONS.index(k) for k in kinds], REASONS.index("against"))
        units = self.model.units().mean(axis=0)
        gain = np.where(tested & ~selected, bound * units[target] / units[source], np.nan)
        return reason, [tuple(self.signals[node] for node in route) for route in routes], gain

    def _tried(self, target: int, sources: Ints) -> Floats:
        """Five rows for the sources.

        They are the largest gain, the share of the noise that it would explain, the standard errors by which
        the source predicts with and without the target's own sources, and which of those stands in for it.
        """
        rows, filters = self.rows, self.rows.filters
        entries = slice(rows.bounds[target], rows.bounds[target + 1])
        held, cause = rows.columns[rows.column[entries]], rows.source[entries]
        parents = np.unique(cause[cause != NO_EDGE])
        pushes = (cause == parents[:, None]) @ (
            held * rows.fitted[entries].repeat(np.diff(rows.starts), axis=1)
        )
        weight = rows.weight[target]
        known = _centred(np.vstack([held, rows.innovation[target], pushes]), weight > 0, rows.starts) * weight
        count = np.add.reduceat(weight > 0, rows.starts[:-1])
        freedom = count.sum() - np.count_nonzero(count) - len(held) - 1
        if freedom < 2:
            return np.full((5, len(sources)), np.nan)

        # Each variant leaves out some sources, and gives their push back to the target: none, all, or one.
        without = np.vstack([np.zeros(len(parents)), np.ones(len(parents)), np.eye(len(parents))])
        kept = 1 - without @ (cause == parents[:, None])
        mix = np.column_stack([np.ones(len(without)), without])
        tried, (columns, squares) = (
            (sources[:, None] * filters + np.arange(filters)).ravel(),
            self._candidates,
        )
        if 2 * len(tried) < len(columns):  # otherwise gathering them costs more than trying all
            columns, squares, tried = columns[tried], squares[tried], np.arange(len(tried))
        gram, cross, n = known @ known.T, (columns @ (known * weight).T)[tried].T, len(held)
        energy = (squares @ weight**2)[tried]
        varies = energy > 0
        energy[~varies] = 1.0
        ridge = np.eye(n) * np.where(gram.diagonal()[:n] > 0, 1e-12 * gram.diagonal()[:n], 1.0)
        sides = kept[:, :, None] * np.dstack([np.tile(cross[:n], (len(mix), 1, 1)), mix @ gram[n:, :n]])
        solved = np.linalg.solve(gram[:n, :n] * kept[:, :, None] * kept[:, None] + ridge, sides)
        taken = (sides * solved).sum(axis=1)
        new = np.maximum(energy - taken[:, :-1], 1e-12 * energy)  # what is new in each tried column
        shared = mix @ cross[n:] - (sides[:, :, :-1] * solved[:, :, -1:]).sum(axis=1)
        left = ((mix @ gram[n:, n:]) * mix).sum(axis=1, keepdims=True) - taken[:, -1:]
        gain = shared / new
        error = np.sqrt(np.maximum(left - shared * gain, 1e-12 * freedom) / freedom / new)
        z = (np.abs(gain) / error).reshape(len(mix), -1, filters).max(axis=2)
        bound = np.where(varies, np.abs(gain[0]) + _INTERVAL * error[0], np.nan).reshape(-1, filters)
        rival = parents[z[2:].argmax(axis=0)] if len(parents) else np.full(len(sources), -1)
        return np.array(
            [(bound * self._peaks).max(axis=1), (z[0] + _INTERVAL) ** 2 / freedom, z[0], z[1], rival]
        )

    @cached_property
    def _candidates(self) -> tuple[Floats, Floats]:
        """The signals' columns, centred once for all targets, and their squares."""
        rows = self.rows
        columns = _centred(
            rows.columns[: len(self.signals) * rows.filters], rows.weight.sum(axis=0) > 0, rows.starts
        )
        return columns, columns**2

    @cached_property
    def _peaks(self) -> Floats:
        """Each filter's largest weight on one lag."""
        pole, filters = self.model.pole, self.rows.filters
        return np.abs(bank.impulse_responses(pole, filters, int(3 * filters / (1 - pole)))).max(axis=0)

    def _relative(self, source: Ints, target: Ints) -> Floats:
        """What turns a gain into deviations of the target's noise, for each deviation of the source."""
        return np.sqrt(self.rows.variance[source] / self.rows.noise_variance[target])

    @cached_property
    def _weak(self) -> float:
        source, target, units = self.effects.source, self.effects.target, self.model.units().T
        gain = np.abs(self.effects.gain) * units[source] / units[target]
        known = np.isfinite(gain)
        size = np.nansum(gain, axis=1) / np.maximum(known.sum(axis=1), 1) * self._relative(source, target)
        size = size[known.any(axis=1)]
        return float(np.quantile(size, _WEAK_QUANTILE)) if len(size) else np.inf

    @cached_property
    def _children(self) -> dict[int, dict[int, None]]:
        children: dict[int, dict[int, None]] = defaultdict(dict)
        for source, target in zip(self.effects.source.tolist(), self.effects.target.tolist(), strict=True):
            children[source][target] = None
        return children

    def _path(self, start: int, end: int, avoided: int) -> list[int]:
        """The nodes after `start` on a shortest path of selected edges; empty if there is none."""
        before, reached = {start: start, avoided: avoided}, {start: start}
        for _ in range(_LONGEST_PATH):
            reached = {
                child: node for node in reached for child in self._children[node] if child not in before
            }
            before |= reached
            if end in before:
                break
        path = []
        while end in before and end != start:
            path.append(end)
            end = before[end]
        return path[::-1]


def _centred(series: Floats, used: Bools, starts: Ints) -> Floats:
    """Less each experiment's mean over the rows that are used."""
    lengths = np.diff(starts)
    series = series - series[:, starts[:-1]].repeat(
        lengths, axis=1
    )  # so that a constant becomes exactly zero
    mean = np.add.reduceat(series * used, starts[:-1], axis=1) / np.maximum(
        np.add.reduceat(used, starts[:-1]), 1
    )
    return series - mean.repeat(lengths, axis=1)


def explanation_table(
    signals: Sequence[str],
    source: Ints,
    target: Ints,
    score: Floats,
    found: tuple[Ints, list[tuple[str, ...]], Floats],
) -> Table:
    reason, routes, gain = found
    texts, index = np.unique([" → ".join(route) for route in routes], return_inverse=True)
    return {
        "source": Names(signals, source),
        "target": Names(signals, target),
        "score": score,
        "reason": Names(REASONS, reason),
        "through": Names(texts.tolist(), index),
        "largest_gain": gain,
    }
