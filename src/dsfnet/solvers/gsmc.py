"""The collapsed sampler over edge indicators, then a least-squares refit on the chosen edges."""

from dataclasses import dataclass

import numpy as np

from dsfnet.options.declaring import Options, option
from dsfnet.runtime.kernels import brief_kernel, kernel
from dsfnet.solvers.base import CrossProducts, Problem, Solution, Solver
from dsfnet.solvers.linalg import ZERO, dot, indices, layout, least_squares
from dsfnet.solvers.sampling.causes import causes, select
from dsfnet.solvers.sampling.chains import Memo, climb, workspace
from dsfnet.solvers.sampling.evidence import Factor, Model
from dsfnet.solvers.sampling.models import model_of
from dsfnet.solvers.sampling.posterior import chain_notices, sample_and_select
from dsfnet.solvers.sampling.weights import posterior_mean, with_required
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.support.streams import derive_seed


@dataclass(frozen=True)
class SamplerOptions(Options):
    chains: int = option(4, "The number of chains.", type="integer", minimum=2)
    iterations: int = option(4000, "The most steps of each chain.", type="integer", minimum=1)
    precision: float = option(
        0.035,
        "The default kernel stops once no probability has a larger standard error.",
        type="number",
        minimum=0,
    )

    def limits(self, seed: int) -> tuple[int, int, float, int]:
        return self.chains, self.iterations, self.precision, seed


@dataclass(frozen=True)
class GsmcOptions(SamplerOptions):
    kernel: str = option(
        "gibbs",
        "Gibbs updates with swaps, or the paper's single flips and random walks.",
        type="string",
        enum=["gibbs", "paper"],
    )
    gamma: float | None = option(
        None,
        "Fixes the prior variance of the weights, which is otherwise learned.",
        type="number",
        exclusiveMinimum=0,
    )
    per_group_gamma: bool = option(False, "Paper's kernel: a prior variance for each edge.", type="boolean")
    shared_noise: bool = option(
        False, "Paper's kernel: one noise variance for all experiments.", type="boolean"
    )
    relative_gamma: bool = option(
        False,
        "Paper's kernel: gamma is relative to the noise variance, as in the default kernel.",
        type="boolean",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kernel == "paper":
            self.refuse("precision", reason="applies to the default kernel only. Give iterations instead.")
        else:
            reason = "applies to the paper's kernel only. Set kernel to 'paper'."
            self.refuse("per_group_gamma", "shared_noise", "relative_gamma", reason=reason)
        if self.gamma is not None:
            self.refuse("per_group_gamma", reason="learns a gamma for each edge. Leave gamma out.")


def solve(problem: Problem, options: GsmcOptions, seed: int) -> Solution:
    chosen = {}
    if options.kernel == "paper":
        by_chain, evidence = _paper_chains(problem, options, seed)
        probability = by_chain.mean(axis=0)
        selected = select(causes(problem), probability)
    else:
        model = model_of(problem, np.empty(len(problem.sizes)))
        sampled, selected, evidence = _explore(
            model, *workspace(model), options.gamma or 0.0, options.limits(seed)
        )
        by_chain, probability = sampled[:-1], sampled[-1]
        chosen["gamma"] = float(model.variance[0])
    notices = chain_notices(problem, by_chain, selected)
    weights = _refitted(problem.products, problem.starts, problem.sizes, selected)
    return Solution(probability, evidence, selected, weights, notices, chosen)


@kernel
def _explore(
    model: Model, factor: Factor, memo: Memo, gamma: float, limits: tuple[int, int, float, int]
) -> tuple[Floats, Bools, Floats]:
    mode, gain = _mode(model, factor, memo, gamma)
    return sample_and_select(model, factor, memo, mode, np.zeros(len(mode), np.bool_), gain, limits)


@kernel
def _mode(model: Model, factor: Factor, memo: Memo, fixed: float) -> tuple[Bools, Floats]:
    """A mode and its gains. Sets the model's gamma: `fixed`, or if that is zero, the weights' mean square.

    It is no less than one sample's information.
    """
    groups, power, rows = len(model.sizes), 0.0, 0.0
    for e in range(len(model.rows)):
        rows += model.rows[e]
        for start in model.starts:
            power += model.gram[e, start, start]
    floor = groups * rows / power if power > 0 else 1.0
    mode, gamma, settled = np.zeros(groups, np.bool_), fixed if fixed else 10 * floor, fixed > 0
    for _ in range(13):
        for g in range(groups):
            model.variance[g] = gamma
        gain = climb(model, factor, memo, mode)
        if settled:
            break
        held, columns = with_required(model, mode)
        weights, left = posterior_mean(model, held)
        square = 0.0
        for e in model.order:
            square += dot(weights[e], weights[e], ZERO, weights.shape[1]) * model.rows[e] / left[e]
        gamma, before = max(square / max(len(model.order) * columns, 1), floor), gamma
        settled = 0.5 < gamma / before < 2
    return mode, gain[:-1]


def _paper_chains(problem: Problem, options: GsmcOptions, seed: int) -> tuple[Floats, Floats]:
    from dsfnet.solvers.sampling.paper_kernel import run_chain

    runs = [
        run_chain(
            problem,
            derive_seed(seed, "chain", chain),
            options.iterations,
            gamma=options.gamma,
            per_group_gamma=options.per_group_gamma,
            shared_noise=options.shared_noise,
            relative_slab=options.relative_gamma,
        )
        for chain in range(options.chains)
    ]
    return np.array([run[0] for run in runs]), np.mean([run[1] for run in runs], axis=0)


@brief_kernel
def _refitted(products: CrossProducts, starts: Ints, sizes: Ints, selected: Bools) -> Floats:
    return least_squares(products, layout(starts, sizes, indices(selected))[0])


SOLVER = Solver("the collapsed sampler over edges", GsmcOptions, solve, gives_probabilities=True)
