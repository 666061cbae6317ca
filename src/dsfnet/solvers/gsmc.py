"""The collapsed sampler over edge indicators, then a least-squares refit on the chosen edges."""

from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Bools, Floats
from dsfnet.errors import InputError
from dsfnet.options import Options, option
from dsfnet.solvers.base import Problem, Solution, Solver
from dsfnet.solvers.sampling.chains import climb, sample
from dsfnet.solvers.sampling.evidence import Model
from dsfnet.solvers.sampling.posterior import chain_notices, evidence_near, select, separate_model
from dsfnet.solvers.sampling.weights import posterior_mean
from dsfnet.streams import derive_seed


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
        for name in ("per_group_gamma", "shared_noise", "relative_gamma"):
            if getattr(self, name) and self.kernel != "paper":
                raise InputError(f"{name} applies to the paper's kernel only. Set kernel to 'paper'.")


def solve(problem: Problem, options: GsmcOptions, seed: int) -> Solution:
    chosen = {}
    if options.kernel == "paper":
        by_chain, evidence = _paper_chains(problem, options, seed)
        probability = by_chain.mean(axis=0)
        selected = select(problem, probability)
    else:
        model, mode, gain = _mode(problem, options.gamma)
        sampled = sample(model, mode, options.chains, options.iterations, options.precision, seed)
        by_chain, probability = sampled[:-1], sampled[-1]
        selected = select(problem, probability)
        evidence = evidence_near(model, selected, mode, gain)
        chosen["gamma"] = float(model.variance[0])
    notices = chain_notices(problem, by_chain, selected)
    return Solution(probability, evidence, selected, _least_squares(problem, selected), notices, chosen)


def _mode(problem: Problem, gamma: float | None) -> tuple[Model, Bools, Floats]:
    """A mode, with gamma at the mean square of its weights, but no less than one sample's information."""
    products = problem.products
    power = np.einsum("lkk->k", products.gram)[problem.starts].mean() / products.rows.sum()
    floor = 1 / power if power > 0 else 1.0
    model, mode = separate_model(problem, gamma or 10 * floor), np.zeros(len(problem.sizes), dtype=bool)
    gain = climb(model, mode)
    for _ in range(0 if gamma else 12):
        held, used = mode | problem.required, model.order
        weights, left = posterior_mean(model, held)
        square = (weights[used] ** 2).sum(axis=1) @ (products.rows[used] / left[used])
        change = max(square / max(len(used) * (problem.sizes @ held), 1), floor) / model.variance[0]
        model.variance[:] *= change
        gain = climb(model, mode)
        if 0.5 < change < 2:
            break
    return model, mode, gain[:-1]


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


def _least_squares(problem: Problem, selected: Bools) -> Floats:
    """A ridge at the level of rounding picks the smallest solution where there are many."""
    products, columns = problem.products, problem.columns(np.flatnonzero(selected))
    gram = products.gram[:, columns[:, None], columns]
    diagonal = np.einsum("lkk->lk", gram)
    diagonal += np.where(diagonal > 0, 1e-13 * diagonal, 1.0)
    weights = np.zeros(products.cross.shape)
    weights[:, columns] = np.linalg.solve(gram, products.cross[:, columns, None])[:, :, 0]
    return weights


SOLVER = Solver("the collapsed sampler over edges", GsmcOptions, solve, gives_probabilities=True)
