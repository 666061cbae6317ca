"""What a solver is given and what it returns. It knows nothing of files, names or plots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dsfnet.errors import Notice
from dsfnet.options.declaring import Options
from dsfnet.support.arrays import Bools, Floats, Ints


class CrossProducts(NamedTuple):
    """The regressions y = Xw + noise of one node in each experiment, without X or y.

    `gram` is shared between nodes and threads: never write to it. An experiment in which the node is
    absent or clamped has no rows, and zero `cross` and `energy`; its `gram` is zero too.
    """

    gram: Floats  # (experiments, columns, columns): X'X
    cross: Floats  # (experiments, columns): X'y
    energy: Floats  # (experiments,): y'y
    rows: Floats  # (experiments,): samples, less one where an offset was removed


@dataclass(frozen=True)
class Slab:
    """The prior on the weights of an edge that exists, as learned for the whole network."""

    variance: float = 1.0  # of a weight on standardised signals
    weak_variance: float = 0.0  # if not zero, an edge is as likely to have this one
    own_variance: float = 1.0  # the same for the own past
    switch_variance: float = 1.0  # and for what is switched on in one experiment
    spread: float = 1.0  # the share of that variance that differs between experiments
    power: float = 1.0  # of the likelihood
    exceptions: bool = False  # whether a node may take a wider spread


class Hierarchy(NamedTuple):
    """How a node's groups and experiments relate, for solvers that pool."""

    cause: Ints  # (groups,): groups with one cause are alternative shapes of one edge
    variance: Floats  # (groups,): of each weight
    family: Ints  # (experiments,): only experiments of one family share coefficients
    spread: float
    power: float
    exceptions: bool
    first: Bools | None = None  # (groups,): where searches start, since these may help only together


@dataclass(eq=False, slots=True)
class Problem:
    """One node's group-sparse regression.

    Group g is the columns starts[g] : starts[g] + sizes[g] in every experiment. Columns in no group
    are not regressors of this node. `folds()` gives the training part of each cross-validation fold
    (all but one block of time); the held-out part is `products` less that.
    """

    products: CrossProducts
    starts: Ints
    sizes: Ints
    required: Bools  # groups that are always kept, and never penalised away
    prior: Floats  # each group's prior probability, for samplers
    folds: Callable[[], Sequence[CrossProducts]]
    hierarchy: Hierarchy | None = None

    @property
    def testable(self) -> bool:
        """Whether there is a candidate, and anything for it to explain."""
        return len(self.sizes) > 0 and self.products.rows.dot(self.products.energy) != 0

    def columns(self, groups: Ints | None = None) -> Ints:
        """The columns of these groups (default: all), group after group."""
        starts, sizes = (
            (self.starts, self.sizes) if groups is None else (self.starts[groups], self.sizes[groups])
        )
        return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


class Pooling(NamedTuple):
    """What a solver that pools settled on for one node."""

    spread: float
    precision: Floats  # (experiments,): of the noise, tempered


@dataclass(frozen=True, eq=False)
class Solution:
    """Scores are finite and comparable between nodes, and rank dropped groups too."""

    score: Floats  # (groups,): larger is likelier; selected groups rank above the others
    evidence: Floats  # (groups,): breaks ties in `score`
    selected: Bools  # (groups,)
    weights: Floats  # (experiments, columns): zero outside the selected groups
    notices: tuple[Notice, ...] = ()  # worded without the node, whose name is added later
    chosen: dict[str, float] = field(default_factory=dict)  # what the solver settled on, such as `lam`
    pooling: Pooling | None = None


@dataclass(frozen=True)
class Solver:
    """`solve(problem, options, seed)` is deterministic, and raises SolverError when it fails."""

    summary: str
    options: type[Options]
    solve: Callable[[Problem, Any, int], Solution]
    gives_probabilities: bool = False
    learns: bool = False  # the structure of the regression is learned from the data first
