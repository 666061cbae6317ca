"""A candidate structure, tried on some of the nodes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsfnet.learning.modes import CLIMB_SECONDS, carry, settle
from dsfnet.regression.assembly import Regression, build
from dsfnet.regression.design import Recordings
from dsfnet.regression.groups import Groups
from dsfnet.regression.structure import Structure
from dsfnet.runtime.parallel import computed_once, parallel_map
from dsfnet.solvers.sampling.pooling import Modes, new_modes
from dsfnet.support.arrays import Bools, Floats, Ints

_PRIORS = {"slab", "source_prior", "step_prior", "edge_priors"}
_SAME_MOMENTS = _PRIORS | {"scaling", "offset_spread"}
_CLEARLY = 2.0  # log odds


@dataclass(frozen=True, eq=False)
class Trial:
    """The mode of each target that has any data. `groups` and `modes` have a row for each."""

    regression: Regression
    targets: Ints
    groups: Groups
    modes: Modes

    @property
    def structure(self) -> Structure:
        return self.regression.structure

    @property
    def held(self) -> Bools:
        return self.modes.active | (self.groups.prior == 1)

    @property
    def seconds(self) -> float:
        """Roughly what a rival takes."""
        return CLIMB_SECONDS * self.modes.weights.size

    @computed_once
    def log_evidence(self) -> float:
        """In the user's units, so that structures with the same rows can be compared."""
        scaling, spread = self.regression.scaling, self.structure.offset_spread
        total = self.modes.log_evidence.sum() - (self.modes.rows * np.log(scaling.target[self.targets])).sum()
        if spread < np.inf:
            count = self.regression.moments.count[self.targets]
            total -= (
                np.log1p(count * spread).sum() + np.log(scaling.offset_weights(count).sum(axis=1)).sum()
            ) / 2
        return float(total)

    def with_structure(self, structure: Structure) -> "Trial":
        """Another structure on the same nodes, started from this one's modes."""
        return self.on(build(self.regression.design.recordings, structure))

    def on(self, regression: Regression) -> "Trial":
        return _tried(regression, self.targets, self)

    def changed(self, **changes: Any) -> "Trial":
        if all(getattr(self.structure, name) is value for name, value in changes.items()):
            return self
        regression, structure = self.regression, replace(self.structure, **changes)
        if set(changes) <= _PRIORS:
            return self.on(regression.with_priors(structure))
        moments = regression.moments if set(changes) <= _SAME_MOMENTS else None
        return self.on(build(regression.design.recordings, structure, moments))

    def with_slab(self, **changes: Any) -> "Trial":
        return self.changed(slab=replace(self.structure.slab, **changes))

    def part(self, rows: slice | Bools) -> "Trial":
        """The same trial on some of its targets."""
        groups, modes = Groups._make(a[rows] for a in self.groups), Modes._make(a[rows] for a in self.modes)
        return Trial(self.regression, self.targets[rows], groups, modes)

    @computed_once
    def residuals(self) -> list[Floats]:
        """For each experiment, (samples, targets), on standardised signals; NaN where there is no row."""
        regression, targets = self.regression, self.targets

        def of(index: int) -> Floats:
            weights = (self.modes.weights[:, index] / regression.scaling.column[index]).T
            scale = regression.scaling.target[targets, index]
            parts = [
                (
                    rows.targets[:, targets] / scale - rows.regressors[:, :-1] @ weights,
                    rows.usable[:, targets],
                )
                for rows in regression.design.blocks(index)
            ]
            errors, usable = (np.concatenate(part) for part in zip(*parts, strict=True))
            offset = (errors * usable).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
            return np.where(usable, errors - offset, np.nan)

        return parallel_map(of, range(regression.design.experiments), regression.design.seconds)


def first_trial(recordings: Recordings, structure: Structure, targets: Ints) -> Trial:
    regression = build(recordings, structure)
    informative = (regression.moments.count > 1) & (regression.moments.energy > 0)
    return _tried(regression, targets[informative[targets].any(axis=1)], None)


def _tried(regression: Regression, targets: Ints, earlier: Trial | None) -> Trial:
    groups, count = regression.candidates.of_all(targets)
    modes = new_modes(len(targets), groups.size.shape[1], regression.scaling.column.shape)
    if earlier is not None:
        units = earlier.regression.scaling.target[targets] / regression.scaling.target[targets]
        modes.noise[:] = earlier.modes.noise * units**2
        carry(earlier.modes.active, earlier.groups, groups, len(regression.data.signals), modes.active)
    settle(regression, targets, groups, count, modes, earlier is None)
    trial, tested = Trial(regression, targets, groups, modes), modes.rows.sum(axis=1) > 0
    return trial if tested.all() else trial.part(tested)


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
        if rival.log_evidence > bar and len(rival.targets) == len(incumbent.targets):
            winner, bar = rival, rival.log_evidence
    return winner
