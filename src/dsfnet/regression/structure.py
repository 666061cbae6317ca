"""The model class of a network: all that is settled before nodes are solved one by one."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from dsfnet.errors import Notice
from dsfnet.parts import part_classes
from dsfnet.parts.base import Part
from dsfnet.regression.shortlists import Shortlists
from dsfnet.solvers.base import Slab
from dsfnet.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Structure:
    """Signals, nodes and experiments are indices into the Dataset."""

    order: tuple[int, ...]  # filters on the own past, on another node, on an input
    poles: tuple[float, ...]  # of the filter chain, one per filter; all zero for plain lags
    memory: int  # leading samples of an experiment that are never targets
    source_prior: Floats  # (signals,): prior probability of an edge from each
    scaling: str = "separate"  # "none" (raw, no offset), "separate" for each experiment, or "common"
    offset_spread: float = math.inf  # variance of an experiment's offset, over that of the noise
    parts: tuple[Part, ...] = ()  # at most one of each class, in the order of their list
    own_required: bool = False
    noise_order: int = 0
    innovations: tuple[Floats, ...] = ()  # for a full H: (samples, nodes) in each experiment
    edge_orders: tuple[tuple[int, ...], ...] = ()  # (source, target, order)
    # (source, target, prior): 0 forbids, 1 requires. A part's channel, as the source, names that one term.
    edge_priors: tuple[tuple[Any, ...], ...] = ()
    clamped: tuple[tuple[int, ...], ...] = ()  # (experiment, node)
    doubts: tuple[str, ...] = ()  # what the network may make, or may get from outside
    slab: Slab = Slab()
    nonlinear: bool = False  # and with so little noise that the residuals are the model's own error
    chosen: dict[str, Any] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    shortlists: Shortlists | None = None  # where nodes far outnumber the samples

    def with_part(self, part: Part) -> "Structure":
        """In place of any other of its class."""
        place = part_classes().index
        parts = sorted((*self.without(type(part)).parts, part), key=lambda each: place(type(each)))
        poles = self.poles + self.poles[:1] * (part.most_filters - len(self.poles))
        return replace(self, parts=tuple(parts), poles=poles)

    def without(self, cls: type[Part]) -> "Structure":
        return replace(self, parts=tuple(part for part in self.parts if not isinstance(part, cls)))


def with_filters(structure: Structure, order: tuple[int, ...], pole: float) -> Structure:
    """The structure at these orders, with this pole in every filter."""
    longest = max(*order, structure.noise_order, *(edge[2] for edge in structure.edge_orders))
    filters = max([longest, *(part.most_filters for part in structure.parts)])
    return replace(structure, order=order, poles=(pole,) * filters, memory=longest)
