"""The default kernel's model when experiments share part of their weights.

Shared weights tie the experiments' noise variances together, so only a common factor of those is
integrated out. Their ratios, and the scale of the prior against them, are estimated at the mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsfnet.arrays import Bools, Floats
from dsfnet.solvers.base import Hierarchy, Problem
from dsfnet.solvers.sampling.chains import climb
from dsfnet.solvers.sampling.evidence import Model
from dsfnet.solvers.sampling.posterior import prior_log_odds
from dsfnet.solvers.sampling.weights import posterior_mean

_NOISE_PRIOR_ROWS = 20.0  # an experiment's noise level is drawn to the common one, as if by this many rows
_SAME_NOISE = 0.3  # a change in the log of a noise variance that is not worth another search


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior over a node's groups."""

    problem: Problem
    model: Model
    active: Bools  # beyond the required groups
    gain: Floats  # log posterior odds of each group, given the others
    log_likelihood: float
    weights: Floats  # (experiments, columns)
    noise: Floats  # each experiment's variance

    @cached_property
    def cause_log_odds(self) -> Floats:
        """By cause, over all its shapes; -inf for one that is required or no candidate."""
        odds = np.full(self.model.cause.max() + 1, -np.inf)
        np.logaddexp.at(odds, self.model.cause, self.gain)
        return odds

    @cached_property
    def log_evidence(self) -> float:
        """The sum over all sets of groups, as if each cause varied alone about the mode."""
        free, cause = ~self.problem.required, self.model.cause
        absent = (np.log1p(-self.problem.prior[free]) / np.bincount(cause)[cause[free]]).sum()
        held = (self.model.log_odds[self.active] - self.gain[self.active]).sum()
        return float(self.log_likelihood + absent + held + np.logaddexp(0, self.cause_log_odds).sum())


def hierarchy_of(problem: Problem) -> Hierarchy:
    if problem.hierarchy is None:
        raise ValueError("A pooled model needs the problem's hierarchy.")
    return problem.hierarchy


def find_mode(
    problem: Problem, spread: float, noise: Floats | None = None, start: Bools | None = None
) -> Mode:
    """Climb from `start`, and again for as long as that changes the noise variances."""
    products, power = problem.products, hierarchy_of(problem).power
    if start is None and 0 < spread < 1:  # the long climb from nothing is far cheaper with separate weights
        apart = find_mode(problem, 1.0)
        noise, start = apart.noise, apart.active
    model = _model(problem, spread)
    noise = _shrunk(products.energy, products.rows) if noise is None else noise
    active = np.zeros(len(problem.sizes), dtype=bool) if start is None else start.copy()
    shares = 1.0 if spread == 1 else products.rows / products.rows.sum()
    for _ in range(10):
        model.weight[:] = power / noise
        gain = climb(model, active)
        held = active | problem.required
        weights, left = posterior_mean(model, held)
        # Where the weights use up nearly all of an experiment's rows, its residuals say nothing of its noise.
        freedom = products.rows - shares * (problem.sizes @ held)
        left, freedom = np.where(freedom >= 2, (left, freedom), (noise * products.rows, products.rows))
        noise, before = _shrunk(left, freedom), noise
        # The common level only scales the prior. Ratios enter the likelihood, and must be more exact.
        change = np.log(noise / before)
        level = change @ products.rows / products.rows.sum()
        if abs(level) < _SAME_NOISE and (spread == 1 or (change - level) ** 2 @ model.rows < 1):
            break
    # What the kernel leaves out, and one unit for each noise variance that it fits.
    rows = model.rows[model.order]
    counts = np.add.reduceat(rows, model.units[model.families[:-1]])
    constant = (rows @ np.log(model.weight[model.order]) + counts @ (np.log(counts) - 1)) / 2 - len(counts)
    return Mode(problem, model, active, gain[:-1], gain[-1] + constant, weights, noise)


def _model(problem: Problem, spread: float) -> Model:
    hierarchy, products = hierarchy_of(problem), problem.products
    used = np.flatnonzero(products.rows * products.energy)
    units = families = np.arange(len(used) + 1)
    if spread < 1 and len(used) > 1:
        used = used[np.argsort(hierarchy.family[used], kind="stable")]
        family = hierarchy.family[used]
        families = np.flatnonzero(np.concatenate([[True], family[1:] != family[:-1], [True]]))
        if spread == 0:
            units, families = families, np.arange(len(families))
    return Model(
        gram=products.gram,
        cross=products.cross,
        energy=products.energy,
        rows=products.rows * hierarchy.power,
        weight=np.ones(len(products.rows)),
        order=used,
        units=units,
        families=families,
        spread=float(spread),
        starts=problem.starts,
        sizes=problem.sizes,
        variance=hierarchy.variance,
        log_odds=prior_log_odds(problem),
        cause=hierarchy.cause,
    )


def _shrunk(energy: Floats, rows: Floats) -> Floats:
    """Variances drawn toward their geometric mean: far if they are alike, and little if they are not."""
    if len(rows) == 1:
        return energy / rows
    used = (rows > 0) & (energy > 0)
    logs = np.log(np.where(used, energy, 1.0) / np.where(used, rows, 1.0))
    weight = rows * used
    deviation = (logs - weight @ logs / weight.sum()) * used
    prior_rows = min(_NOISE_PRIOR_ROWS, 4 * used.sum() / max(deviation @ deviation, 1e-9))
    return np.exp(weight @ logs / weight.sum() + deviation * weight / (weight + prior_rows))
