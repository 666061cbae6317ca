"""A candidate structure, tried on some of the nodes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.fitted.bank import steady_gain
from dsfnet.learning.modes import CLIMB_SECONDS, carry_edges_over, find_all_modes
from dsfnet.parts.base import Part
from dsfnet.regression.assembly import Regression, build
from dsfnet.regression.groups import Groups
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.runtime.parallel import computed_once, parallel_map
from dsfnet.solvers.sampling.chains import MOST_COLUMNS
from dsfnet.solvers.sampling.pooling import Modes, new_modes
from dsfnet.support.arrays import Bools, Floats, Ints

_PRIORS = {
    "slab",
    "source_prior",
    "edge_priors",
    "doubts",
    "nonlinear",
}  # fields that leave the scaled cross-products as they are
_SAME_MOMENTS = _PRIORS | {"scaling", "offset_spread"}
_ROUNDING = (
    1e-9  # residuals with less than this share of the variance are rounding errors, or a file's last digit
)
_CLEAR_FALL = 2.0  # of the log evidence; a smaller one can be the search's own noise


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
    def state(self) -> Dataset:
        """The data with the structure's parts removed."""
        return self.regression.design.recordings.data

    @property
    def rows(self) -> float:
        """Of all targets together."""
        return float(self.regression.moments.count[self.targets].sum())

    @property
    def seconds_per_rival(self) -> float:
        """An estimate of the time that another structure takes on the same nodes."""
        return CLIMB_SECONDS * self.modes.weights.size

    @computed_once
    def log_evidence(self) -> float:
        """In the user's units, so that structures with the same rows can be compared."""
        scaling, spread = self.regression.scaling, self.structure.offset_spread
        total = self.modes.log_evidence.sum() - (self.modes.rows * np.log(scaling.target[self.targets])).sum()
        if scaling.freedom < 1:  # rows that the parts used up count as typical ones
            variance = self.modes.noise * scaling.target[self.targets] ** 2
            total -= (1 / scaling.freedom - 1) * (self.modes.rows * (np.log(variance) + 1)).sum() / 2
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

    def with_part(self, part: Part, same_columns: bool = False) -> "Trial":
        """With `same_columns`, only its priors differ from those of the part that it replaces."""
        structure = self.structure.with_part(part)
        return self.on(
            build(
                self.regression.design.recordings,
                structure,
                self.regression.moments if same_columns else None,
            )
        )

    def without(self, cls: type[Part]) -> "Trial":
        structure = self.structure.without(cls)
        return self if structure.parts == self.structure.parts else self.with_structure(structure)

    def against(self, rivals: Iterable["Trial"], margin: float = 0.0) -> "Trial":
        """The trial with the most evidence. A rival has to win by `margin`, the log odds against it."""
        winner, bar = self, self.log_evidence + margin
        for rival in rivals:
            if rival.log_evidence > bar and len(rival.targets) == len(self.targets):
                winner, bar = rival, rival.log_evidence
        return winner

    @property
    def noisy(self) -> Bools:
        """The targets that the model does not fit exactly."""
        return self._unexplained() > _ROUNDING

    def explained(self) -> float:
        """The mean share of a target's variance that its model explains."""
        return 1 - float(self._unexplained().mean())

    def _unexplained(self) -> Floats:
        return (self.modes.noise * self.modes.rows).sum(axis=1) / self.modes.rows.sum(axis=1)

    def summed_weights(self) -> Floats:
        """(targets, signals): what a lasting change in each signal adds, averaged over the experiments."""
        scaling, signals = self.regression.scaling, len(self.state.signals)
        share = self.modes.rows / self.modes.rows.sum(axis=1, keepdims=True) * scaling.target[self.targets]
        weights = np.einsum(
            "ne,nec,ec->nc", share, self.modes.weights, steady_gain(self.structure.poles[0]) / scaling.column
        )
        channels = self.regression.design.channels
        return weights @ (
            np.repeat(np.arange(len(channels.width)), channels.width)[:, None] == np.arange(signals)
        )

    def log_odds_of(self, part: Part) -> Floats:
        """The posterior log odds of each of the part's series for each target, given the rest."""
        owner = self.regression.design.channels.owner[self.groups.channel]
        return self.modes.gain[(owner == self.structure.parts.index(part)) & (self.groups.size > 0)]

    def with_slab(self, **changes: Any) -> "Trial":
        return self.changed(slab=replace(self.structure.slab, **changes))

    def on_targets(self, rows: slice | Bools) -> "Trial":
        groups, modes = Groups._make(a[rows] for a in self.groups), Modes._make(a[rows] for a in self.modes)
        return Trial(self.regression, self.targets[rows], groups, modes)

    @computed_once
    def residuals(self) -> list[Floats]:
        """For each experiment, (samples, targets), standardised and weighted; NaN where there is no row."""
        regression, targets = self.regression, self.targets

        def of(index: int) -> Floats:
            weights = (self.modes.weights[:, index] / regression.scaling.column[index]).T
            scale = regression.scaling.target[targets, index]
            parts = [
                (
                    rows.targets[:, targets] / scale - rows.regressors[:, :-1] @ weights,
                    rows.usable[:, targets],
                    rows.regressors[:, -1:],
                )
                for rows in regression.design.blocks(index)
            ]
            errors, usable, constant = (np.concatenate(part) for part in zip(*parts, strict=True))
            offset = (errors * usable * constant).sum(axis=0) / np.maximum(
                (usable * constant**2).sum(axis=0), 1e-300
            )
            return np.where(usable, errors - offset * constant, np.nan)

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
        carry_edges_over(
            earlier.modes.active, earlier.groups, groups, len(regression.data.signals), modes.active
        )
    if (first := regression.candidates.first(groups)) is not None:
        room = ((modes.active | first) * groups.size).sum(axis=1, keepdims=True) <= MOST_COLUMNS
        modes.active[:] |= first & room
    find_all_modes(regression, targets, groups, count, modes, earlier is None)
    trial, tested = Trial(regression, targets, groups, modes), modes.rows.sum(axis=1) > 0
    return trial if tested.all() else trial.on_targets(tested)


def while_rising(
    start: Trial, values: Iterable[Any], tried: Callable[[Trial, Any], Trial]
) -> Iterator[Trial]:
    """The trials of one value after another, until the evidence clearly falls."""
    last = None
    for value in values:
        now = tried(last or start, value)
        if last is not None and now.log_evidence < last.log_evidence - _CLEAR_FALL:
            return
        yield (last := now)
