"""Chains that step within shortlists, against exact enumeration."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from dsfnet.runtime.kernels import uncompiled
from dsfnet.solvers import auto, gsmc
from dsfnet.solvers.base import CrossProducts, Hierarchy, Problem
from dsfnet.solvers.sampling.narrowing import worth_narrowing
from dsfnet.solvers.sampling.pooling import find_mode
from tests.solvers.test_gibbs import explicit

# Few causes keep the sets few. The first is required, the second has unlikely shapes, and the last is rare.
CAUSE = np.array([0, 1, 2, 3] + [1] * 7 + [4] * 170)


def wide_problem(spread, last_prior=0.01):
    rng = np.random.default_rng(5)
    sizes = rng.integers(1, 3, len(CAUSE))
    truth = np.repeat([0.4, 0.7, 0.35] + [0.0] * (len(CAUSE) - 3), sizes)
    xs = [rng.normal(size=(n, sizes.sum())) + 0.7 * rng.normal(size=(n, 1)) for n in (14, 20)]
    ys = [x @ truth + rng.normal(size=len(x)) for x in xs]
    pairs = list(zip(xs, ys, strict=True))
    parts = [x.T @ x for x in xs], [x.T @ y for x, y in pairs], [y @ y for y in ys], [14.0, 20.0]
    prior = np.array([1.0, 0.5, 0.3, 0.4, last_prior])[CAUSE]
    hierarchy = Hierarchy(CAUSE, rng.uniform(0.1, 0.3, len(CAUSE)), np.zeros(2, int), spread, 1.0, False)
    groups = np.cumsum(sizes) - sizes, sizes, prior == 1, prior
    return Problem(CrossProducts(*map(np.array, parts)), *groups, list, hierarchy), xs, ys


def enumerated(problem, xs, ys, model):
    choices = [[0, *np.flatnonzero(cause == CAUSE)] for cause in range(1, 5)]
    sets = np.array([np.isin(np.arange(len(CAUSE)), (0, *held)) for held in itertools.product(*choices)])
    odds = np.log(problem.prior[1:] / (1 - problem.prior[1:]) / np.bincount(CAUSE)[CAUSE[1:]])
    logs = [explicit(problem, xs, ys, s, model.variance, model.spread, model.weight)[0] for s in sets]
    logs += sets[:, 1:] @ odds
    return np.exp(logs - logsumexp(logs)) @ sets


@pytest.mark.parametrize(("spread", "rare"), [(0, False), (0, True), (0.3, True), (1, True)])
def test_narrowed_chains_match_exact_enumeration(spread, rare):
    """The last cause is either so rare that no shape is always listed, or has one that is."""
    problem, xs, ys = wide_problem(spread, 0.01 if rare else 0.1)
    model = find_mode(problem, spread).model
    exact = enumerated(problem, xs, ys, model)
    assert uncompiled(worth_narrowing)(exact) and (exact[CAUSE == 1] < 0.005).any()
    solution = auto.solve(problem, gsmc.SamplerOptions(precision=0, iterations=200_000), 0)
    np.testing.assert_allclose(solution.score, exact, atol=0.005)
    found, expected = solution.score[CAUSE == 4], exact[CAUSE == 4]
    assert (expected.max() < 0.01) == rare
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02)
    if rare:
        np.testing.assert_allclose(found, expected, rtol=0.05)
    np.testing.assert_allclose(auto.solve(problem, gsmc.SamplerOptions(), 0).score, exact, atol=0.06)
    weights = explicit(problem, xs, ys, solution.selected, model.variance, spread, model.weight)[1]
    np.testing.assert_allclose(solution.weights, weights, atol=1e-9)


def test_a_result_does_not_depend_on_what_the_workspace_held():
    problem, options = wide_problem(0)[0], gsmc.SamplerOptions(precision=0, iterations=500)
    first, other, again = (auto.solve(problem, options, seed).score for seed in (0, 1, 0))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_sure_group_is_kept_though_no_step_left_it_out():
    problem = wide_problem(0)[0]
    assert find_mode(problem, 0).gain[1] > 4
    for seed in range(30):
        assert auto.solve(problem, gsmc.SamplerOptions(iterations=1), seed).selected[1]
