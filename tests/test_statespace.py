import control
import numpy as np
import pytest
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from scipy.stats import ortho_group

from dsfnet.errors import InputError
from dsfnet.generators.statespace import state_space_to_dsf

HIDDEN_RELAY = np.array([[-1.0, 0, 0], [0, -2, 1], [1, 0, -3]])


def responses(systems, point):
    """Q, P and H at a point. They share A and C, whose rows are separate blocks."""

    first = systems[0]
    assert all(np.array_equal(first.A, s.A) and np.array_equal(first.C, s.C) for s in systems)
    factors = splu(csc_array(point * np.eye(first.nstates) - first.A))
    return [s.C @ factors.solve(s.B.astype(complex)) + s.D for s in systems]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("states", "nodes"), [(1, 1), (4, 4), (7, 3), (30, 2), (80, 40)])
def test_the_dsf_has_the_transfer_functions_of_the_system(states, nodes, dt):
    rng = np.random.default_rng(states)
    A = rng.normal(size=(states, states)) / np.sqrt(states) * 0.7 - (dt == 0) * np.eye(states)
    B, C, D, K = (rng.normal(size=s) for s in [(states, 2), (nodes, states), (nodes, 2), (states, nodes)])
    *systems, adjacency = state_space_to_dsf(A, B, C, D, K, dt=dt)
    assert all(system.dt == dt for system in systems)
    assert np.array_equal(adjacency, ~np.eye(nodes, dtype=bool))
    frequencies = np.geomspace(0.01, 30, 5)
    for point in np.exp(1j * dt * frequencies) if dt else 1j * frequencies:
        Q, P, H = responses(systems, point)
        resolvent = C @ np.linalg.inv(point * np.eye(states) - A)
        assert not Q.diagonal().any()
        for part, expected in [(P, resolvent @ B + D), (H, resolvent @ K + np.eye(nodes))]:
            error = np.linalg.solve(np.eye(nodes) - Q, part) - expected
            assert np.linalg.norm(error) < 1e-8 * np.linalg.norm(expected)


def test_a_named_system_gives_the_closed_form():
    plant = control.ss(HIDDEN_RELAY, [[1], [0], [0]], np.eye(2, 3), 0, inputs="light", outputs=["a", "b"])
    Q, P, H, adjacency = state_space_to_dsf(plant)
    s = 0.7j
    assert Q["b", "a"](s) == pytest.approx(1 / ((s + 2) * (s + 3)))
    assert P["a", "light"](s) == pytest.approx(1 / (s + 1))
    np.testing.assert_allclose(H(s), np.eye(2) - Q(s))
    assert adjacency.tolist() == [[False, False], [True, False]]


def test_paths_that_cancel_are_no_edge_but_a_faint_path_is_one():
    A = -np.eye(4)
    A[2:, 0], A[1, 2:], A[0, 1] = [0.1, 0.3], [3, -1], 1e-30
    assert state_space_to_dsf(A, np.ones(4), np.eye(2, 4)).adjacency.tolist() == [
        [False, True],
        [False, False],
    ]


@pytest.mark.parametrize("number", range(1, 11))
def test_the_boolean_network_is_the_published_one_in_any_basis(reference_data, number):
    stem = reference_data / "ssm40" / f"net{number:02}"
    A, C = np.loadtxt(f"{stem}_A.txt"), np.eye(40, 80)
    truth = np.zeros((40, 40), dtype=bool)
    for source, target, present in np.loadtxt(f"{stem}_truth.tsv", dtype=str):
        truth[int(target[1:]) - 1, int(source[1:]) - 1] = present == "1"
    assert np.array_equal(state_space_to_dsf(A, np.ones(80), C).adjacency, truth)
    T = ortho_group.rvs(80, random_state=number)
    units = np.geomspace(1e-6, 1e6, 40)[:, None]
    assert np.array_equal(state_space_to_dsf(T @ A @ T.T, np.ones(80), units * C @ T.T).adjacency, truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": [[1, 1, 0], [2, 2, 0]]}, "full row rank"),
        ({"C": None}, "A, B and C"),
        ({"A": np.ones((3, 2))}, "A must be square"),
        ({"A": 1j * HIDDEN_RELAY}, "real numbers"),
        ({"B": [1, 0]}, "B must have the shape"),
        ({"K": np.full((3, 2), np.nan)}, "K holds"),
        ({"dt": -1}, "dt must"),
        ({"A": control.tf(1, [1, 1])}, "needs a StateSpace"),
        ({"A": control.ss(-1, 1, 1, 0)}, "brings its own"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        state_space_to_dsf(**{"A": HIDDEN_RELAY, "B": [1, 0, 0], "C": np.eye(2, 3), **change})


@pytest.mark.parametrize("dt", [np.int64(2), np.float32(0.5), np.int8(0), np.True_, True], ids=repr)
def test_the_period_may_be_any_scalar(dt):
    found = state_space_to_dsf([[0.5, 0], [1, 0.2]], B=[1, 0], C=np.eye(2), dt=dt).Q.dt
    assert found == dt and (found is True) == isinstance(dt, bool | np.bool_)
