"""Small data sets, cut from the state of the whole network."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.parts.base import Columns, Layout, Part, Samples
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class _Applied(Part):
    """A part that has been removed from the values already. It still acts on rows and columns."""

    part: Part

    @property
    def filtered(self) -> bool:  # type: ignore[override]
        return self.part.filtered

    @property
    def parameters(self) -> float:
        return self.part.parameters

    def weights(self, experiment: int) -> Floats | None:
        return self.part.weights(experiment)

    def columns(self, layout: Layout) -> Columns | None:
        return self.part.columns(layout)

    def series(self, values: Floats, samples: Samples) -> Floats:
        return self.part.series(values, samples)


class Pool:
    """The signals, and after them the groups' courses."""

    def __init__(self, recordings: Recordings, structure: Structure, courses: tuple[Floats, ...]) -> None:
        self._state, self.nodes = recordings.data, len(recordings.data.nodes)
        self.signals = len(recordings.data.signals)
        self._values = [
            np.hstack([e.values, c]) for e, c in zip(self._state.experiments, courses, strict=True)
        ]
        taken = set(self._state.signals)
        names = (f"group {number + 1}" for number in range(courses[0].shape[1]))
        self._names = (*self._state.signals, *(f"the course of {n}" if n in taken else n for n in names))
        self._structure = replace(
            structure,
            parts=tuple(_Applied(part) for part in structure.parts),
            edge_priors=(),
            shortlists=None,
        )
        # Removing a part from a constant makes it vary, and must not make it a target.
        self._idle = recordings.constant[:, : self.nodes].copy()
        for experiment, node in structure.clamped:
            self._idle[experiment, node] = True
        self._orders = defaultdict(list)
        for edge in structure.edge_orders:
            self._orders[edge[1]].append(edge)

    def are_inputs(self, members: Ints) -> Bools:
        return (self.nodes <= members) & (members < self.signals)

    def after(self, targets: Ints, sources: Ints) -> Ints:
        """The members of a data set: the targets, then each other source once, with the inputs last."""
        others = np.setdiff1d(sources, targets)
        return np.append(targets, others[np.argsort(self.are_inputs(others), kind="stable")])

    def of(self, members: Ints, targets: int, **changes: Any) -> tuple[Recordings, Structure]:
        """`members` are as `after` gives them, with so many `targets`. No source has a prior yet."""
        listed = members.tolist()
        names, place = [self._names[k] for k in listed], {signal: k for k, signal in enumerate(listed)}
        nodes = np.count_nonzero(~self.are_inputs(members))
        experiments = zip(self._state.experiments, self._values, strict=True)
        data = Dataset(
            tuple(names[:nodes]),
            tuple(names[nodes:]),
            tuple(replace(experiment, values=values[:, members]) for experiment, values in experiments),
        )
        orders = (edge for target in listed[:targets] for edge in self._orders.get(target, ()))
        structure = replace(
            self._structure,
            source_prior=np.zeros(len(members)),
            edge_orders=tuple((place[s], place[t], order) for s, t, order in orders if s in place),
            clamped=tuple(map(tuple, np.argwhere(self._idle[:, members[:targets]]).tolist())),
            **changes,
        )
        return Recordings(data, structure), structure
