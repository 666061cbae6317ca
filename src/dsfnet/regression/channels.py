"""Which columns the regression has. All nodes share them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.regression.structure import Structure


class Kind(IntEnum):
    SIGNAL = 0  # a node or an input, as it is
    SATURATED = 1  # a node through x / (1 + x / k)
    STEP = 2  # a step in one experiment
    NOISE = 3  # a node's innovation
    FACTOR = 4  # a hidden driver; this and the next enter as they are, without filters
    TREND = 5  # the sample index


@dataclass(frozen=True, eq=False)
class Channels:
    """A channel is one series, and fills `width` columns from `start` on with its filtered past."""

    kind: Ints
    source: Ints  # the signal; for a step, window * experiments + experiment
    half_saturation: Floats  # in the source's units; infinite where linear
    start: Ints
    width: Ints

    @property
    def columns(self) -> int:
        return int(self.start[-1] + self.width[-1])


def lay_out(structure: Structure, nodes: int, experiments: int, level: Floats) -> Channels:
    """`level` is each signal's mean if it is never negative, and otherwise infinite: it cannot saturate."""
    own, other, driven = structure.order
    widths = np.array([max(own, other)] * nodes + [driven] * (len(level) - nodes))
    for source, _, order in structure.edge_orders:
        widths[source] = max(widths[source], order)
    parts = [(Kind.SIGNAL, widths, np.inf)]
    parts += [(Kind.SATURATED, widths[:nodes], k * level[:nodes]) for k in structure.saturation if k < np.inf]
    if structure.steps:
        parts.append((Kind.STEP, np.full(len(structure.steps) * experiments, max(driven, 1)), np.inf))
    if structure.innovations:
        parts.append((Kind.NOISE, np.full(nodes, structure.noise_order), np.inf))
    if structure.factors:
        parts.append((Kind.FACTOR, np.ones(structure.factors[0].shape[1], dtype=np.int64), np.inf))
    if structure.trend:
        parts.append((Kind.TREND, np.ones(1, dtype=np.int64), np.inf))
    width = np.concatenate([part[1] for part in parts])
    return Channels(
        kind=np.concatenate([np.full(len(w), int(kind)) for kind, w, _ in parts]),
        source=np.concatenate([np.arange(len(w)) for _, w, _ in parts]),
        half_saturation=np.concatenate([np.full(len(w), k) for _, w, k in parts]),
        start=np.cumsum(width) - width,
        width=width,
    )


def saturate(values: Floats, half_saturation: Floats) -> Floats:
    return values / (1 + values / half_saturation)
