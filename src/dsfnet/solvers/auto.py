"""The collapsed sampler under a learned prior: weights are a common part plus a deviation per experiment."""

import numpy as np

from dsfnet.solvers.base import Problem, Solution, Solver
from dsfnet.solvers.gsmc import SamplerOptions
from dsfnet.solvers.sampling.chains import sample
from dsfnet.solvers.sampling.pooling import Mode, find_mode, hierarchy_of
from dsfnet.solvers.sampling.posterior import chain_notices, select
from dsfnet.solvers.sampling.weights import posterior_mean

_WIDER_SPREADS = (0.1, 1.0)
_EXCEPTION = 4.0  # the log odds against a node that differs more between experiments than the rest


def solve(problem: Problem, options: SamplerOptions, seed: int) -> Solution:
    mode = _mode(problem)
    rng = np.random.default_rng(seed)
    sampled = sample(mode.model, mode.active, options.chains, options.iterations, options.precision, rng)
    selected = select(problem, sampled[-1])
    notices = chain_notices(problem, sampled[:-1], selected)
    evidence = np.nan_to_num(mode.gain, neginf=0.0)
    return Solution(sampled[-1], evidence, selected, posterior_mean(mode.model, selected)[0], notices)


def _mode(problem: Problem) -> Mode:
    """At the network's spread, unless this node has, say, an edge whose sign flips between experiments."""
    hierarchy = hierarchy_of(problem)
    usual = find_mode(problem, hierarchy.spread)
    wider = [
        find_mode(problem, spread, usual.noise, usual.active)
        for spread in _WIDER_SPREADS
        if spread > 2 * hierarchy.spread and hierarchy.exceptions
    ]
    return max([usual, *wider], key=lambda mode: mode.log_evidence - _EXCEPTION * (mode is not usual))


SOLVER = Solver(
    "the sampler, with a model learned from the data",
    SamplerOptions,
    solve,
    gives_probabilities=True,
    learns=True,
)
