"""What an edge does away from the operating point, where its shape matters. Values are the model's state."""

from typing import NamedTuple

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel
from dsfnet.parts.base import Samples
from dsfnet.support.arrays import Floats

_BOTH_WAYS = 0.15  # of an edge's mean absolute slope, against its main direction. A fitted curve wiggles less


class Term(NamedTuple):
    place: int  # in the model's parts
    series: int
    weight: Floats  # (experiments,): for a source that holds still


def shaped_terms(model: FittedModel) -> dict[tuple[int, int], list[Term]]:
    """For each (source, target) that has any, the terms that are not plain linear ones."""
    found: dict[tuple[int, int], list[Term]] = {}
    for place, each in enumerate(model.parts):
        if each.part.shapes_edges and len(each.terms.source):
            series, signal, _ = each.part.slopes(np.nan_to_num(model.operating_point))
            weights = each.terms.weights.sum(axis=2) * bank.steady_gain(model.pole)
            for own, target, weight in zip(
                each.terms.source, each.terms.target.tolist(), weights, strict=True
            ):
                for source in signal[series == own].tolist():
                    found.setdefault((source, target), []).append(Term(place, int(own), weight))
    return found


class Push(NamedTuple):
    """What one edge adds to its target at each step, while its source holds still."""

    model: FittedModel
    source: int
    target: int
    terms: list[Term]

    def at(self, values: Floats, experiment: int) -> Floats:
        """For each row of all the signals, less what it would be with the source at its mean."""
        rest = values.copy()
        rest[:, self.source] = self.model.operating_point[experiment, self.source]
        total = self._linear(experiment) * (values - rest)[:, self.source]
        samples = Samples(experiment, np.zeros(len(values), dtype=np.int64), 0.0, 1.0)
        for place, series, weight in self.terms:
            part = self.model.parts[place].part
            total += (
                weight[experiment] * (part.series(values, samples) - part.series(rest, samples))[:, series]
            )
        return total

    def slopes(self, values: Floats, experiment: int) -> Floats:
        total = np.full(len(values), self._linear(experiment))
        for place, series, weight in self.terms:
            found = self.model.parts[place].part.slopes(values)
            total += (
                weight[experiment] * found.slope[(found.series == series) & (found.signal == self.source)][0]
            )
        return total

    def sign(self, values: Floats, experiment: int) -> float:
        """Over these rows. It is 0 if the edge goes both ways."""
        slopes = self.slopes(values, experiment)
        up, down = np.maximum(slopes, 0).sum(), np.maximum(-slopes, 0).sum()
        return 0.0 if min(up, down) > _BOTH_WAYS * (up + down) else float(np.sign(up - down))

    def _linear(self, experiment: int) -> float:
        terms = self.model.signal
        own = (terms.source == self.source) & (terms.target == self.target)
        return float(terms.weights[own, experiment].sum() * bank.steady_gain(self.model.pole))
