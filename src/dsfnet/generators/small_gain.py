"""Gains of second-order edges, and how strong a feedback edge may be by the small-gain theorem."""

import numpy as np

from dsfnet.support.arrays import Floats, Ints

_LOOP_GAIN = 0.99


def peak_gains(numerators: Floats, denominators: Floats) -> Floats:
    """The H∞ norm of (b₁q⁻¹ + b₂q⁻²) / (1 + a₁q⁻¹ + a₂q⁻²) for each row (b₁, b₂) and stable (a₁, a₂).

    The squared gain is a line over a parabola in cos ω, so it peaks at an end or at a root of a quadratic.
    """
    (b1, b2), (a1, a2) = numerators.T, denominators.T
    n0, n1 = b1**2 + b2**2, 2 * b1 * b2
    d0, d1, d2 = (1 - a2) ** 2 + a1**2, 2 * a1 * (1 + a2), 4 * a2
    square, half_linear, constant = n1 * d2, n0 * d2, n0 * d1 - n1 * d0
    with np.errstate(divide="ignore", invalid="ignore"):
        pivot = -half_linear - np.copysign(np.sqrt(half_linear**2 - square * constant), half_linear)
        cosines = np.array([pivot / square, constant / pivot, np.ones_like(n0), -np.ones_like(n0)])
    delay = np.exp(-1j * np.arccos(np.clip(np.nan_to_num(cosines), -1, 1)))
    return np.abs((b1 + b2 * delay) / (1 + a1 * delay + a2 * delay**2)).max(axis=0)


def limit_feedback(targets: Ints, sources: Ints, gains: Floats) -> Floats:
    """The edges' H∞ norms, with those of feedback edges lowered until the network is sure to be stable.

    Forward edges lead to a higher node. Loops must be nested or not touch, and are closed from the inside
    out. Mason's formula on the norms bounds the gain of all paths that a feedback edge spans.
    """
    feedback = np.flatnonzero(targets < sources)
    feedback = feedback[np.argsort(sources[feedback] - targets[feedback], kind="stable")]
    forward = np.flatnonzero(targets > sources)
    # paths[i, k] bounds the gain to node i from the node at which loop k is entered.
    paths = np.zeros((targets.max() + 1, len(feedback)))
    paths[targets[feedback], np.arange(len(feedback))] = 1
    for edge in forward[np.argsort(targets[forward], kind="stable")]:
        paths[targets[edge]] += gains[edge] * paths[sources[edge]]
    limited = gains.copy()
    for loop, edge in enumerate(feedback):
        spanned = paths[sources[edge], loop]
        limited[edge] = min(gains[edge], _LOOP_GAIN / spanned)
        paths += np.outer(paths[:, loop], paths[sources[edge]]) * (
            limited[edge] / (1 - limited[edge] * spanned)
        )
    return limited
