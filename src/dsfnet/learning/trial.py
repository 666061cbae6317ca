"""A candidate structure, tried on some of the nodes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.parallel import parallel_map
from dsfnet.regression.assembly import NodeRegression, Regression, build
from dsfnet.regression.design import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.solvers.sampling.pooling import Mode, find_mode

# A change in these leaves the regression's rows and columns as they are.
_PRIOR_ONLY = {"scaling", "offset_spread", "slab", "source_prior", "step_prior", "edge_priors"}
_CLEARLY = 2.0  # log odds
_MOST_CARRIED = 8  # edges that one trial hands to the next


@dataclass(frozen=True, eq=False)
class Trial:
    """The mode of each target that has any data."""

    regression: Regression
    posed: list[NodeRegression]
    modes: list[Mode]
    threads: int

    @property
    def structure(self) -> Structure:
        return self.regression.structure

    @property
    def targets(self) -> Ints:
        return np.array([posed.node for posed in self.posed], dtype=np.int64)

    @cached_property
    def log_evidence(self) -> float:
        """In the user's units, so that structures with the same rows can be compared."""
        scaling, total = self.regression.scaling, 0.0
        for posed, mode in zip(self.posed, self.modes, strict=True):
            total += mode.log_evidence - posed.problem.products.rows @ np.log(scaling.target[posed.node])
            if self.structure.offset_spread < np.inf:
                weights = scaling.offset_weights(posed.count)
                total -= (
                    np.log1p(posed.count * self.structure.offset_spread).sum() + np.log(weights.sum())
                ) / 2
        return total

    def with_structure(self, structure: Structure, same_columns: bool = False) -> "Trial":
        """Another structure on the same nodes, started from this one's modes."""
        moments = self.regression.moments if same_columns else None
        regression = build(self.regression.design.recordings, structure, moments)
        return _tried(regression, self.targets, self.threads, self)

    def changed(self, **changes: Any) -> "Trial":
        if all(getattr(self.structure, name) is value for name, value in changes.items()):
            return self
        return self.with_structure(replace(self.structure, **changes), set(changes) <= _PRIOR_ONLY)

    def with_slab(self, **changes: Any) -> "Trial":
        return self.changed(slab=replace(self.structure.slab, **changes))

    def residuals(self) -> list[Floats]:
        """For each experiment, (samples, targets), on standardised signals; NaN where there is no row."""
        regression = self.regression
        fitted = [regression.in_user_units(p, m.weights) for p, m in zip(self.posed, self.modes, strict=True)]
        weights = np.stack([np.column_stack(pair) for pair in fitted], axis=2)
        targets = self.targets
        return [
            np.where(rows.usable[:, targets], rows.targets[:, targets] - rows.regressors @ own, np.nan)
            / scale
            for rows, own, scale in zip(
                regression.rows, weights, regression.scaling.target[targets].T, strict=True
            )
        ]


def first_trial(recordings: Recordings, structure: Structure, targets: Iterable[int], threads: int) -> Trial:
    regression = build(recordings, structure)
    informative = ((regression.moments.count > 1) & (regression.moments.energy > 0)).sum(axis=1)
    return _tried(regression, [node for node in targets if informative[node]], threads, None)


def _tried(regression: Regression, targets: Iterable[int], threads: int, earlier: Trial | None) -> Trial:
    def work(item: tuple[int, int]) -> tuple[NodeRegression, Mode | None]:
        index, node = item
        posed = regression.node(node)
        problem = posed.problem
        if not len(problem.sizes) or not (problem.products.rows * problem.products.energy).any():
            return posed, None
        noise = start = None
        if earlier is not None:
            before = earlier.modes[index]
            noise = (
                before.noise
                * (earlier.regression.scaling.target[node] / regression.scaling.target[node]) ** 2
            )
            start = _carried(regression, posed, before)
        mode = find_mode(problem, regression.structure.slab.spread, noise, start)
        return posed, mode

    results = parallel_map(work, [(index, int(node)) for index, node in enumerate(targets)], threads)
    solved = [(posed, mode) for posed, mode in results if mode is not None]
    return Trial(regression, [posed for posed, _ in solved], [mode for _, mode in solved], threads)


def _carried(regression: Regression, posed: NodeRegression, before: Mode) -> Any:
    """The earlier mode's edges, as groups of the new problem."""
    cause = posed.groups.cause
    if np.array_equal(cause, before.model.cause) and np.array_equal(posed.problem.sizes, before.model.sizes):
        return before.active
    start = np.zeros(len(cause), dtype=bool)
    for source in before.model.cause[before.active][:_MOST_CARRIED]:
        if source < len(regression.data.signals) and source in cause:
            start[np.argmax(cause == source)] = True
    return start & ~posed.problem.required


def heat(trial: Trial, count: int) -> Trial:
    """The same trial on its first few nodes, on which a rival can be ruled out cheaply."""
    return replace(trial, posed=trial.posed[:count], modes=trial.modes[:count])


def rising(start: Trial, values: Iterable[Any], tried: Callable[[Trial, Any], Trial]) -> Iterator[Trial]:
    """The trials of one value after another, until the evidence clearly falls."""
    last = None
    for value in values:
        now = tried(last or start, value)
        if last is not None and now.log_evidence < last.log_evidence - _CLEARLY:
            return
        yield (last := now)


def best(incumbent: Trial, rivals: Iterable[Trial], margin: float = 0.0) -> Trial:
    """A rival wins only by `margin`, the log odds against it."""
    winner, bar = incumbent, incumbent.log_evidence + margin
    for rival in rivals:
        if rival.log_evidence > bar and len(rival.modes) == len(incumbent.modes):
            winner, bar = rival, rival.log_evidence
    return winner
