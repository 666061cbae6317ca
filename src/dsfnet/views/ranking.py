"""The order of the candidate edges."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsfnet.fitted.shortlisted import Matrix, Shortlisted
from dsfnet.support.arrays import Ints


def ranked_pairs(score: Matrix, evidence: Matrix, signals: Sequence[str]) -> tuple[Ints, Ints]:
    """The (targets, sources) of all listed entries off the diagonal: by score, then by evidence, best first.

    Exact ties follow a hash of the names. Column order would not do: it often follows the true network.
    """
    if isinstance(score, Shortlisted):
        targets, sources = score.pairs()
    else:
        targets, sources = np.nonzero(~np.eye(len(score), score.shape[1], dtype=bool))
    codes = _codes(signals)
    order = np.argsort(_scrambled(codes[targets] << np.uint64(32) | codes[sources]))
    for key in (evidence, score):
        order = order[np.argsort(-key[targets, sources][order], kind="stable")]
    return targets[order], sources[order]


def by_hash(names: Sequence[str]) -> Ints:
    """An order that says nothing of the network."""
    return np.argsort(_scrambled(_codes(names)), kind="stable")


def _codes(names: Sequence[str]) -> NDArray[np.uint64]:
    return np.array([zlib.crc32(name.encode(errors="replace")) for name in names], dtype=np.uint64)


def _scrambled(codes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64. A CRC alone keeps the pattern of names such as G1, G2, G3."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        codes = (codes ^ codes >> np.uint64(shift)) * np.uint64(factor)
    return codes ^ codes >> np.uint64(31)
