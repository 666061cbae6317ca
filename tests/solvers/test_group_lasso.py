import cvxpy as cp
import numpy as np
import pytest

from dsfnet.solvers.convex.lasso import INNER_SOLVERS, Method, group_lasso
from dsfnet.solvers.convex.ridge import group_ridge
from tests.solvers.regressions import AWKWARD, awkward, draw


def objective(made, weights, penalty, squared, power=1):
    """From the explicit matrices. `weights` is an array or a cvxpy variable."""
    pairs = enumerate(zip(made.designs, made.targets, strict=True))
    residual = cp.hstack([y - x @ weights[e] for e, (x, y) in pairs if len(y)])
    norms = [cp.norm(weights[:, made.span(g)], "fro") ** power for g in range(len(penalty))]
    return (cp.sum_squares(residual) if squared else cp.norm(residual)) + penalty @ cp.hstack(norms)


def reference(made, penalty, squared, power=1):
    weights = cp.Variable(made.products().cross.shape)
    unused = [weights[:, start - 1] == 0 for start in made.starts]
    cp.Problem(cp.Minimize(objective(made, weights, penalty, squared, power)), unused).solve(cp.CLARABEL)
    return objective(made, weights.value, penalty, squared, power).value


def minimum(made, penalty, method, power=1, start=0.0):
    problem = made.problem()
    weights = np.zeros(problem.products.cross.shape)
    weights[:, problem.columns()] = start
    minimise = group_lasso if power == 1 else group_ridge
    assert minimise(problem.products, made.starts, made.sizes, penalty, weights, method)
    assert not weights[:, made.starts - 1].any()
    return objective(made, weights, penalty, method.squared, power).value


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("kind", ["plain", "absent", "zero", "duplicate", "wide"])
def test_every_inner_solver_reaches_the_objective_of_cvxpy(kind, squared):
    made, penalty = awkward(kind), np.array([2.0, 3.0, 1.5, 2.5, 2.0, 4.0])
    best = reference(made, penalty, squared)
    for inner in INNER_SOLVERS:
        assert minimum(made, penalty, Method(squared, inner)) == pytest.approx(best, rel=1e-6), inner


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("kind", AWKWARD)
def test_the_default_copes_with_awkward_data_and_small_penalties(kind, squared):
    made = awkward(kind, seed=1)
    floor = 1e-6 * made.products().energy.sum() ** 0.5  # what the unsquared loss gives up in an exact fit
    for lam in (1e-3, 0.1, 30.0):
        penalty = lam * np.sqrt(made.sizes)
        best = pytest.approx(reference(made, penalty, squared), rel=1e-6, abs=0 if squared else floor)
        assert minimum(made, penalty, Method(squared)) == best
        assert minimum(made, penalty, Method(squared), start=1.0) == best


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("kind", ["plain", "zero", "duplicate", "absent"])
def test_unpenalised_groups(kind, squared):
    made, penalty = awkward(kind), np.array([1.0, 0.0, 0.0, 1.0, 0.0, 1.0])
    assert minimum(made, penalty, Method(squared)) == pytest.approx(
        reference(made, penalty, squared), rel=1e-6
    )


@pytest.mark.parametrize("squared", [True, False])
def test_the_working_set_grows_to_the_solution(squared):
    made = draw(2, (50,), (2,) * 60, real=range(0, 60, 3))
    penalty = np.full(60, 4.0 if squared else 0.8)
    assert minimum(made, penalty, Method(squared)) == pytest.approx(
        reference(made, penalty, squared), rel=1e-6
    )


@pytest.mark.parametrize("squared", [True, False])
@pytest.mark.parametrize("kind", ["plain", "duplicate", "wide"])
def test_the_ridge_reaches_the_objective_of_cvxpy(kind, squared):
    made, penalty = awkward(kind), np.array([2.0, 3.0, 0.0, 2.5, 2.0, 4.0])
    best = reference(made, penalty, squared, power=2)
    assert minimum(made, penalty, Method(squared), power=2) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    sizes, rows = rng.integers(1, 6, rng.integers(3, 25)), rng.integers(8, 80, rng.integers(1, 4))
    made = draw(seed, rows, tuple(sizes), shared=10 ** rng.uniform(-1, 2))
    penalty, products = 10 ** rng.uniform(-1, 1.5, len(sizes)), made.products()
    weights = np.zeros(products.cross.shape)
    assert group_lasso(products, made.starts, made.sizes, penalty, weights, Method(tolerance=1e-10))
    pull = np.array(
        [2 * x.T @ (y - x @ w) for x, y, w in zip(made.designs, made.targets, weights, strict=True)]
    )
    for group, price in enumerate(penalty):
        block, force = weights[:, made.span(group)], pull[:, made.span(group)] / price
        if block.any():
            np.testing.assert_allclose(force, block / np.linalg.norm(block), atol=1e-3)
        else:
            assert np.linalg.norm(force) <= 1 + 1e-6
