"""Which channels are candidates for a node, at what order, and how likely beforehand."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.regression.channels import Channels, Kind
from dsfnet.regression.structure import Structure


@dataclass(frozen=True, eq=False)
class Groups:
    """A node's candidates. The shapes of one edge are separate groups with the same `cause`."""

    channel: Ints
    cause: Ints  # for an edge, its source; for anything else, its channel
    start: Ints
    size: Ints
    prior: Floats  # of the cause; 1 if required
    variance: Floats  # of each weight, for solvers that pool


class Candidates:
    def __init__(self, structure: Structure, channels: Channels, nodes: int, varies: Bools) -> None:
        """A channel that never varies is no candidate: the data could only repeat its prior."""
        self._structure = structure
        kind, source = channels.kind, channels.source
        is_edge = kind <= Kind.SATURATED
        self._cause = np.where(is_edge, source, np.arange(len(kind)))
        self._size = (
            np.where(is_edge, np.where(source < nodes, *structure.order[1:]), channels.width) * varies
        )
        self._prior = np.full(len(kind), 0.5)
        self._prior[is_edge] = structure.source_prior[source[is_edge]]
        self._prior[kind == Kind.STEP] = structure.step_prior
        self._prior[kind == Kind.NOISE] = min(0.5, 2 / nodes)
        # A trend or a hidden driver is free to explain all that it can.
        self._variance = np.where(is_edge, structure.slab.variance, 1.0)
        self._variance[kind == Kind.STEP] = structure.slab.step_variance
        self._channel, self._start = np.arange(len(kind)), channels.start
        self._noise = np.flatnonzero(kind == Kind.NOISE)

        # A node that can saturate acts through its saturated channels, unless linear is among the shapes.
        saturated = (kind == Kind.SATURATED) & np.isfinite(channels.half_saturation)
        self._offered = (kind != Kind.SATURATED) | saturated
        if all(k < np.inf for k, _ in structure.saturation):
            self._offered[source[saturated]] = False
        self._orders, self._priors = defaultdict(list), defaultdict(list)
        for cause, target, order in structure.edge_orders:
            self._orders[target].append((cause, order))
        for cause, target, prior in structure.edge_priors:
            self._priors[target].append((cause, prior))

    def of(self, node: int) -> Groups:
        structure, cause = self._structure, self._cause
        size, prior, variance = self._size.copy(), self._prior.copy(), self._variance.copy()
        size[node], variance[node] = structure.order[0], structure.slab.own_variance
        prior[node] = 1.0 if structure.own_required else 0.5
        for source, order in self._orders.get(node, ()):
            size[cause == source] = order
        for source, known in self._priors.get(node, ()):
            prior[cause == source] = known
        if structure.saturation:
            offered = self._offered & (cause != node)
            offered[node] = True  # the own past is always linear
            # A required edge has one shape, the first.
            required = np.flatnonzero(offered & (prior == 1))
            offered[np.delete(required, np.unique(cause[required], return_index=True)[1])] = False
            size *= offered
        if len(self._noise):
            size[self._noise[node]] = 0  # the own residuals are iterated instead
        parts: tuple[Any, ...] = self._channel, cause, self._start, size, prior, variance
        if structure.slab.weak_variance:
            edges = np.flatnonzero((cause < len(structure.source_prior)) & (cause != node) & (prior < 1))
            weak = (*(part[edges] for part in parts[:-1]), np.full(len(edges), structure.slab.weak_variance))
            parts = tuple(np.concatenate(pair) for pair in zip(parts, weak, strict=True))
            size, prior = parts[3:5]
        if np.count_nonzero(offered := size * prior) < len(size):
            return Groups(*(part[offered > 0] for part in parts))
        return Groups(*parts)
