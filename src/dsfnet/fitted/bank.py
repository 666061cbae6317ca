"""The bank of Laguerre filters on which the model's weights lie. With the pole a, filter k = 0, 1, ... is

    L_k(q) = sqrt(1 - a²) / (q - a) · ((1 - a q) / (q - a))^k.

A pole of zero gives the plain lags q⁻¹, q⁻², ... The bank is kept in state-space form: expanded into
polynomials, its repeated pole is lost to rounding.
"""

import functools

import numpy as np

from dsfnet.support.arrays import Floats


def matrices(pole: float, filters: int) -> tuple[Floats, Floats]:
    """A and B of x(t + 1) = A x(t) + B u(t), whose states are the filters' outputs."""
    below = np.subtract.outer(np.arange(filters), np.arange(filters)) - 1
    chain = np.where(below >= 0, (1 - pole**2) * (-pole) ** np.maximum(below, 0), 0.0)
    return chain + pole * np.eye(filters), np.sqrt(1 - pole**2) * (-pole) ** np.arange(filters)


def steady_gain(pole: float) -> float:
    """What a constant 1 settles at, which is the same in every filter."""
    return float(np.sqrt((1 + pole) / (1 - pole)))


def impulse_responses(pole: float, filters: int, lags: int) -> Floats:
    """(lags, filters): each filter's weights on lags 1 to `lags`."""
    advance, drive = matrices(pole, filters)
    responses = drive[None]
    while len(responses) < lags:
        responses = np.concatenate([responses, responses @ advance.T])
        advance = advance @ advance
    return responses[:lags]


def frequency_responses(pole: float, filters: int, angles: Floats) -> np.ndarray:
    """(angles, filters), complex. An angle is in radians per sample."""
    z = np.exp(1j * angles)[:, None]
    return np.sqrt(1 - pole**2) / (z - pole) * ((1 - pole * z) / (z - pole)) ** np.arange(filters)


def polynomials(pole: float, filters: int) -> tuple[Floats, Floats]:
    """The filters as numerators (a row each, from q⁻¹ on) over one denominator (from 1 on).

    They are only as good as `expansion_error` says.
    """

    def product(factors: list[list[float]]) -> Floats:
        return functools.reduce(np.convolve, factors, np.ones(1))

    if not pole:
        return np.eye(filters), np.ones(1)
    rows = [product([[-pole, 1.0]] * k + [[1.0, -pole]] * (filters - 1 - k)) for k in range(filters)]
    return np.sqrt(1 - pole**2) * np.array(rows), product([[1.0, -pole]] * filters)


def expansion_error(pole: float, filters: int) -> float:
    """The relative error, up to 1, that rounding the coefficients of `polynomials` leaves in a slow response.

    The denominator's coefficients add up to (1 + a)^k in size, and cancel to (1 - a)^k.
    """
    return float(np.exp(min(0.0, np.log(np.finfo(float).eps) + filters * np.log((1 + pole) / (1 - pole)))))
