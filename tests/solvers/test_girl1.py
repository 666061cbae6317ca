from dataclasses import replace

import numpy as np
import pytest

import dsfnet
from dsfnet.errors import InputError, SolverError
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, node_problem
from dsfnet.solvers.convex.lasso import INNER_SOLVERS
from dsfnet.solvers.girl1 import SOLVER, Girl1Options, cross_validated_lambda
from tests.solvers.regressions import AWKWARD, assert_well_formed, awkward, draw, reference_scores

PENALTIES = ["reweighted-l1", "group-lasso", "reweighted-l2"]


def solve(problem, **options):
    solution = SOLVER.solve(problem, Girl1Options(**options), 0)
    assert_well_formed(problem, solution)
    return solution


def test_the_papers_five_node_column(reference_data):
    precision, tpr = reference_scores(reference_data / "arx5", 50, method="girl1", order=(3, 2, 2), lam=0.05)
    assert (precision, tpr) == pytest.approx((100.0, 93.6), abs=0.5)


def test_nearly_collinear_signals(reference_data):
    precision, tpr = reference_scores(reference_data / "ssm40", 1, method="girl1", order=(2, 5, 5), lam=1e-3)
    assert precision > 80 and tpr > 60


@pytest.mark.parametrize("loss", ["unsquared", "squared"])
@pytest.mark.parametrize("penalty", ["reweighted-l1", "reweighted-l2"])
def test_cross_validation_finds_the_real_groups(penalty, loss):
    solution = solve(draw(0, (200, 150)).problem(), penalty=penalty, loss=loss)
    assert list(np.flatnonzero(solution.selected)) == [0, 2] and not solution.notices


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_chosen_lambda_reproduces_the_result(penalty):
    problem = draw(1, (150, 150), (2,) * 60).problem()
    chosen = solve(problem, penalty=penalty)
    assert chosen.selected[[0, 2]].all()
    np.testing.assert_array_equal(solve(problem, penalty=penalty, **chosen.chosen).weights, chosen.weights)


def test_cross_validation_selects_next_to_nothing_from_noise():
    """Screening on all rows would let the luckiest of these many groups pass."""
    problems = [draw(seed, (100,), (2,) * 100, real=()).problem() for seed in range(10)]
    assert sum(solve(problem).selected.sum() for problem in problems) <= 3


def test_one_lambda_serves_a_network():
    problems = [draw(seed, (200,), real=(seed % 3, 4)).problem() for seed in range(6)]
    lam = cross_validated_lambda(problems, Girl1Options())
    for seed, problem in enumerate(problems):
        assert list(np.flatnonzero(solve(problem, lam=lam).selected)) == [seed % 3, 4]
    assert cross_validated_lambda(problems[:1], Girl1Options()) == solve(problems[0]).chosen["lam"]


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data(kind, penalty):
    solution = solve(awkward(kind).problem(), penalty=penalty)
    assert not solution.notices
    assert kind == "wide" or solution.selected[0]
    assert kind != "zero" or not solution.selected[1]


@pytest.mark.parametrize(
    ("penalty", "screen_above"), [*((p, 48) for p in PENALTIES), ("reweighted-l1", 0), ("reweighted-l2", 0)]
)
def test_a_required_group_escapes_the_penalty(penalty, screen_above):
    made = draw(0, (60,))
    solution = solve(made.problem(required=[4]), lam=1e7, penalty=penalty, screen_above=screen_above)
    assert list(np.flatnonzero(solution.selected)) == [4]
    alone = np.linalg.lstsq(made.designs[0][:, made.span(4)], made.targets[0])[0]
    np.testing.assert_allclose(solution.weights[0, made.span(4)], alone, rtol=1e-6)


@pytest.mark.parametrize("inner", INNER_SOLVERS)
def test_inner_solvers_agree_and_admit_to_stopping_early(inner):
    problem = draw(0).problem()
    solution = solve(problem, lam=0.3, inner=inner)
    assert not solution.notices
    np.testing.assert_allclose(solution.weights, solve(problem, lam=0.3).weights, atol=1e-4)
    hurried = solve(problem, lam=0.3, inner=inner, max_iterations=1)
    assert [notice.code for notice in hurried.notices] == ["not-converged"]


def test_a_network_lambda_is_refused_if_its_fits_did_not_converge():
    with pytest.raises(SolverError, match="max_iterations"):
        cross_validated_lambda([draw(0).problem()], Girl1Options(max_iterations=1))


def test_dropped_groups_are_ranked_whatever_the_units():
    made = draw(0, (200, 200), strength=0.2)
    first = solve(made.problem(), lam=1e6)
    assert not first.selected.any() and set(np.argsort(-first.score)[:2]) == {0, 2}
    rescaled = replace(made, targets=[30 * y for y in made.targets], designs=[x / 7 for x in made.designs])
    np.testing.assert_allclose(solve(rescaled.problem(), lam=1e6).score, first.score)


def test_the_gram_matrix_is_left_alone():
    problem = draw(0).problem(required=[1])
    before = problem.products.gram.copy()
    solve(problem, screen_above=0)
    np.testing.assert_array_equal(problem.products.gram, before)


@pytest.mark.parametrize(
    "options", [{"lam": 0}, {"inner": "newton"}, {"rounds": 3, "penalty": "group-lasso"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Girl1Options(**options)


@pytest.mark.parametrize("seed", range(30))
def test_ill_conditioned_problems_converge(seed):
    rng = np.random.default_rng(seed)
    sizes, rows = tuple(rng.integers(1, 6, 12)), rng.integers(4, 60, 2)
    made = draw(seed, rows, sizes, shared=10 ** rng.uniform(1, 3), noise=10 ** rng.uniform(-5, 0))
    problem = made.problem(required=[1] if seed % 2 else [])
    assert not solve(problem, lam=10 ** rng.uniform(-3, 0)).notices


def test_cross_validation_survives_a_step_that_only_one_block_holds(reference_data):
    data = dsfnet.read([reference_data / "ssm40" / "net01.csv"], inputs=["u"])
    regression = assemble(data, learn(data, Settings.parse(method="girl1", order=2), 0))
    for target, source in [(0, 16), (1, 13)]:
        solution = solve(node_problem(regression, target))
        assert solution.selected[source] and not solution.notices
