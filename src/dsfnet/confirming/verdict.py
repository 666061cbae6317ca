"""What the checks of the whole network conclude."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsfnet.errors import Notice
from dsfnet.support.arrays import Bools, Floats

_FAILED_YET_TRUE = 0.15  # for a typical edge: about the share of true ones among all pairs of a small network


@dataclass(frozen=True, eq=False)
class Findings:
    """All but the edges' probabilities. `chosen` and `notices` are added to the network's.

    An array is None unless its explanation was chosen. Values are in the units of the network's state.
    """

    chosen: dict[str, Any] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    answered: tuple[str, ...] = ()  # codes of warnings about the residuals, whose cause has been fitted
    drivers: int | None = None  # hidden ones, if the whole network was fitted. The sampler's then give way
    baselines: bool = False  # whether short experiments have levels of their own, which bias any regression
    sensor_noise: Floats | None = None  # (nodes,): its standard deviation
    rates: Floats | None = None  # (nodes, signals): A in dx/dt = A x, per unit of time
    instant: Bools | None = None  # (nodes, signals): the pairs that would act within one sample
    linked: Floats | None = None  # (nodes, signals): for those, the probability of a link in either direction


@dataclass(frozen=True, eq=False)
class Verdict:
    """Each check takes one of these and returns another. The first is the sampler's."""

    score: Floats  # (nodes, signals): the probability of each edge
    evidence: Floats  # the same shape: log odds given the other edges; -inf where it is no candidate
    findings: Findings = field(default_factory=Findings)

    @property
    def likely(self) -> Bools:
        """The edges above a half. A likely link whose direction is unknown counts in the likelier one."""
        likely, nodes = self.score > 0.5, len(self.score)
        if self.findings.linked is not None:
            score = self.score[:, :nodes]
            ahead = (score > score.T) | ((score == score.T) & np.tri(nodes, k=-1, dtype=bool))
            likely[:, :nodes] |= ahead & (self.findings.linked[:, :nodes] > 0) & (score + score.T > 0.5)
        return likely

    def capped(self, cap: Floats) -> "Verdict":
        """With no score above `cap`. Edges that fail are not all false, and keep their order by evidence."""
        failed, strength = (cap < self.score) & (self.score > 0.5), np.maximum(self.evidence, 0)
        typical = max(float(np.median(strength[failed])), 1.0) if failed.any() else 1.0
        floor = _FAILED_YET_TRUE * 2 * strength / (strength + typical)
        return replace(self, score=np.minimum(self.score, np.maximum(cap, floor)))

    def with_notice(self, notice: Notice) -> "Verdict":
        """Unless it has one of that code."""
        if any(other.code == notice.code for other in self.findings.notices):
            return self
        return replace(self, findings=replace(self.findings, notices=(*self.findings.notices, notice)))


def ranking_only(verdict: Verdict, reason: str) -> Verdict:
    message = f"The model fits this data badly, so the result is a ranking and no more: {reason}."
    return verdict.with_notice(Notice("ranking-only", message))
