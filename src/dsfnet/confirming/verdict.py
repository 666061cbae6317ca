"""What the checks of the whole network conclude."""

from dataclasses import dataclass, field
from typing import Any

from dsfnet.errors import Notice
from dsfnet.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Findings:
    """All but the edges' probabilities. `chosen` and `notices` are added to the network's."""

    chosen: dict[str, Any] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Verdict:
    """Each check takes one of these and returns another. The first is the sampler's."""

    score: Floats  # (nodes, signals): the probability of each edge
    evidence: Floats  # the same shape: log odds given the other edges; -inf where it is no candidate
    findings: Findings = field(default_factory=Findings)
