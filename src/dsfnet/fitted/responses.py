"""How a target answers one source while all other signals are held: an entry of Q or P."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel
from dsfnet.support.arrays import Floats, Ints

COURSES = ("lasting", "reversing", "transient", "unsettled")
UNSETTLED_SAMPLES = 40  # of a response that does not settle, only the start is shown and judged
_SETTLED_WITHIN = 0.02  # of the largest response: the usual definition of a settling time
_NEGLIGIBLE = 0.1  # of the largest response: a swing or a final value that a chart hardly shows
_HORIZONS = (32, 128, 512, 2048)  # samples, tried in turn
_MOST_VALUES = 2**22  # of step responses, held at once


class Courses(NamedTuple):
    """What step responses do. Each is (edges, experiments)."""

    course: Ints  # index into COURSES
    sign: Floats  # of the final value; of the largest, if the response is transient or unsettled
    steady_gain: Floats  # NaN if the target is unstable by itself
    settling: Floats  # samples after the pure delay; NaN if unsettled


@dataclass(frozen=True, eq=False)
class EdgeResponses:
    """Some edges of the linearised model. Each is W(q) / (1 - O(q)), where O is its target's own past."""

    pole: float
    edge: Ints  # (terms,): the edge that each term belongs to
    weights: Floats  # (terms, experiments, filters)
    later: Ints  # (terms,): pure delay beyond the edge's
    wait: Ints  # (edges,): samples of pure delay
    own: Floats  # (edges, experiments, filters)
    instant: Floats  # (edges, experiments): the weight at lag 0

    @classmethod
    def of(cls, model: FittedModel, source: Ints, target: Ints) -> "EdgeResponses":
        """Of these pairs, which are distinct."""
        terms = model.linearised()
        signals = model.operating_point.shape[1]
        wanted, present = target * signals + source, terms.target * signals + terms.source
        kept = np.isin(present, wanted)
        order = np.argsort(wanted)
        edge, delay = order[np.searchsorted(wanted[order], present[kept])], terms.delays[kept]
        wait = np.full(len(source), delay.max(initial=0))
        np.minimum.at(wait, edge, delay)
        own, links = model.own_weights()[target], model.instant_terms()
        instant, present = np.zeros(own.shape[:2]), links.target * signals + links.source
        linked = order[np.searchsorted(wanted[order], present[np.isin(present, wanted)])]
        instant[linked], wait[linked] = links.weights[np.isin(present, wanted), :, 0], 0
        return cls(model.pole, edge, terms.weights[kept], delay - wait[edge], wait, own, instant)

    def subset(self, edges: Ints) -> "EdgeResponses":
        place = np.full(len(self.own), -1)
        place[edges] = np.arange(len(edges))
        kept = place[self.edge] >= 0
        by_term = place[self.edge[kept]], self.weights[kept], self.later[kept]
        return EdgeResponses(self.pole, *by_term, self.wait[edges], self.own[edges], self.instant[edges])

    def _by_edge(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.own), *values.shape[1:]), values.dtype)
        np.add.at(total, self.edge, values)
        return total

    def summed_weights(self, delay: Ints | None = None) -> Floats:
        """(edges, experiments, filters): of all terms, or of those that have each edge's `delay`."""
        if delay is None:
            return self._by_edge(self.weights)
        return self._by_edge(self.weights * (self.later == (delay - self.wait)[self.edge])[:, None, None])

    def frequency(self, angles: Floats) -> np.ndarray:
        """(edges, experiments, angles), complex. An angle is in radians per sample."""
        filters = bank.frequency_responses(self.pole, self.own.shape[2], angles).T
        late = np.exp(-1j * np.outer(self.wait[self.edge] + self.later, angles))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self._by_edge(self.weights @ filters * late) + self.instant[:, :, None]) / (
                1 - self.own @ filters
            )

    def step(self, samples: int) -> Floats:
        """(edges, experiments, samples): the target from `wait` samples after the source rose by 1."""
        filters = self.own.shape[2]
        advance, drive = bank.matrices(self.pole, filters)
        rising = np.zeros((samples, filters))
        rising[1:] = np.cumsum(bank.impulse_responses(self.pole, filters, samples - 1), axis=0)
        pushed = self.weights @ rising.T
        if self.later.any():
            since = np.maximum(np.arange(samples) - self.later[:, None], 0)
            pushed = np.take_along_axis(pushed, since[:, None], axis=2)
        response = np.ascontiguousarray(
            (self._by_edge(pushed) + self.instant[:, :, None]).reshape(-1, samples).T
        )
        own = self.own.reshape(-1, filters).T
        state = np.zeros(own.shape)
        with np.errstate(over="ignore", invalid="ignore"):  # a target may be unstable by itself
            for now in response:
                now += (own * state).sum(axis=0)
                state = advance @ state + drive[:, None] * now
        return response.T.reshape(*self.own.shape[:2], samples)

    def courses(self) -> Courses:
        """Each step response is followed until it has settled."""
        advance, drive = bank.matrices(self.pole, self.own.shape[2])
        modes = np.linalg.eigvals(advance + drive[:, None] * self.own[:, :, None])
        final = np.where(np.abs(modes).max(axis=2) < 1, self.frequency(np.zeros(1))[:, :, 0].real, np.nan)
        start = self.step(UNSETTLED_SAMPLES)
        low, high, settling = start.min(axis=2), start.max(axis=2), np.full(final.shape, np.nan)
        for horizon in _HORIZONS:
            pending = np.flatnonzero((np.isnan(settling) & ~np.isnan(final)).any(axis=1))
            samples = horizon + int(self.later.max(initial=0))
            batch = max(1, _MOST_VALUES // (samples * final.shape[1]))
            for first in range(0, len(pending), batch):
                edges = pending[first : first + batch]
                response = self.subset(edges).step(samples)
                least, most = response.min(axis=2), response.max(axis=2)
                margin = _SETTLED_WITHIN * np.maximum(most, -least)[:, :, None]
                away = ~(np.abs(response - final[edges, :, None]) <= margin)
                needed = (away * np.arange(1, samples + 1)).max(axis=2)
                # A response that oscillates may be only passing through its final value.
                done = needed <= samples - horizon // 2
                for kept, found in ((settling, needed), (low, least), (high, most)):
                    kept[edges] = np.where(done, found, kept[edges])
        negligible = _NEGLIGIBLE * np.maximum(high, -low)
        kinds = [np.isnan(settling), np.abs(final) < negligible, np.where(final > 0, -low, high) > negligible]
        course = np.select(kinds, [COURSES.index(name) for name in ("unsettled", "transient", "reversing")])
        return Courses(course, np.sign(np.where(kinds[0] | kinds[1], high + low, final)), final, settling)
