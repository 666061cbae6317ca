"""The collapsed sampler under a learned prior: weights are a common part plus a deviation per experiment."""

from dsfnet.solvers.base import Pooling, Problem, Solution, Solver
from dsfnet.solvers.gsmc import SamplerOptions
from dsfnet.solvers.sampling.chains import workspace
from dsfnet.solvers.sampling.pooling import Mode, find_mode, hierarchy_of, weights_given
from dsfnet.solvers.sampling.posterior import chain_notices, sample_and_select

_PARTLY_POOLED = 0.1  # the spread between pooled and separate
_LOG_ODDS_AGAINST_EXCEPTION = 4.0  # a node that differs more between experiments than the rest
_HOPELESS_LOSS = 15.0  # where separate weights lose by this much, partly separate ones are not tried


def solve(problem: Problem, options: SamplerOptions, seed: int) -> Solution:
    mode, first = _mode(problem), hierarchy_of(problem).first
    shared = mode.active & (False if first is None else first)
    sampled, selected, evidence = sample_and_select(
        mode.model, *workspace(mode.model), mode.active, shared, mode.gain, options.limits(seed)
    )
    notices = chain_notices(problem, sampled[:-1], selected)
    weights, pooling = weights_given(problem, mode, selected), Pooling(mode.model.spread, mode.model.weight)
    return Solution(sampled[-1], evidence, selected, weights, notices, pooling=pooling)


def _mode(problem: Problem) -> Mode:
    """At the network's spread, unless this node has, say, an edge whose sign flips between experiments."""
    hierarchy = hierarchy_of(problem)
    usual = find_mode(problem, hierarchy.spread)
    if not hierarchy.exceptions or hierarchy.spread == 1:
        return usual
    wider = [find_mode(problem, 1.0, usual)]
    if 2 * hierarchy.spread < _PARTLY_POOLED and wider[0].log_evidence > usual.log_evidence - _HOPELESS_LOSS:
        wider.append(find_mode(problem, _PARTLY_POOLED, usual))
    return max(
        [usual, *wider],
        key=lambda mode: mode.log_evidence - _LOG_ODDS_AGAINST_EXCEPTION * (mode is not usual),
    )


SOLVER = Solver(
    "the sampler, with a model learned from the data",
    SamplerOptions,
    solve,
    gives_probabilities=True,
    learns=True,
)
