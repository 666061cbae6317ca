"""A system's spectrum, and its derivatives.

With G = (I - A)⁻¹ at a frequency, the states have the spectrum G diag(e) G*. Any one parameter changes the
measured spectrum by c u v* plus its conjugate transpose, where u belongs to the parameter's row and v to its
column. So all derivatives come from one small set of vectors, and the Fisher information from their Gram
matrix. Sampling a continuous system folds several frequencies into one, and each of these aliases adds
such a term.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsfnet.confirming.system import Carried, System
from dsfnet.runtime.kernels import kernel
from dsfnet.support.arrays import Floats, Ints

Complexes = NDArray[np.inexact]  # NumPy's annotations cannot follow which products are complex

# Beyond these aliases, a state is its integrated noise. That is within 1% for rates up to 2.5 per sample.
_ALIASES = 2 * np.pi * np.array([0.0, -1.0, 1.0])


class Derivatives(NamedTuple):
    """The derivative in a parameter is the sum, over its terms, of c u v* and its conjugate transpose."""

    vectors: Complexes  # (frequencies, signals, any number)
    parameter: Ints  # for each term, in rising order from 0
    u: Ints  # among the vectors
    v: Ints
    c: Complexes  # (terms, frequencies)


class Spectrum:
    """Of one replica. `matrix` is (frequencies, signals, signals), and is I for white noise of variance 1."""

    def __init__(self, system: System, values: Floats, frequencies: Floats, of_inputs: Complexes) -> None:
        """`values` is a row of `System.values`. `of_inputs` is the inputs' own spectrum, which is given."""
        self.system = system
        nodes, signals, states = system.nodes, system.signals, system.states
        weights, variances = (
            values[: system.active.size].reshape(system.active.shape),
            values[system.active.size :],
        )
        self._filters = _filters(system, frequencies)
        transfer = np.einsum("rsk,skf->frs", weights[:states], self._filters[:states])
        measuring = np.zeros((len(frequencies), signals, states), dtype=complex)
        measuring[:, :, :signals] = np.eye(signals)
        measuring[:, :nodes, signals:] = (weights[states:, signals:] @ self._filters[-1]).transpose(2, 0, 1)

        inputs, identity = slice(nodes, signals), np.eye(states)
        noise = variances[:states].copy()
        noise[inputs] = 0.0
        self._apart = system.is_edge & (np.arange(states) < nodes) & (system.carried is not Carried.STATE)
        edges = transfer * self._apart[:states]
        transfer -= edges
        if system.continuous:
            folded = frequencies + _ALIASES[:, None]
            diagonal = np.repeat(1j * folded[:, :, None], states, axis=2)
            diagonal[:, :, inputs] = 1.0
            gain = np.linalg.inv(diagonal[..., None] * identity - transfer)
            rest = 0.25 / np.sin(frequencies / 2) ** 2 - (folded**-2.0).sum(axis=0)
            gain = np.concatenate([gain, [np.sqrt(np.maximum(rest, 0.0))[:, None, None] * identity]])
        else:
            gain = np.linalg.inv(identity - transfer)[None]
        # These are (aliases, frequencies, signals, states).
        self._response = measuring @ gain
        self.response: Complexes = self._response[0]  # of the signals to the noise of each state
        self._to_noise = self._response
        if system.carried is not Carried.STATE:
            spread = identity + edges if system.carried is Carried.SHOCKS else np.linalg.inv(identity - edges)
            gain = gain @ spread
            self._to_noise = measuring @ gain
        driven = self._to_noise * noise
        driven[0, :, :, inputs] = self._response[0, :, :, inputs] @ of_inputs
        # The vectors u and v of the edges that act apart.
        self._of_edges = self._response[0], driven[0]
        if system.carried is Carried.ACTIVITY:
            self._of_edges = self._to_noise[0], driven[0] @ _adjoint(spread)
        self._with_states = driven @ _adjoint(gain)
        self.matrix: Complexes = self._with_states.sum(axis=0) @ _adjoint(measuring)
        self.matrix[:, np.arange(nodes), np.arange(nodes)] += variances[states:]

    def gradient(self, slope: Complexes) -> Floats:
        """In every parameter, of a function that changes by the sum of tr(slope d matrix)."""
        system, states = self.system, self.system.states
        sloped = slope @ self._response
        moving = 3 if system.continuous else 1  # the last alias does not depend on A
        of_states = (_adjoint(self._with_states[:moving]) @ sloped[:moving]).sum(axis=0)
        of_sensors = _adjoint(self._with_states.sum(axis=0)) @ slope[:, :, : system.nodes]
        weights = np.concatenate(
            [
                (self._filters[:states] @ of_states.transpose(1, 0, 2)).transpose(2, 0, 1),
                of_sensors.transpose(2, 1, 0) @ self._filters[-1].T,
            ]
        )
        if system.carried is not Carried.STATE:
            of_edges = _adjoint(self._of_edges[1]) @ slope @ self._of_edges[0]
            weights[self._apart] = (self._filters[0] @ of_edges.transpose(1, 0, 2)).transpose(2, 0, 1)[
                self._apart[:states]
            ]
            sloped = slope @ self._to_noise
        noises = (self._to_noise.conj() * sloped).real.sum(axis=(0, 1, 2))
        sensors = np.einsum("fii->i", slope).real[: system.nodes]
        return np.concatenate([2 * weights.real.ravel(), noises, sensors])

    def rough_information(self, counts: Floats) -> Floats:
        """For each weight, as if no other were fitted. It serves to rank many candidates."""
        precision, nodes = np.linalg.inv(self.matrix), self.system.nodes
        rows, columns = (
            (part.conj() * (precision @ part)).real.sum(axis=(0, 2))
            for part in (self._response, self._with_states)
        )
        rows = np.concatenate([rows, np.einsum("fii->fi", precision).real[:, :nodes]], axis=1)
        return 2 * np.einsum(
            "fr,skf->rsk", rows * counts[:, None], np.abs(self._filters[:-1]) ** 2 * columns.T[:, None]
        )

    def derivatives(self, parameters: Ints) -> Derivatives:
        system, (aliases, frequencies, signals, states) = self.system, self._response.shape
        stacked = np.concatenate(
            [self._response, self._with_states, self._to_noise, np.array(self._of_edges)]
        ).transpose(1, 2, 0, 3)
        units = np.broadcast_to(np.eye(signals, system.nodes), (frequencies, signals, system.nodes))
        vectors = np.concatenate([stacked.reshape(frequencies, signals, -1), units], axis=2)

        is_weight = parameters < system.active.size
        row, column, lag = np.unravel_index(parameters * is_weight, system.active.shape)
        row = np.where(is_weight, row, parameters - system.active.size)
        of_state = row < states
        count = np.where(
            of_state, np.where(is_weight, min(aliases, 3), aliases), np.where(is_weight, aliases, 1)
        )
        parameter, alias = np.nonzero(np.arange(aliases) < count[:, None])
        u = np.where(of_state[parameter], alias * states, (3 * aliases + 1) * states) + row[parameter]
        v = np.where(is_weight[parameter], (aliases + alias) * states + column[parameter], u)
        c = np.where(is_weight[:, None], self._filters[np.where(of_state, column, -1), lag], 0.5)
        if system.carried is not Carried.STATE:  # so there is one alias
            apart = is_weight & self._apart[row, column]
            u[apart] += 3 * states
            v[apart] += 3 * states
            own = of_state & ~is_weight
            u[own] = v[own] = u[own] + 2 * states
        used, places = np.unique(np.concatenate([u, v]), return_inverse=True)
        return Derivatives(vectors[:, :, used], parameter, places[: len(u)], places[len(u) :], c[parameter])


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def filter_bank(system: System, frequencies: Floats) -> Complexes:
    """(lags + 1, frequencies): the response of each lag, or of each Laguerre filter."""
    delay, pole, lag = np.exp(-1j * frequencies), system.pole, np.arange(system.lags + 1)[:, None]
    bank = (
        np.sqrt(1 - pole**2) * delay / (1 - pole * delay) * ((delay - pole) / (1 - pole * delay)) ** (lag - 1)
    )
    bank[0] = 1.0
    return bank


