"""Which channels are candidates for a node, at what order, and how likely beforehand."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dsfnet.regression.channels import INNOVATIONS, Channels
from dsfnet.regression.structure import Structure
from dsfnet.runtime.kernels import brief_kernel
from dsfnet.support.arrays import Bools, Floats, Ints

_NODES_AT_ONCE = 32  # listing their groups together is quicker
_MOST_FIRST_COLUMNS = 120  # half of what the sampler can hold


class Groups(NamedTuple):
    """A node's candidates. The shapes of one edge are separate groups with the same `cause`.

    For several nodes, each array has a row for each, padded with zeros.
    """

    channel: Ints
    cause: Ints  # for an edge, its source; for anything else, or a channel with a target, that channel
    start: Ints
    size: Ints
    prior: Floats  # of the cause; 1 if required
    variance: Floats  # of each weight, for solvers that pool


class Candidates:
    def __init__(self, structure: Structure, channels: Channels, nodes: int, varies: Bools) -> None:
        """A channel that never varies is no candidate: the data could only repeat its prior."""
        is_edge, slab, channel = channels.is_edge, structure.slab, np.arange(len(channels.owner))
        for_all = is_edge & (channels.target < 0)
        size = (
            np.where(for_all, np.where(channels.cause < nodes, *structure.order[1:]), channels.width) * varies
        )
        # What is neither an edge nor a switch is free to explain all that it can.
        variance = np.where(is_edge, slab.variance, np.where(channels.is_switch, slab.switch_variance, 1.0))
        cause = np.where(for_all, channels.cause, channel)
        prior = np.where(for_all, structure.source_prior[cause * for_all], channels.prior)

        # A node's own past differs from the rest. Its own innovations are iterated instead.
        own_noise = [(noise, node, 0) for node, noise in enumerate(channel[channels.owner == INNOVATIONS])]
        own_prior = 1.0 if structure.own_required else 0.5
        self._target = channels.target
        self._rules = (
            Groups(channel, cause, channels.start, size, prior, variance),
            channels.offered,
            channels.target,
            *_by_target(structure.order[0], [*structure.edge_orders, *own_noise], nodes),
            *_by_target(own_prior, structure.edge_priors, nodes),
            len(structure.source_prior),
            float(slab.own_variance),
            float(slab.weak_variance),
        )
        self._block = functools.lru_cache(maxsize=4)(functools.partial(_block_of, self._rules, nodes))

    def of(self, node: int) -> Groups:
        return self._block(node // _NODES_AT_ONCE)[node % _NODES_AT_ONCE]

    def first(self, groups: Groups) -> Bools | None:
        """The terms that were found for one node, with which a search starts. None if there are none."""
        if self._target.max() < 0:
            return None
        found = (self._target[groups.channel] >= 0) & (groups.prior < 1)
        return found & (np.cumsum(found * groups.size, axis=-1) <= _MOST_FIRST_COLUMNS)

    def of_all(self, nodes: Ints) -> tuple[Groups, Ints]:
        """With the number of each node's groups."""
        integers, floats, count = _listed(nodes, *self._rules)
        return Groups(*integers, *floats), count


def _block_of(rules: tuple[Any, ...], nodes: int, index: int) -> list[Groups]:
    integers, floats, count = _listed(
        np.arange(index * _NODES_AT_ONCE, min((index + 1) * _NODES_AT_ONCE, nodes)), *rules
    )
    rows = zip(*integers, *floats, count.tolist(), strict=True)
    return [Groups(a[:n], b[:n], c[:n], d[:n], e[:n], f[:n]) for a, b, c, d, e, f, n in rows]


def _by_target(own: float, exceptions: Sequence[tuple[Any, ...]], nodes: int) -> tuple[Floats, Ints]:
    """Rows of (cause, target, value), and each target's bounds among them. `own` is for its own past."""
    table = np.full((nodes + len(exceptions), 3), float(own))
    table[:nodes, :2], table[nodes:] = np.arange(nodes)[:, None], np.reshape(exceptions, (-1, 3))
    table = table[np.argsort(table[:, 1], kind="stable")]
    return table, np.searchsorted(table[:, 1], np.arange(nodes + 1))


@brief_kernel
def _listed(
    nodes: Ints,
    usual: Groups,
    offered: Bools,
    target: Ints,
    orders: Floats,
    order_bounds: Ints,
    priors: Floats,
    prior_bounds: Ints,
    signals: int,
    own_variance: float,
    weak_variance: float,
) -> tuple[Ints, Floats, Ints]:
    """The channels that are candidates, and then once more those that may be weak edges."""
    channels, turns = len(offered), 2 if weak_variance else 1
    integers = np.zeros((4, len(nodes), turns * channels), np.int64)
    floats, count = np.zeros((2, len(nodes), turns * channels)), np.zeros(len(nodes), np.int64)
    stated, required = np.zeros((2, channels)), np.zeros(channels, np.int64)
    for n in range(len(nodes)):
        node, g = nodes[n], 0
        for c in range(channels):
            stated[0, c], stated[1, c], required[c] = -1.0, -1.0, 0
        for k in range(order_bounds[node], order_bounds[node + 1]):
            stated[0, int(orders[k, 0])] = orders[k, 2]
        for k in range(prior_bounds[node], prior_bounds[node + 1]):
            stated[1, int(priors[k, 0])] = priors[k, 2]
        for weak in range(turns):
            for c in range(channels):
                cause = usual.cause[c]
                size = usual.size[c] if stated[0, cause] < 0 else int(stated[0, cause])
                prior = usual.prior[c] if stated[1, cause] < 0 else stated[1, cause]
                prior = prior if stated[1, c] < 0 else stated[1, c]
                # The own past is linear, and a required edge has one shape, the first.
                listed = (c == node if cause == node else offered[c]) and not required[cause]
                listed &= target[c] < 0 or target[c] == node
                if listed and size * prior > 0 and not (weak and (cause >= signals or cause == node)):
                    integers[0, n, g], integers[1, n, g], integers[2, n, g], integers[3, n, g] = (
                        c,
                        cause,
                        usual.start[c],
                        size,
                    )
                    floats[0, n, g], required[cause] = prior, prior == 1
                    floats[1, n, g] = (
                        weak_variance if weak else own_variance if c == node else usual.variance[c]
                    )
                    g += 1
        count[n] = g
    return integers, floats, count
