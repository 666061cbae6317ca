import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import invgamma

from dsfnet.solvers.sampling.paper_kernel import run_chain
from tests.solvers.regressions import AWKWARD, awkward, draw

PAPER = {"gamma": None, "per_group_gamma": False, "shared_noise": False, "relative_slab": False}


def log_grid(low, high, points):
    """Variances, and the hyperprior's log mass at each."""
    logs, step = np.linspace(low, high, points, retstep=True)
    return np.exp(logs), invgamma.logpdf(np.exp(logs), 1e-4, scale=1e-4) + logs + np.log(step)


def log_marginal(made, groups, gamma, per_group_gamma, shared_noise, relative_slab):
    """The evidence for one set of groups, by quadrature over all the variances."""
    noises, noise_mass = log_grid(-4, 3, 50)
    gammas, gamma_mass = log_grid(-12, 8, 31) if gamma is None else ([gamma], [0.0])
    dimensions = len(groups) if per_group_gamma else min(len(groups), 1)
    terms = []
    for point in itertools.product(range(len(gammas)), repeat=dimensions):
        table = []
        for x, y in zip(made.designs, made.targets, strict=True):
            signal = np.zeros((len(y), len(y)))
            for group, index in zip(groups, itertools.cycle(point)):
                signal += gammas[index] * x[:, made.span(group)] @ x[:, made.span(group)].T
            values, vectors = np.linalg.eigh(signal)
            spectrum = noises[:, None] + values * (noises[:, None] if relative_slab else 1)
            table.append(-(np.log(spectrum) + (y @ vectors) ** 2 / spectrum).sum(axis=1) / 2)
        table = np.sum(table, axis=0, keepdims=True) if shared_noise else np.array(table)
        mass = np.log(np.exp(table + noise_mass).sum(axis=1)).sum()
        terms.append(mass + sum(gamma_mass[index] for index in point))
    return logsumexp(terms)


def enumerated(made, prior, required, **model):
    states = np.array(list(itertools.product([0, 1], repeat=len(made.sizes))))
    states = states[states[:, list(required)].all(axis=1)]
    logs = np.array([log_marginal(made, np.flatnonzero(state), **model) for state in states])
    logs += states @ np.log(prior) + (1 - states) @ np.log1p(-prior)
    return np.exp(logs - logsumexp(logs)) @ states


@pytest.mark.parametrize(
    ("changes", "prior", "required"),
    [
        ({"gamma": 0.2}, [0.5, 0.3, 0.8], ()),
        ({"gamma": 0.2, "relative_slab": True}, [0.5, 0.3, 0.8], (1,)),
        ({"gamma": 0.2, "shared_noise": True}, [0.5, 0.3, 0.8], ()),
        ({}, [0.5, 0.3, 0.8], (0,)),
        ({"relative_slab": True, "shared_noise": True}, [0.9, 0.9, 0.9], ()),
        ({"per_group_gamma": True}, [0.995, 0.999], ()),
    ],
)
def test_probabilities_match_enumeration(changes, prior, required):
    made = draw(3, (14, 11), (2, 1, 2)[: len(prior)], real=(0,), noise=(0.6, 1.1), strength=0.5)
    model, prior = PAPER | changes, np.array(prior)
    exact = enumerated(made, prior, required, **model)
    assert ((exact > 0.08) & (exact < 0.92)).any()
    probability, _ = run_chain(made.problem(required, prior), 1, 400_000, **model)
    np.testing.assert_allclose(probability, exact, atol=0.015)


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("per_group_gamma", [False, True])
def test_awkward_data_gives_finite_results_and_finds_the_strong_group(kind, per_group_gamma):
    problem = awkward(kind).problem()
    probability, evidence = run_chain(problem, 0, 4000, **PAPER | {"per_group_gamma": per_group_gamma})
    assert np.isfinite(evidence).all() and ((probability >= 0) & (probability <= 1)).all()
    assert kind == "wide" or probability[0] > 0.99


def test_a_model_that_outgrows_its_first_factor():
    real = range(0, 40, 2)
    problem = draw(0, (300,), (3,) * 40, real=real, shared=0).problem()
    probability, evidence = run_chain(problem, 0, 6000, **PAPER)
    assert list(np.flatnonzero(probability > 0.5)) == list(real)
    assert evidence[::2].min() > evidence[1::2].max()


def test_certain_priors_hold_and_the_seed_decides():
    problem = draw(0).problem(prior=[0.0, 1.0, 0.5, 0.9, 0.9, 0.9])
    first, again, other = (run_chain(problem, seed, 2000, **PAPER) for seed in (1, 1, 2))
    assert list(first[0][:2]) == [0, 1]
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
