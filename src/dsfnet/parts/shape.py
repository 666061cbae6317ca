"""What curves, products and long delays have in common: each is a list of terms, found for one node each.

Far more such terms are possible than a regression could hold. So a kind of shape screens all of its
candidates against the residuals, and learning/shapes.py weighs the leads and offers the good ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.parts.base import Columns, Layout, Part
from dsfnet.support.arrays import Bools, Floats, Ints

_NEAR_LAGS = 3  # at which curves and products are looked for
_SAMPLES_PER_LAG = 8  # the least, as for linear edges
SINGLE: Any = np.float32  # precise enough for a screen, and twice as fast


class Scene(NamedTuple):
    """What a screen sees: the experiments one after another, with the samples along the last axis."""

    values: Floats  # (signals, samples), less `mean` and over `deviation`
    mean: Floats
    deviation: Floats
    bounds: Ints  # (experiments + 1,): each one's first sample
    start: Ints  # (samples,): the first sample of its experiment
    residuals: Floats  # (targets, samples): times the row's weight, and zero where there is no row
    targets: Ints
    log_prior: Floats  # (targets, signals): of each edge, relative to a usual one; -inf if it is forbidden
    held: Bools  # (targets, signals): the sources so far, and the node itself

    def earlier(self, lags: Ints | int) -> Ints:
        """(..., samples): where each sample's past is. Before an experiment's start, it is that start."""
        return np.maximum(np.arange(len(self.start)) - np.asarray(lags)[..., None], self.start)

    def later_residuals(self, lag: int) -> Floats:
        """(targets, samples): the residual that follows each sample by `lag`, in single precision."""
        moved: Floats = np.zeros(self.residuals.shape, dtype=SINGLE)
        moved[:, :-lag] = self.residuals[:, lag:]
        moved[:, np.maximum(self.bounds[1:, None] - 1 - np.arange(lag), self.bounds[:-1, None])] = 0.0
        return moved


class Lead(NamedTuple):
    """A candidate term."""

    target: int
    source: int
    partner: int  # -1 if it has none
    lag: int


@dataclass(frozen=True, eq=False)
class Shape(Part):
    """Each field has a row for each term. A term's series acts at the lags delay + 1 to delay + filters."""

    source: Ints
    target: Ints
    delay: Ints
    filters: Ints
    prior: Floats

    shapes_edges = True
    option: ClassVar[str]  # forces the search if true, and forbids it if false

    # The search.

    @classmethod
    def lags(cls, data: Dataset, given: Mapping[str, Any]) -> range:
        """Those at which it is looked for."""
        longest = given["order"][1] if "order" in given else typical_length(data) // _SAMPLES_PER_LAG
        return range(1, int(np.clip(longest, 1, _NEAR_LAGS)) + 1)

    @classmethod
    def candidates(cls, signals: int) -> float:
        """For one node at one lag."""
        return signals

    @classmethod
    def work(cls, signals: int, lags: range) -> float:
        """The multiplications that a screen takes, for each target and sample."""
        raise NotImplementedError

    @classmethod
    def screen(cls, scene: Scene, lags: range) -> tuple[Floats, Ints, Ints]:
        """(targets, signals): minus the log p-value of each source's best term, its partner, and its lag."""
        raise NotImplementedError

    @classmethod
    def probes(cls, scene: Scene, target: int, sources: Ints) -> list[tuple[Lead, Floats]]:
        """A few leads at lag 1 among a node's sources, each with a series that is like its term.

        A screen understates a term that resembles what the node already holds. These are tested exactly.
        """
        return []

    @classmethod
    def basis(cls, scene: Scene, lead: Lead) -> Floats:
        """(series, samples). The term is a weighted sum of the first few."""
        raise NotImplementedError

    @classmethod
    def details(cls, scene: Scene, lead: Lead, weights: Floats) -> tuple[Any, ...]:
        """The further fields of the term with these weights on its basis."""
        return ()

    # The list.

    @classmethod
    def of(cls, terms: Sequence[tuple[Any, ...]]) -> Self:
        """From the fields of each term."""
        return cls(*map(np.array, zip(*terms, strict=True)))

    def taken(self, terms: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[terms] for field in fields(self)))

    @property
    def partners(self) -> Ints:
        return np.full(len(self.source), -1)

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> None:
        return None  # an excerpt may number the signals differently

    def columns(self, layout: Layout) -> Columns:
        return Columns(
            self.filters,
            self.source,
            prior=self.prior,
            target=self.target,
            partner=self.partners,
            delay=self.delay,
        )

    @property
    def most_filters(self) -> int:
        return int(self.filters.max())


def typical_length(data: Dataset) -> int:
    return int(np.median([len(experiment.values) for experiment in data.experiments]))


def self_normalised(series: Floats, residuals: Floats) -> Floats:
    """(residuals, series): squared z-scores that an outlier, or noise of changing size, cannot inflate."""
    return (residuals @ series.T) ** 2 / np.maximum(np.square(residuals) @ np.square(series).T, 1e-30)


def normal_surprise(squares: Floats) -> Floats:
    """Minus the log p-value of squared z-scores, closely so in the tail."""
    return (squares + np.log1p(np.pi / 2 * squares)) / 2
