"""What `learn` settles for data with far more nodes than samples: a few likely sources for each node."""

from dataclasses import dataclass

from dsfnet.support.arrays import Bools, Floats, Ints

_FEWEST_NODES = 1000  # below, all cross-products fit in a few hundred megabytes
_NODES_PER_SAMPLE = 4  # from here on, the cross-products are many times the size of the data


def is_wide(nodes: int, samples: int) -> bool:
    """By the size alone, so that every machine takes the same route."""
    return nodes >= max(_FEWEST_NODES, _NODES_PER_SAMPLE * samples)


@dataclass(frozen=True, eq=False)
class Shortlists:
    """A source is a signal or, after the signals, the mean course of a group of nodes that move alike."""

    source: Ints  # (nodes, places): first the node itself; -1 in an empty place
    prior: Floats  # (nodes, places): among all sources, not among the listed ones
    plain_prior: Floats  # (nodes, places): the same, if the source is no hub after all
    trust: Floats  # (sources,): the probability that it is a hub, and not a stand-in for something else
    credit: Floats  # (sources,): that its evidence is more than a shared course that may come from outside
    distinct: Floats  # (nodes,): that it acts where it predicts best, rather than a node just like it
    still: Bools  # (nodes,): those that never move beyond their noise
    group: Ints  # (nodes,): -1 for a node that is in none
    likeness: Floats  # (nodes,): the correlation with its group's course
    courses: tuple[Floats, ...]  # (samples, groups) in each experiment
