"""What solving gives for some of the nodes. Jobs write these, and they are joined into a network."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dsfnet.errors import Notice
from dsfnet.support.arrays import Bools, Floats, Ints

OWN_NOISE = -1  # the channel of a node's own residuals


@dataclass(frozen=True, eq=False)
class Fits:
    """A cause is a signal or, after the signals, a step in one experiment. A term is a selected group.

    Weights are in the user's units, on the design's filters, and padded with zeros.
    """

    nodes: Ints
    score: Floats  # (nodes, causes)
    evidence: Floats  # (nodes, causes): -inf where it was no candidate
    selected: Bools  # (nodes, causes)
    intercept: Floats  # (nodes, experiments), about the design's origin
    noise_variance: Floats  # (nodes, experiments): NaN where the node had no rows
    freedom: Floats  # (nodes, experiments): the residuals' degrees of freedom
    term_target: Ints
    term_channel: Ints
    term_size: Ints
    weights: Floats  # (terms, experiments, filters)
    term_covariance: Floats  # (terms, experiments, filters, filters): NaN where the experiment cannot tell
    term_with_own: Floats  # (terms, experiments): covariance of their sum with that of the own past's weights
    estimate: Floats  # the weights by least squares in each experiment alone; NaN where it cannot tell
    covariance: Floats  # (terms, experiments, filters, filters): of that estimate
    notices: tuple[tuple[Notice, ...], ...]  # for each node
    chosen: tuple[dict[str, float], ...]


def join(parts: Sequence[Fits]) -> Fits:
    if len(parts) == 1:
        return parts[0]
    joined: dict[str, Any] = {}
    for field in fields(Fits):
        values = [getattr(part, field.name) for part in parts]
        is_array = isinstance(values[0], np.ndarray)
        joined[field.name] = np.concatenate(values) if is_array else tuple(v for part in values for v in part)
    return Fits(**joined)


def subset(fits: Fits, nodes: Ints) -> Fits:
    """The fits of these nodes, in this order."""
    place = np.full(max(fits.nodes.max(), nodes.max(initial=0)) + 1, -1)
    place[fits.nodes] = np.arange(len(fits.nodes))
    terms = np.flatnonzero(np.isin(fits.term_target, nodes))
    terms = terms[np.argsort(fits.term_target[terms], kind="stable")]
    kept: dict[str, Any] = {}
    for field in fields(Fits):
        value = getattr(fits, field.name)
        by_term = field.name.startswith("term_") or field.name in ("weights", "estimate", "covariance")
        if isinstance(value, tuple):
            kept[field.name] = tuple(value[index] for index in place[nodes])
        else:
            kept[field.name] = value[terms if by_term else place[nodes]]
    return Fits(**kept)
