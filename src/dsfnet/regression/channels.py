"""Which columns the regression has. All nodes share them."""

from dataclasses import dataclass

import numpy as np

from dsfnet.parts.base import Columns, Layout
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats, Ints

SIGNALS, INNOVATIONS = -1, -2  # owners that are not parts
_EXPECTED_NOISE_SOURCES = 2.0  # other nodes whose innovations enter one node


@dataclass(frozen=True, eq=False)
class Channels:
    """A channel is one series, and fills `width` columns from `start` on. The signals come first."""

    owner: Ints  # a place in the structure's parts, or SIGNALS or INNOVATIONS
    series: Ints  # its number among its owner's
    cause: Ints  # for an edge, its source; for a switch, its number after the signals; else -1
    is_edge: Bools
    experiment: Ints  # the one that a switch is in; -1 for all else
    filtered: Bools  # whether the columns are its filtered past, or else the series itself
    offered: Bools  # as a candidate for other nodes
    prior: Floats  # of one that is no edge, or has a target
    target: Ints  # the one node that it is a candidate for; -1 if for all
    partner: Ints  # a second source, beside the cause; else -1
    delay: Ints  # samples before its filters
    start: Ints
    width: Ints

    @property
    def columns(self) -> int:
        return int(self.start[-1] + self.width[-1])

    @property
    def is_switch(self) -> Bools:
        return self.experiment >= 0

    @property
    def causes(self) -> int:
        return int(self.cause.max()) + 1


def lay_out(structure: Structure, nodes: int, experiments: int) -> Channels:
    own, other, driven = structure.order
    signals = len(structure.source_prior)
    widths = np.array([max(own, other)] * nodes + [driven] * (signals - nodes))
    for signal, _, order in structure.edge_orders:
        widths[signal] = max(widths[signal], order)
    owners = [(SIGNALS, True, Columns(widths, np.arange(signals)))]
    for place, part in enumerate(structure.parts):
        if (columns := part.columns(Layout(experiments, widths, driven))) and len(columns.filters):
            owners.append((place, part.filtered, columns))
    if structure.innovations:
        noise = Columns(
            np.full(nodes, structure.noise_order), prior=min(0.5, _EXPECTED_NOISE_SOURCES / nodes)
        )
        owners.append((INNOVATIONS, True, noise))

    owner, filtered, listed = zip(*owners, strict=True)
    counts = [len(columns.filters) for columns in listed]

    def joined(name: str) -> Ints:
        arrays = (getattr(columns, name) for columns in listed)
        return np.concatenate(
            [np.full(n, -1) if a is None else a for a, n in zip(arrays, counts, strict=True)]
        )

    width, cause, experiment = joined("filters"), joined("source"), joined("experiment")
    is_edge, offered = cause >= 0, np.ones(len(width), dtype=bool)
    cause[experiment >= 0] = signals + np.arange(np.count_nonzero(experiment >= 0))
    for columns in listed:
        if columns.replaced is not None:
            offered[columns.replaced] = False
    return Channels(
        owner=np.repeat(owner, counts),
        series=np.concatenate([np.arange(count) for count in counts]),
        cause=cause,
        is_edge=is_edge,
        experiment=experiment,
        filtered=np.repeat(filtered, counts),
        offered=offered,
        prior=np.concatenate([np.full(n, columns.prior) for columns, n in zip(listed, counts, strict=True)]),
        target=joined("target"),
        partner=joined("partner"),
        delay=np.maximum(joined("delay"), 0),
        start=np.cumsum(width) - width,
        width=width,
    )
