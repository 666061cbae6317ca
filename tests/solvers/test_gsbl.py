import numpy as np
import pytest
from scipy.optimize import minimize

from dsfnet.solvers.bayes.model import Hyperparameters, Stopping
from dsfnet.solvers.bayes.updates import UPDATES
from dsfnet.solvers.gsbl import SOLVER, GsblOptions
from tests.solvers.regressions import AWKWARD, assert_well_formed, awkward, draw, reference_scores


def solve(problem, **options):
    solution = SOLVER.solve(problem, GsblOptions(**options), 0)
    assert_well_formed(problem, solution)
    return solution


def start(made):
    return Hyperparameters(np.ones(len(made.sizes)), np.full(len(made.targets), 0.01))


def test_the_papers_five_node_column(reference_data):
    precision, tpr = reference_scores(reference_data / "arx5", 50, method="gsbl", order=(3, 2, 2))
    assert (precision, tpr) == pytest.approx((94.5, 92.4), abs=1)


@pytest.mark.parametrize("update", ["em", "difference-of-convex"])
@pytest.mark.parametrize("kind", ["plain", "wide", "absent", "duplicate"])
def test_the_evidence_never_falls_between_prunings(kind, update):
    made = awkward(kind)
    problem, state = made.problem(), start(made)
    history = []
    for _ in range(60):
        history.append((made.log_evidence(state.gamma, state.noise), np.count_nonzero(state.gamma)))
        UPDATES[update](problem, state, Stopping(1e-3, 1e-9, 1))
    rise, pruned = np.diff(history, axis=0).T
    assert (pruned == 0).sum() > 50 and rise[pruned == 0].min() > -1e-7 and rise.sum() > 1


@pytest.mark.parametrize("update", UPDATES)
def test_every_update_reaches_the_maximum_of_the_evidence(update):
    made = draw(0, sizes=(3, 2, 1), real=(0, 1, 2), noise=(0.2, 1.5))
    best = minimize(lambda logs: -made.log_evidence(np.exp(logs[:3]), np.exp(logs[3:])), np.zeros(5))
    state = start(made)
    assert UPDATES[update](made.problem(), state, Stopping(1e-3, 1e-7, 1000))
    np.testing.assert_allclose(np.concatenate([state.gamma, state.noise]), np.exp(best.x), rtol=1e-3)


@pytest.mark.parametrize("update", UPDATES)
def test_adding_and_dropping_agrees_with_pruning(update):
    problem = draw(0, (400, 300), (2,) * 20, real=(1, 5, 6, 11, 12, 19), shared=1.0).problem()
    pruned, grown = solve(problem), solve(problem, update=update, sequential_above=0)
    assert list(np.flatnonzero(grown.selected)) == [1, 5, 6, 11, 12, 19]
    np.testing.assert_allclose(grown.weights, pruned.weights, atol=1e-5)


def test_a_group_that_stood_in_for_two_others_is_dropped():
    made = draw(0, (300,), (1,) * 40, real=(), shared=0)
    x, (a, b, blend) = made.designs[0], made.starts[:3]
    x[:, blend] = x[:, a] + x[:, b] + 0.5 * x[:, blend]
    made.targets[0] += x[:, a] + x[:, b]
    assert list(np.flatnonzero(solve(made.problem()).selected)) == [0, 1]


def test_many_candidates_and_few_rows():
    solution = solve(draw(0, (40, 40), (2,) * 300, real=(7, 150, 299)).problem())
    assert list(np.flatnonzero(solution.selected)) == [7, 150, 299]


@pytest.mark.parametrize("sequential_above", [0, 30])
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data(kind, update, sequential_above):
    solution = solve(awkward(kind).problem(), update=update, sequential_above=sequential_above)
    assert not solution.notices
    assert kind == "wide" or solution.selected[0]
    assert kind != "zero" or not solution.selected[1]


@pytest.mark.parametrize("sequential_above", [0, 30])
@pytest.mark.parametrize("update", UPDATES)
def test_a_required_group_survives_pruning(update, sequential_above):
    solution = solve(
        draw(0).problem(required=[4]), prune=0.05, update=update, sequential_above=sequential_above
    )
    assert list(np.flatnonzero(solution.selected)) == [0, 2, 4]


@pytest.mark.parametrize("update", UPDATES)
def test_stopping_early_is_admitted(update):
    solution = solve(draw(0).problem(), update=update, max_iterations=1)
    assert [notice.code for notice in solution.notices] == ["not-converged"]
