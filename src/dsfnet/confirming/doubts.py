"""Edges whose only evidence is a time course that may come from outside the network."""

from dataclasses import replace

import numpy as np

from dsfnet.confirming.verdict import Verdict
from dsfnet.errors import Notice
from dsfnet.regression.structure import Structure

FROM_THE_NETWORK = 0.5  # the chance that the network makes the course, where the data cannot tell


def with_doubts(structure: Structure, verdict: Verdict) -> Verdict:
    """The order of the edges stays, and none between nodes is more likely than not."""
    if not structure.doubts:
        return verdict
    nodes, signals = verdict.score.shape
    doubted = (np.arange(signals) < nodes) & ~np.eye(nodes, signals, dtype=bool)
    for source, target, prior in structure.edge_priors:
        doubted[target, source] &= prior < 1
    score = np.where(doubted, FROM_THE_NETWORK * verdict.score, verdict.score)
    return replace(verdict, score=score).with_notice(doubt_notice(structure))


def doubt_notice(structure: Structure) -> Notice:
    message = (
        f"The nodes have {' and '.join(structure.doubts)}, and beside it next to nothing but noise. "
        "If the network makes it, the best edges are real, and twice as likely as their scores say. "
        "If it comes from outside, they are false. An experiment that perturbs one node would tell."
    )
    return Notice("network-or-outside", message)
