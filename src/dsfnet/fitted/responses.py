"""How a target answers one source while all other signals are held: an entry of Q or P."""

from dataclasses import dataclass

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel
from dsfnet.support.arrays import Floats, Ints

_SETTLED_WITHIN = 0.02  # of the largest response: the usual definition of a settling time
_FIRST_HORIZON, _LONGEST_HORIZON = 32, 2048  # samples after the pure delay


@dataclass(frozen=True, eq=False)
class EdgeResponses:
    """Some edges of the linearised model. Each is W(q) / (1 - O(q)), where O is its target's own past."""

    pole: float
    edge: Ints  # (terms,): the edge that each term belongs to
    weights: Floats  # (terms, experiments, filters)
    delay: Ints  # (terms,)
    own: Floats  # (edges, experiments, filters)

    @classmethod
    def of(cls, model: FittedModel, source: Ints, target: Ints) -> "EdgeResponses":
        """Of these pairs, which are distinct."""
        terms = model.linearised()
        signals = model.operating_point.shape[1]
        wanted, present = target * signals + source, terms.target * signals + terms.source
        kept = np.isin(present, wanted)
        order = np.argsort(wanted)
        edge = order[np.searchsorted(wanted[order], present[kept])]
        return cls(model.pole, edge, terms.weights[kept], terms.delays[kept], model.own_weights()[target])

    def _by_edge(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.own), *values.shape[1:]), values.dtype)
        np.add.at(total, self.edge, values)
        return total

    def frequency(self, angles: Floats) -> np.ndarray:
        """(edges, experiments, angles), complex. An angle is in radians per sample."""
        filters = bank.frequency_responses(self.pole, self.own.shape[2], angles).T
        late = np.exp(-1j * np.outer(self.delay, angles))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._by_edge(self.weights @ filters * late) / (1 - self.own @ filters)

    def step(self, samples: int) -> Floats:
        """(edges, experiments, samples): the target from time 0 on, when the source rises by 1 for good."""
        filters = self.own.shape[2]
        advance, drive = bank.matrices(self.pole, filters)
        rising = np.zeros((samples, filters))
        rising[1:] = np.cumsum(bank.impulse_responses(self.pole, filters, samples - 1), axis=0)
        since = np.maximum(np.arange(samples) - self.delay[:, None], 0)[:, None]
        pushed = self._by_edge(np.take_along_axis(self.weights @ rising.T, since, axis=2))
        response = np.ascontiguousarray(pushed.reshape(-1, samples).T)
        own = self.own.reshape(-1, filters).T
        state = np.zeros(own.shape)
        with np.errstate(over="ignore", invalid="ignore"):  # a target may be unstable by itself
            for now in response:
                now += (own * state).sum(axis=0)
                state = advance @ state + drive[:, None] * now
        return response.T.reshape(pushed.shape)

    def settled_step(self) -> tuple[Floats, Floats]:
        """Step responses that are long enough to settle, and the samples that each takes: NaN if too many."""
        final, horizon = self.frequency(np.zeros(1)).real, _FIRST_HORIZON
        while True:
            response = self.step(int(self.delay.max(initial=0)) + horizon)
            with np.errstate(invalid="ignore"):
                peak = np.abs(response).max(axis=2, keepdims=True)
                away = ~(np.abs(response - final) <= _SETTLED_WITHIN * peak)
            needed = (away * np.arange(1, away.shape[2] + 1)).max(axis=2)
            # A response that oscillates may be only passing through its final value.
            settled = (needed <= away.shape[2] - horizon // 2) & np.isfinite(peak[:, :, 0])
            if settled.all() or horizon >= _LONGEST_HORIZON:
                return response, np.where(settled, needed, np.nan)
            horizon *= 4
