"""The collapsed sampler under a learned prior: weights are a common part plus a deviation per experiment."""

import numpy as np

from dsfnet.solvers.base import Problem, Solution, Solver
from dsfnet.solvers.gsmc import SamplerOptions
from dsfnet.solvers.sampling.chains import sample
from dsfnet.solvers.sampling.pooling import best_mode
from dsfnet.solvers.sampling.posterior import chain_notices, select


def solve(problem: Problem, options: SamplerOptions, seed: int) -> Solution:
    mode = best_mode(problem)
    rng = np.random.default_rng(seed)
    sampled = sample(mode.model, mode.active, options.chains, options.iterations, options.precision, rng)
    selected = select(problem, sampled[-1])
    notices = chain_notices(problem, sampled[:-1], selected)
    evidence = np.nan_to_num(mode.gain, neginf=0.0)
    return Solution(sampled[-1], evidence, selected, mode.weights(selected), notices, {"spread": mode.spread})


SOLVER = Solver(
    "the sampler, with a model learned from the data",
    SamplerOptions,
    solve,
    gives_probabilities=True,
    learns=True,
)
