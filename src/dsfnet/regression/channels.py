"""Which columns the regression has. All nodes share them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Floats, Ints


class Kind(IntEnum):
    SIGNAL = 0  # a node or an input, as it is
    SATURATED = 1  # a node through a Hill function
    STEP = 2  # a step in one experiment
    NOISE = 3  # a node's innovation
    FACTOR = 4  # a hidden driver; this and the next enter as they are, without filters
    TREND = 5  # the sample index


@dataclass(frozen=True, eq=False)
class Channels:
    """A channel is one series, and fills `width` columns from `start` on with its filtered past."""

    kind: Ints
    source: Ints  # the signal; for a step, window * experiments + experiment
    cause: Ints  # the signal of an edge; after the signals, the steps; -1 for the other kinds
    half_saturation: Floats  # in the source's units; infinite where linear
    steepness: Floats
    start: Ints
    width: Ints

    @property
    def columns(self) -> int:
        return int(self.start[-1] + self.width[-1])


def lay_out(structure: Structure, nodes: int, experiments: int, level: Floats) -> Channels:
    """`level` is each signal's mean if it is never negative, and otherwise infinite: it cannot saturate."""
    own, other, driven = structure.order
    widths = np.array([max(own, other)] * nodes + [driven] * (len(level) - nodes))
    for signal, _, order in structure.edge_orders:
        widths[signal] = max(widths[signal], order)
    shapes = [(k, steepness) for k, steepness in structure.saturation if k < np.inf]
    parts = [(Kind.SIGNAL, widths)] + [(Kind.SATURATED, widths[:nodes])] * len(shapes)
    if structure.steps:
        parts.append((Kind.STEP, np.full(len(structure.steps) * experiments, max(driven, 1))))
    if structure.innovations:
        parts.append((Kind.NOISE, np.full(nodes, structure.noise_order)))
    if structure.factors:
        parts.append((Kind.FACTOR, np.ones(structure.factors[0].shape[1], dtype=np.int64)))
    if structure.trend:
        parts.append((Kind.TREND, np.ones(1, dtype=np.int64)))
    width = np.concatenate([part for _, part in parts])
    half_saturation, steepness = np.full(len(width), np.inf), np.ones(len(width))
    for index, (k, power) in enumerate(shapes):
        at = slice(len(level) + index * nodes, len(level) + (index + 1) * nodes)
        half_saturation[at], steepness[at] = k * level[:nodes], np.where(level[:nodes] < np.inf, power, 1.0)
    kind = np.concatenate([np.full(len(part), int(kind)) for kind, part in parts])
    source = np.concatenate([np.arange(len(part)) for _, part in parts])
    return Channels(
        kind=kind,
        source=source,
        cause=np.where(kind <= Kind.STEP, source + len(level) * (kind == Kind.STEP), -1),
        half_saturation=half_saturation,
        steepness=steepness,
        start=np.cumsum(width) - width,
        width=width,
    )
