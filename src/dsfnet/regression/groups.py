"""Which channels are candidates for a node, at what order, and how likely beforehand."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.regression.channels import Channels, Kind
from dsfnet.regression.structure import Structure


@dataclass(frozen=True, eq=False)
class Groups:
    """A node's candidates. The shapes of one edge are separate groups with the same `cause`."""

    channel: Ints
    cause: Ints  # for an edge, its source; for anything else, its channel
    size: Ints
    prior: Floats  # of the cause; 1 if required


class Candidates:
    def __init__(self, structure: Structure, channels: Channels, nodes: int) -> None:
        self._structure = structure
        kind, source = channels.kind, channels.source
        is_edge = kind <= Kind.SATURATED
        self._cause = np.where(is_edge, source, np.arange(len(kind)))
        self._size = np.where(is_edge, np.where(source < nodes, *structure.order[1:]), channels.width)
        self._prior = np.full(len(kind), 0.5)
        self._prior[is_edge] = structure.source_prior[source[is_edge]]
        self._prior[kind == Kind.STEP] = structure.step_prior
        self._prior[kind == Kind.NOISE] = min(0.5, 2 / nodes)
        self._noise = np.flatnonzero(kind == Kind.NOISE)

        # A node that can saturate acts through its saturated channels, unless linear is among the shapes.
        saturated = (kind == Kind.SATURATED) & np.isfinite(channels.half_saturation)
        self._offered = (kind != Kind.SATURATED) | saturated
        if np.inf not in structure.saturation:
            self._offered[source[saturated]] = False
        self._orders, self._priors = defaultdict(list), defaultdict(list)
        for cause, target, order in structure.edge_orders:
            self._orders[target].append((cause, order))
        for cause, target, prior in structure.edge_priors:
            self._priors[target].append((cause, prior))

    def of(self, node: int) -> Groups:
        structure, cause = self._structure, self._cause
        size, prior = self._size.copy(), self._prior.copy()
        offered = self._offered & (cause != node)
        offered[node], size[node] = True, structure.order[0]  # the own past is always linear
        prior[node] = 1.0 if structure.own_required else 0.5
        if len(self._noise):
            offered[self._noise[node]] = False  # the own residuals are iterated instead
        for source, order in self._orders.get(node, ()):
            size[cause == source] = order
        for source, known in self._priors.get(node, ()):
            prior[cause == source] = known
        channel = np.flatnonzero(offered & (size > 0) & (prior > 0))
        # A required edge has one shape, the first.
        required = np.flatnonzero(prior[channel] == 1)
        if structure.saturation and len(required) > 1:
            first = required[np.unique(cause[channel[required]], return_index=True)[1]]
            channel = np.delete(channel, np.setdiff1d(required, first))
        return Groups(channel, cause[channel], size[channel], prior[channel])