def _filters(system: System, frequencies: Floats) -> Complexes:
    """(states + 1, lags + 1, frequencies): each term's response, by its column. The last is for loadings."""
    delay, bank = np.exp(-1j * frequencies), filter_bank(system, frequencies)
    filters = np.repeat(bank[None], system.states + 1, axis=0)
    if system.continuous:
        filters[:-1] /= delay
        # An input is held between samples. This is exact for a target whose rate is 1.
        filters[system.nodes : system.signals] = bank * (1j * frequencies + 1) * (np.e - 1) / (np.e - delay)
    return filters


def fisher_information(derivatives: Derivatives, precision: Complexes, counts: Floats) -> Floats:
    """The sum over frequencies of count × tr(precision dS precision dS'), for each pair of parameters."""
    vectors, parameter, u, v, c = derivatives
    gram = np.ascontiguousarray((_adjoint(vectors) @ (precision @ vectors)).transpose(1, 2, 0))
    half = np.zeros((parameter[-1] + 1,) * 2)
    _add_pairs(gram, parameter, u, v, np.ascontiguousarray(c * np.sqrt(counts)), half)
    return half + half.T


@kernel
def _add_pairs(gram: Complexes, parameter: Ints, u: Ints, v: Ints, c: Complexes, half: Floats) -> None:
    for p in range(len(u)):
        for q in range(p + 1):
            total = 0.0
            for f in range(c.shape[1]):
                crossed = c[q, f] * gram[v[p], u[q], f] * gram[u[p], v[q], f].conjugate()
                alike = gram[v[p], v[q], f] * (c[q, f] * gram[u[p], u[q], f]).conjugate()
                total += (c[p, f] * (crossed + alike)).real
            half[parameter[p], parameter[q]] += total if p == q else 2 * total
