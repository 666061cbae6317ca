"""A system's spectrum, and its derivatives.

With G = (I - A)⁻¹ at a frequency, the states have the spectrum G diag(e) G*. Any one parameter changes the
measured spectrum by c u v* plus its conjugate transpose, where u belongs to the parameter's row and v to its
column. So all derivatives come from one small set of vectors, and the Fisher information from their Gram
matrix. Sampling a continuous system folds several frequencies into one, and each of these aliases adds
such a term.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsfnet.confirming.inverses import Complexes, inverses
from dsfnet.confirming.system import Carried, System
from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats, Ints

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
        self._filters = _filters(
            frequencies.tobytes(), system.pole, system.lags, system.continuous, (nodes, signals, states)
        )
        transfer = (weights[:states].swapaxes(0, 1) @ self._filters[:states]).transpose(2, 1, 0)
        loadings = (weights[states:, signals:] @ self._filters[-1]).transpose(2, 0, 1)

        def measured(of_states: Complexes) -> Complexes:
            if not system.hidden:
                return of_states
            seen = of_states[..., :signals, :].copy()
            seen[..., :nodes, :] += loadings @ of_states[..., signals:, :]
            return seen

        inputs, identity = slice(nodes, signals), np.eye(states)
        noise = variances[:states].copy()
        noise[inputs] = 0.0
        if system.carried is not Carried.STATE:
            self._apart = system.is_edge & (np.arange(states) < nodes)
            edges = transfer * self._apart[:states]
            transfer -= edges
        if system.continuous:
            folded = frequencies + _ALIASES[:, None]
            diagonal = np.repeat(1j * folded[:, :, None], states, axis=2)
            diagonal[:, :, inputs] = 1.0
            gain = inverses(diagonal[..., None] * identity - transfer)
            rest = 0.25 / np.sin(frequencies / 2) ** 2 - (folded**-2.0).sum(axis=0)
            gain = np.concatenate([gain, [np.sqrt(np.maximum(rest, 0.0))[:, None, None] * identity]])
        else:
            gain = inverses(identity - transfer)[None]
        # These are (aliases, frequencies, signals, states).
        self._response = self._to_noise = measured(gain)
        self.response: Complexes = self._response[0]  # of the signals to the noise of each state
        if system.carried is not Carried.STATE:
            spread = identity + edges if system.carried is Carried.SHOCKS else inverses(identity - edges)
            gain = gain @ spread
            self._to_noise = measured(gain)
        driven = self._to_noise * noise
        if system.inputs:
            driven[0, :, :, inputs] = self._response[0, :, :, inputs] @ of_inputs
        # The vectors v of the edges that act apart.
        self._with_sources = driven[0] @ _adjoint(spread) if system.carried is Carried.ACTIVITY else driven[0]
        self._with_states = driven @ _adjoint(gain)
        self._with_all = self._with_states.sum(axis=0) if system.continuous else self._with_states[0]
        self.matrix: Complexes = self._with_all[..., :signals].copy()
        if system.hidden:
            self.matrix[..., :nodes] += self._with_all[..., signals:] @ _adjoint(loadings)
        self.matrix.reshape(len(frequencies), -1)[:, :: signals + 1][:, :nodes] += variances[states:]

    def gradient(self, slope: Complexes) -> Floats:
        """In every parameter, of a function that changes by the sum of tr(slope d matrix)."""
        system, signals, states = self.system, self.system.signals, self.system.states

        def in_weights(products: Complexes, filters: Complexes) -> Floats:
            """`products` is (frequencies, columns, rows)."""
            return 2 * (filters @ products.swapaxes(0, 1)).real.transpose(2, 0, 1)

        sloped = of_noise = slope @ self._response
        moving = 3 if system.continuous else 1  # the last alias does not depend on A
        weights = np.zeros(system.active.shape)
        of_states = (_adjoint(self._with_states[:moving]) @ sloped[:moving]).sum(axis=0)
        weights[:states] = in_weights(of_states, self._filters[:states])
        if system.hidden:
            of_sensors = _adjoint(self._with_all[..., signals:]) @ slope[:, :, : system.nodes]
            weights[states:, signals:] = in_weights(of_sensors, self._filters[-1])
        if system.carried is not Carried.STATE:
            of_noise = slope @ self._to_noise
            of_targets = (sloped if system.carried is Carried.SHOCKS else of_noise)[0]
            of_edges = in_weights(_adjoint(self._with_sources) @ of_targets, self._filters[0])
            weights[self._apart] = of_edges[self._apart[:states]]
        noises = (self._to_noise.conj() * of_noise).real.reshape(-1, states).sum(axis=0)
        sensors = slope.diagonal(axis1=1, axis2=2).real.sum(axis=0)[: system.nodes]
        return np.concatenate([weights.ravel(), noises, sensors])

    def rough_information(self, counts: Floats) -> Floats:
        """For each weight, as if no other were fitted. It serves to rank many candidates."""
        precision, nodes = inverses(self.matrix), self.system.nodes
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
        units = np.broadcast_to(np.eye(signals, system.nodes), (frequencies, signals, system.nodes))
        vectors = [*self._response, *self._with_states]
        if system.carried is not Carried.STATE:  # so there is one alias
            vectors += [self._to_noise[0], self._with_sources]

        is_weight = parameters < system.active.size
        row, column, lag = np.unravel_index(parameters * is_weight, system.active.shape)
        row = np.where(is_weight, row, parameters - system.active.size)
        of_state = row < states
        count = np.where(
            of_state, np.where(is_weight, min(aliases, 3), aliases), np.where(is_weight, aliases, 1)
        )
        parameter, alias = np.nonzero(np.arange(aliases) < count[:, None])
        u = np.where(of_state[parameter], alias * states, (len(vectors) - 1) * states) + row[parameter]
        v = np.where(is_weight[parameter], (aliases + alias) * states + column[parameter], u)
        c = np.where(is_weight[:, None], self._filters[np.where(of_state, column, -1), lag], 0.5)
        if system.carried is not Carried.STATE:
            apart = is_weight & self._apart[row, column]
            u[apart] += 2 * states * (system.carried is Carried.ACTIVITY)
            v[apart] += 2 * states
            own = of_state & ~is_weight
            u[own] = v[own] = u[own] + 2 * states
        used = np.zeros(len(vectors) * states + system.nodes, dtype=bool)
        used[u] = used[v] = True
        taken, places = np.concatenate([*vectors, units], axis=2).compress(used, axis=2), np.cumsum(used) - 1
        return Derivatives(taken, parameter, places[u], places[v], c[parameter])


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def filter_bank(system: System, frequencies: Floats) -> Complexes:
    """(lags + 1, frequencies): the response of each lag, or of each Laguerre filter."""
    return _bank(frequencies, system.pole, system.lags)


def _bank(frequencies: Floats, pole: float, lags: int) -> Complexes:
    delay, lag = np.exp(-1j * frequencies), np.arange(lags + 1)[:, None]
    bank = (
        np.sqrt(1 - pole**2) * delay / (1 - pole * delay) * ((delay - pole) / (1 - pole * delay)) ** (lag - 1)
    )
    bank[0] = 1.0
    return bank


@lru_cache(maxsize=32)
def _filters(packed: bytes, pole: float, lags: int, continuous: bool, sizes: tuple[int, ...]) -> Complexes:
    """(states + 1, lags + 1, frequencies): each term's response, by its column. The last is for loadings."""
    frequencies, (nodes, signals, states) = np.frombuffer(packed), sizes
    delay, bank = np.exp(-1j * frequencies), _bank(frequencies, pole, lags)
    filters = np.repeat(bank[None], states + 1, axis=0)
    if continuous:
        filters[:-1] /= delay
        # An input is held between samples. This is exact for a target whose rate is 1.
        filters[nodes:signals] = bank * (1j * frequencies + 1) * (np.e - 1) / (np.e - delay)
    filters.flags.writeable = False
    return filters


