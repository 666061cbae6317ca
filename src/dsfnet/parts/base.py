"""What a part can do. It overrides the few methods that it needs, and its fields are what is stored.

    measured values ── removed ──→ the network's state ── series ──→ further columns
                    ←─ restored ──

Values are (samples, signals): the nodes, then the inputs. NaN is a blank.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import Notice
from dsfnet.options.declaring import Options
from dsfnet.parts import part_classes
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_ROUNDING = 1e-6  # of a sampling period, by which a time may fall short of the one that is meant


class Samples(NamedTuple):
    """Which rows some values are."""

    experiment: int
    number: Ints  # of each sample, counted from the experiment's start
    start: float
    period: float

    @classmethod
    def of(cls, place: int, experiment: Experiment) -> "Samples":
        return cls(place, np.arange(len(experiment.values)), experiment.start, experiment.period)

    @property
    def time(self) -> Floats:
        return self.start + self.period * self.number

    def reached(self, times: Floats) -> Floats:
        """(samples, times): 1 from each of these times on, and 0 before."""
        return (self.time[:, None] + _ROUNDING * self.period >= times).astype(float)


class Columns(NamedTuple):
    """How a part's series enter the regression. Each is a candidate for every node, as an edge is."""

    filters: Ints  # (series,): how many filters of its past a series gives, if the part is `filtered`
    source: Ints | None = None  # (series,): the signal whose edge it is a shape of
    replaced: Ints | None = None  # signals that act through these shapes only, and not linearly
    experiment: Ints | None = None  # (series,): for a switch between 0 and 1, the one experiment it is in
    prior: float | Floats = 0.5  # that a series which is no edge, or has a `target`, acts on a node
    # With a target, a series is a candidate for that node alone, beside any other term of its edge.
    target: Ints | None = None  # (series,)
    partner: Ints | None = None  # (series,): a second signal whose edge it is a term of
    delay: Ints | None = None  # (series,): samples before its filters


class Layout(NamedTuple):
    """The regression that a part's columns join."""

    experiments: int
    filters: Ints  # (signals,): of each
    input_filters: int


class Slopes(NamedTuple):
    """The derivatives of a part's series by the signals that they depend on."""

    series: Ints
    signal: Ints
    slope: Floats  # (pairs, experiments)


class Search(NamedTuple):
    """What a part may consult while it is chosen."""

    data: Dataset  # all of it, as measured
    given: Mapping[str, Any]  # every option that has a value
    refine: Callable[["Trial"], "Trial"]  # learns the size of the weights again
    excerpt: "Trial | None" = None  # on all nodes: where the search on the excerpt ended


@dataclass(frozen=True, eq=False)
class Part:
    options: ClassVar[type[Options] | None] = None  # that every method takes
    auto_options: ClassVar[type[Options] | None] = None  # that only `auto` takes
    filtered: ClassVar[bool] = True  # whether its series act through their past, or else as they are
    shapes_edges: ClassVar[bool] = False  # whether its series follow the signals, or else only the time
    approximate: ClassVar[bool] = False  # whether it leaves enough unexplained to fake weak edges
    ties_nodes: ClassVar[bool] = False  # whether it makes the nodes' noises add up to zero
    word: ClassVar[str] = ""  # for an edge that it shapes, in the tables
    predicts: ClassVar[bool] = True  # whether the fitted model keeps it

    # Choosing it. The first three steps see an excerpt of large data. Each returns the better trial.

    @classmethod
    def stated(cls, data: Dataset, given: Mapping[str, Any]) -> "Part | None":
        """The part that the options state outright."""
        return None

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        """Before it is known what the experiments share."""
        return trial

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """For what would otherwise pass for a long memory."""
        return trial

    @classmethod
    def choose_after_filters(cls, trial: "Trial", search: Search) -> "Trial":
        return trial

    def carried_to(self, state: Dataset, earlier: "Sequence[Part]") -> "Part | None":
        """The same choice for other signals or samples. The `earlier` parts are removed from `state`."""
        return self

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        return trial

    # What it does to the values.

    def removed(self, values: Floats, samples: Samples) -> Floats:
        return values

    def restored(self, values: Floats, samples: Samples) -> Floats:
        return values

    def unit(self, level: Floats) -> Floats | float:
        """The derivative of `restored`, at these values of the state."""
        return 1.0

    @property
    def parameters(self) -> float:
        """How many numbers `removed` takes from each signal. Each costs the regression a row."""
        return 0.0

    # What it does to the rows.

    def weights(self, experiment: int) -> Floats | None:
        """(samples,): the relative precision of each row, for all nodes. The mean is 1."""
        return None

    # Its columns.

    def columns(self, layout: Layout) -> Columns | None:
        return None

    @property
    def most_filters(self) -> int:
        """Of any of its series, where that does not follow from the layout."""
        return 0

    def series(self, values: Floats, samples: Samples) -> Floats:
        """(samples, series), each row from the same row of `values`."""
        raise NotImplementedError

    def slopes(self, level: Floats) -> Slopes:
        """For a part that `shapes_edges`, at each experiment's `level`."""
        raise NotImplementedError

    # What the user is told.

    def chosen(self, search: Search) -> dict[str, Any]:
        return {}

    def notices(self, search: Search) -> tuple[Notice, ...]:
        return ()

    @staticmethod
    def stored_classes() -> "list[type[Part]]":
        """A file names the class of each part, so that name is part of the format."""
        return part_classes()


Wanted = TypeVar("Wanted", bound=Part)


def find(parts: Iterable[Part], cls: type[Wanted]) -> Wanted | None:
    return next((part for part in parts if isinstance(part, cls)), None)


def moment(data: Dataset, experiment: int, time: float) -> str:
    """A time in one experiment, for a message."""
    where = f" in {data.experiments[experiment].name}" if len(data.experiments) > 1 else ""
    return f"{time:g} {data.time_unit}".rstrip() + where


def overrides(part: Part, method: str) -> bool:
    return getattr(type(part), method) is not getattr(Part, method)


def state_of(data: Dataset, parts: Iterable[Part]) -> Dataset:
    """The data with these parts removed."""
    for part in parts:
        if overrides(part, "removed"):
            experiments = (
                replace(experiment, values=part.removed(experiment.values, Samples.of(number, experiment)))
                for number, experiment in enumerate(data.experiments)
            )
            data = replace(data, experiments=tuple(experiments))
    return data


def carried_parts(parts: tuple[Part, ...], data: Dataset, same_data: bool = False) -> tuple[Part, ...]:
    """The same choices for other signals or samples. On the `same_data`, those that cannot be redone stay."""
    carried: list[Part] = []
    for part in parts:
        if (moved := part.carried_to(data, carried) or (part if same_data else None)) is not None:
            carried.append(moved)
            data = state_of(data, [moved])
    return tuple(carried)
