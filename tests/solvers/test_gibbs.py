"""The default kernel against the explicit covariance of the stacked regression, and exact enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import logsumexp

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers import auto, gsmc
from dsfnet.solvers.base import CrossProducts, Hierarchy, Problem
from dsfnet.solvers.sampling.chains import sample, workspace
from dsfnet.solvers.sampling.elementary import add_logs, relative_exps
from dsfnet.solvers.sampling.pooling import find_mode, weights_given
from dsfnet.solvers.sampling.posterior import chain_notices
from dsfnet.solvers.sampling.weights import posterior_mean

SIZES = np.array([2, 1, 3, 2, 1, 2])
STARTS = np.cumsum(SIZES) - SIZES


def small_problem(seed, family=(0, 0, 0), cause=range(6), required=(), signal=0.3):
    """Correlated groups and weak signals, so that many sets of groups matter."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=SIZES.sum()) * np.repeat([1, 1, 0, 1, 0, 0], SIZES) * signal
    xs = [rng.normal(size=(n, SIZES.sum())) + rng.normal(size=(n, 1)) for n in (14, 20, 9)]
    ys = [x @ truth + scale * rng.normal(size=len(x)) for x, scale in zip(xs, (1, 2, 0.7), strict=True)]
    products = CrossProducts(
        np.array([x.T @ x for x in xs]),
        np.array([x.T @ y for x, y in zip(xs, ys, strict=True)]),
        np.array([y @ y for y in ys]),
        np.array([float(len(y)) for y in ys]),
    )
    cause = np.array(cause)
    prior = np.array([0.5, 0.3, 0.6, 0.4, 0.5, 0.2])[cause]
    prior[list(required)] = 1.0
    hierarchy = Hierarchy(cause, rng.uniform(0.05, 0.3, 6), np.array(family), 1.0, 1.0, False)
    return Problem(products, STARTS, SIZES, prior == 1, prior, list, hierarchy), xs, ys


def explicit(problem, xs, ys, active, variance, spread, weight):
    """The log marginal likelihood and the posterior mean, from the covariance of all samples."""
    columns = problem.columns(np.flatnonzero(active))
    prior = np.diag(np.repeat(variance, problem.sizes)[columns])
    family = np.arange(len(xs)) if spread == 1 else problem.hierarchy.family
    total, mean = 0.0, np.zeros(problem.products.cross.shape)
    for members in (np.flatnonzero(family == f) for f in set(family)):
        x = block_diag(*[xs[m][:, columns] * np.sqrt(weight[m]) for m in members])
        y = np.concatenate([ys[m] * np.sqrt(weight[m]) for m in members])
        joint = np.kron(spread * np.eye(len(members)) + (1 - spread), prior)
        covariance = np.eye(len(y)) + x @ joint @ x.T
        solved = np.linalg.solve(covariance, y)
        total -= (np.linalg.slogdet(covariance)[1] + len(y) * np.log(y @ solved)) / 2
        mean[np.ix_(members, columns)] = (joint @ x.T @ solved).reshape(len(members), -1)
    return total, mean


def enumerated(problem, xs, ys, variance, spread, weight):
    cause = problem.hierarchy.cause
    sets = np.array(list(itertools.product([False, True], repeat=6)))
    sets = np.array([s for s in sets if s[problem.required].all() and np.bincount(cause, s).max() <= 1])
    free = ~problem.required
    odds = np.log(problem.prior[free] / (1 - problem.prior[free]) / np.bincount(cause)[cause[free]])
    logs = np.array(
        [explicit(problem, xs, ys, s, variance, spread, weight)[0] + odds @ s[free] for s in sets]
    )
    return np.exp(logs - logsumexp(logs)) @ sets


@pytest.mark.parametrize("seed", range(3))
def test_gsmc_matches_exact_enumeration(seed):
    problem, xs, ys = small_problem(seed)
    exact = enumerated(problem, xs, ys, np.full(6, 0.1), 1, np.ones(3))
    assert ((exact > 0.05) & (exact < 0.95)).sum() >= 2
    solution = gsmc.solve(problem, gsmc.GsmcOptions(gamma=0.1, precision=0, iterations=50_000), seed)
    np.testing.assert_allclose(solution.score, exact, atol=0.005)
    np.testing.assert_allclose(gsmc.solve(problem, gsmc.GsmcOptions(gamma=0.1), seed).score, exact, atol=0.06)


def test_the_papers_kernel_agrees_given_the_same_model():
    problem, _, _ = small_problem(1)
    ours = gsmc.solve(problem, gsmc.GsmcOptions(gamma=0.1, precision=0.002), 0)
    options = gsmc.GsmcOptions(kernel="paper", gamma=0.1, relative_gamma=True, iterations=60_000)
    np.testing.assert_allclose(gsmc.solve(problem, options, 0).score, ours.score, atol=0.02)


@pytest.mark.parametrize("spread", [0, 0.003, 0.3, 1])
@pytest.mark.parametrize("family", [(0, 0, 0), (0, 1, 0)])
def test_the_pooled_model_matches_exact_enumeration(spread, family):
    problem, xs, ys = small_problem(4, family, cause=[0, 1, 2, 3, 3, 4], required=[1])
    mode = find_mode(problem, spread)
    exact = enumerated(problem, xs, ys, mode.model.variance, spread, mode.model.weight)
    sampled = sample(mode.model, *workspace(mode.model), mode.active, mode.active & False, 4, 50_000, 0.0, 0)[
        -1
    ]
    np.testing.assert_allclose(sampled, exact, atol=0.005)

    active = np.array([True, True, True, False, True, False])
    weights, left = posterior_mean(mode.model, active)
    expected = explicit(problem, xs, ys, active, mode.model.variance, spread, mode.model.weight)[1]
    np.testing.assert_allclose(weights, expected, atol=1e-9)
    np.testing.assert_allclose(weights_given(problem, mode, active), expected, atol=1e-9)
    np.testing.assert_allclose(
        left, [((y - x @ w) ** 2).sum() for x, y, w in zip(xs, ys, expected, strict=True)]
    )