def fisher_information(derivatives: Derivatives, precision: Complexes, counts: Floats) -> Floats:
    """The sum over frequencies of count × tr(precision dS precision dS'), for each pair of parameters."""
    vectors, parameter, u, v, c = derivatives
    half, spare = np.zeros((len(u), len(u))), np.empty((2, len(u)))
    places: Any = np.array([u, v], dtype=np.uint32)  # unsigned, since a negative index needs a check
    factors = np.ascontiguousarray((c * np.sqrt(2 * counts)).T)
    for left, right, each in zip(_adjoint(vectors), precision @ vectors, factors, strict=True):
        _add_pairs(left @ right, places[0], places[1], each, half, spare)
    half.flat[:: len(u) + 1] /= 2
    if len(u) > parameter[-1] + 1:
        first = np.flatnonzero(np.diff(parameter, prepend=-1))
        half = np.add.reduceat(np.add.reduceat(half, first), first, axis=1)
    return half + half.T


@bare_kernel
def _add_pairs(gram: Complexes, u: Ints, v: Ints, c: Complexes, half: Floats, spare: Floats) -> None:
    """The lags of a pair have the same vectors, so most of the work is shared among them."""
    real, imaginary, first = spare[0], spare[1], 0
    for last in range(len(u)):
        if last + 1 < len(u) and u[last + 1] == u[last] and v[last + 1] == v[last]:
            continue
        of_u, of_v = gram[u[last]], gram[v[last]]
        for q in range(last + 1):
            crossed, alike = of_v[u[q]] * of_u[v[q]].conjugate(), of_v[v[q]] * of_u[u[q]].conjugate()
            both = c[q] * crossed + c[q].conjugate() * alike
            real[q], imaginary[q] = both.real, both.imag
        for p in range(first, last + 1):
            row, x, y = half[p], c[p].real, c[p].imag
            for q in range(p + 1):
                row[q] += x * real[q] - y * imaginary[q]
        first = last + 1
