"""Euler–Maruyama integration of dx = (A x + b u) dt + σ dW, with u held between samples."""

import math
from dataclasses import dataclass

import numpy as np

from dsfnet.support.arrays import Floats

_RELATIVE_ERROR = 1e-3


@dataclass(frozen=True)
class Transition:
    """From one sample to the next: x ← matrix x + input_gain u + σ w, where w ~ N(0, covariance)."""

    matrix: Floats
    input_gain: Floats
    covariance: Floats


def needed_halvings(dynamics: Floats, period: float) -> int:
    """How often to halve the period to get a stable and accurate step h.

    Euler's method takes the share h |λ|² / (2 |Re λ|) off the damping of a mode λ. A barely damped
    oscillation therefore needs a far finer step than its frequency suggests.
    """
    modes = np.linalg.eigvals(dynamics)
    rate = max((np.abs(modes) ** 2 / (2 * np.abs(modes.real))).max(), np.abs(dynamics).sum(axis=1).max())
    return max(0, math.ceil(math.log2(period * rate / _RELATIVE_ERROR)))


def transition(dynamics: Floats, input_gain: Floats, period: float, halvings: int) -> Transition:
    """The effect of 2^halvings Euler–Maruyama steps that span one period.

    The steps are linear and Gaussian, so they compose by doubling. The samples have exactly the law of the
    step-by-step scheme, and a fine step costs next to nothing.
    """
    step = period / 2**halvings
    identity = np.eye(len(dynamics))
    # The identity is kept apart, or rounding would lose a tiny step.
    change, gain, covariance = step * dynamics, step * input_gain, step * identity
    for _ in range(halvings):
        matrix = identity + change
        gain = gain + matrix @ gain
        covariance = covariance + matrix @ covariance @ matrix.T
        change = 2 * change + change @ change
    return Transition(identity + change, gain, covariance)


def integrate(advance: Transition, inputs: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """The states at each sample of `inputs`, from rest. `noise` is σ."""
    states = np.zeros((len(inputs), len(advance.matrix)))
    states[1:] = rng.standard_normal(states[1:].shape) @ (noise * np.linalg.cholesky(advance.covariance).T)
    states[1:] += np.outer(inputs[:-1], advance.input_gain)
    for previous, current in zip(states, states[1:], strict=False):
        current += advance.matrix @ previous
    return states