@pytest.mark.parametrize("spread", [0, 0.1, 1])
def test_gains_are_exact_log_odds(spread):
    problem, xs, ys = small_problem(2, signal=1.0)
    mode = find_mode(problem, spread)
    assert mode.active.any()
    for group in range(6):
        with_it, without = mode.active.copy(), mode.active.copy()
        with_it[group], without[group] = True, False
        a, b = (
            explicit(problem, xs, ys, s, mode.model.variance, spread, mode.model.weight)[0]
            for s in (with_it, without)
        )
        prior = problem.prior[group]
        assert mode.gain[group] == pytest.approx(a - b + np.log(prior / (1 - prior)), abs=1e-8)


@pytest.mark.parametrize("spread", [0, 0.1, 1])
@pytest.mark.parametrize("shared", [0.5, 30.0])
def test_gains_stay_exact_in_a_large_model_whose_factor_is_rotated(spread, shared):
    """Seventy groups also reach the vectorised loops, which six do not."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 4, 70)
    truth = rng.choice([-1.0, 1.0], sizes.sum()) * np.repeat(rng.random(70) < 0.4, sizes)
    xs = [rng.normal(size=(150, sizes.sum())) + shared * rng.normal(size=(150, 1)) for _ in range(2)]
    ys = [x @ truth + 0.5 * rng.normal(size=150) for x in xs]
    pairs = list(zip(xs, ys, strict=True))
    parts = [x.T @ x for x in xs], [x.T @ y for x, y in pairs], [y @ y for y in ys], [150.0, 150.0]
    hierarchy = Hierarchy(np.arange(70), np.ones(70), np.zeros(2, int), 1.0, 1.0, False)
    groups = np.cumsum(sizes) - sizes, sizes, np.zeros(70, bool), np.full(70, 0.5)
    problem = Problem(CrossProducts(*map(np.array, parts)), *groups, list, hierarchy)
    mode = find_mode(problem, spread)
    assert mode.active.sum() > 20 and workspace(mode.model)[0].stack[-1] > 20

    def evidence(active):
        return explicit(problem, xs, ys, active, mode.model.variance, spread, mode.model.weight)[0]

    changes = np.array([evidence(mode.active ^ flip) for flip in np.eye(70, dtype=bool)]) - evidence(
        mode.active
    )
    np.testing.assert_allclose(mode.gain, np.where(mode.active, -changes, changes), atol=1e-5)


@pytest.mark.parametrize("required", [0, 1, 5])
def test_a_required_group_is_no_candidate_wherever_it_stands(required):
    mode = find_mode(small_problem(2, required=[required], signal=1.0)[0], 0)
    assert mode.gain[required] == -np.inf and np.isfinite(mode.log_evidence)
    assert mode.active.any() and np.array_equal(mode.active, mode.gain > 0)


def test_twins_share_the_probability_of_one_edge():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 4))
    x[:, 1] = x[:, 0]
    y = x[:, 0] + 0.1 * rng.normal(size=500)
    products = CrossProducts((x.T @ x)[None], (x.T @ y)[None], np.array([y @ y]), np.array([500.0]))
    problem = Problem(products, np.arange(4), np.ones(4, int), np.zeros(4, bool), np.full(4, 0.01), list)
    score = gsmc.solve(problem, gsmc.GsmcOptions(precision=0), 0).score
    np.testing.assert_allclose(score[:2], 0.5, atol=0.02)


def test_chains_that_disagree_are_reported():
    problem, _, _ = small_problem(0)
    by_chain = np.full((4, 6), 0.2)
    by_chain[:2, 3] = 0.95
    assert [n.code for n in chain_notices(problem, by_chain, np.zeros(6, bool))] == ["chains-disagree"]
    assert not gsmc.solve(problem, gsmc.GsmcOptions(), 0).notices


def test_an_experiment_without_rows_is_left_out():
    problem, xs, ys = small_problem(3)
    keep = np.array([1.0, 0.0, 1.0])
    p = problem.products
    emptied = CrossProducts(
        p.gram * keep[:, None, None], p.cross * keep[:, None], p.energy * keep, p.rows * keep
    )
    removed = CrossProducts(*(np.ascontiguousarray(a[::2]) for a in (p.gram, p.cross, p.energy, p.rows)))
    hierarchy = problem.hierarchy._replace(spread=0.2)
    options = gsmc.SamplerOptions()
    a = auto.solve(replace(problem, products=emptied, hierarchy=hierarchy), options, 0)
    b = auto.solve(
        replace(problem, products=removed, hierarchy=hierarchy._replace(family=np.zeros(2, int))), options, 0
    )
    np.testing.assert_allclose(a.score, b.score, atol=1e-9)
    assert not a.weights[1].any()


@kernel
def _log_and_exp(values, logs, exps):
    add_logs(logs, 1.0, values)
    return relative_exps(logs, -300.0, exps)


def test_vectorised_functions_match_numpy():
    values = np.exp(np.random.default_rng(0).uniform(-200, 200, 5000))
    logs, exps = np.zeros((2, len(values)))
    total = _log_and_exp(values, logs, exps)
    np.testing.assert_allclose(logs, np.log(values), rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(exps, np.maximum(values / values.max(), np.exp(-300)), rtol=1e-9)
    assert total == pytest.approx(exps.sum())
