import numpy as np
import pytest
from scipy.linalg import eigvals, expm, solve_continuous_lyapunov, solve_discrete_lyapunov

from dsfnet.errors import InputError
from dsfnet.generators import GENERATORS, continuous, generate
from dsfnet.generators.euler_maruyama import integrate, needed_halvings, transition
from dsfnet.generators.statespace import state_space_to_dsf

A = np.array([[-1.0, 2.0, 0.0], [-1.5, -0.5, 0.0], [0.7, 0.0, -2.0]])
B = np.array([0.0, 1.0, 0.0])


def drawn(seed, **settings):
    return continuous.draw(continuous.ContinuousOptions(**settings), np.random.default_rng(seed))


def test_composed_steps_equal_single_steps():
    step = 0.4 / 8
    euler = np.eye(3) + step * A
    matrix, gain, covariance = np.eye(3), np.zeros(3), np.zeros((3, 3))
    for _ in range(8):
        matrix, gain = euler @ matrix, euler @ gain + step * B
        covariance = euler @ covariance @ euler.T + step * np.eye(3)
    composed = transition(A, B, 0.4, halvings=3)
    np.testing.assert_allclose(composed.matrix, matrix)
    np.testing.assert_allclose(composed.input_gain, gain)
    np.testing.assert_allclose(composed.covariance, covariance)


def test_the_stationary_moments_match_the_lyapunov_solution():
    advance = transition(A, B, 0.5, needed_halvings(A, 0.5))
    states = integrate(advance, np.ones(100_000), 0.3, np.random.default_rng(0))[100:]
    expected = solve_continuous_lyapunov(A, -(0.3**2) * np.eye(3))
    assert np.linalg.norm(np.cov(states.T) - expected) < 0.02 * np.linalg.norm(expected)
    np.testing.assert_allclose(states.mean(axis=0), -np.linalg.solve(A, B), atol=0.005)


def test_the_error_is_of_first_order_in_the_step():
    stationary = solve_continuous_lyapunov(A, -np.eye(3))
    response = np.linalg.solve(A, (expm(2 * A) - np.eye(3)) @ B)
    errors = []
    for halvings in range(5, 10):
        advance = transition(A, B, 0.5, halvings)
        covariance = solve_discrete_lyapunov(advance.matrix, advance.covariance)
        at_time_2 = integrate(advance, np.ones(5), 0, np.random.default_rng(0))[-1]
        errors.append([np.linalg.norm(covariance - stationary), np.linalg.norm(at_time_2 - response)])
    np.testing.assert_allclose(np.diff(np.log2(errors), axis=0), -1, atol=0.05)


def test_a_barely_damped_mode_keeps_its_damping():
    barely = np.array([[-1.3e-4, 0.11], [-0.11, -1.3e-4]])
    advance = transition(barely, np.ones(2), 0.078, needed_halvings(barely, 0.078))
    np.testing.assert_allclose(np.log(np.abs(eigvals(advance.matrix))) / 0.078, -1.3e-4, rtol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_each_replica_has_a_stable_dsf_with_the_same_graph(seed):
    system = drawn(seed, nodes=6, density=0.15, experiments=3)
    changes = np.abs(system.dynamics[1:] - system.dynamics[0])
    assert (changes <= 0.05 * np.abs(system.dynamics[0])).all()
    assert np.count_nonzero(changes) == 2 * np.count_nonzero(system.dynamics[0])
    for dynamics in system.dynamics:
        Q, P, H, adjacency = state_space_to_dsf(dynamics, system.input_gain, np.eye(6, 12))
        assert np.array_equal(adjacency, system.adjacency)
        assert max(part.poles().real.max() for part in (Q, P, H)) < 0
        assert eigvals(Q.A + Q.B @ Q.C).real.max() < 0  # the zeros of I - Q
    assert (np.linalg.matrix_power(np.eye(6) + system.adjacency, 6) > 0).all()


def test_default_systems_resemble_the_published_ones():
    systems = [drawn(seed, experiments=1) for seed in range(20)]
    assert np.mean([system.adjacency.sum() for system in systems]) == pytest.approx(48, abs=1.5)
    assert np.median([system.base_period for system in systems]) == pytest.approx(0.078, rel=0.05)


def test_one_simulation_serves_every_rate_and_length():
    whole, _ = generate("continuous", 2, nodes=5, samples=400)
    part, _ = generate("continuous", 2, nodes=5, samples=30, sampling_rate=0.333, horizon=500)
    for base, thinned in zip(whole.experiments, part.experiments, strict=True):
        np.testing.assert_allclose(thinned.values, base.values[:90:3], atol=1e-12)
        assert thinned.period == 3 * base.period
        assert base.values[:, -1].tolist() == [0] * 20 + [1] * 380


def test_measurement_noise_adds_to_the_nodes_only():
    clean, noisy = (generate("continuous", 2, nodes=5, measurement_noise=s)[0].to_frame() for s in (0, 0.2))
    np.testing.assert_allclose((noisy - clean).std(), [0.2] * 5 + [0], rtol=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sampling_rate": 2}, "sampling_rate 2 is above the base rate"),
        ({"sampling_rate": 0.4}, "sampling_rate 0.4 .* 0.5"),
        ({"sampling_rate": 0.1}, "Set horizon to 15991"),
        ({"step_at": 7000}, "step_at"),
        ({"states": 30}, "states must be at least nodes"),
        ({"density": 0.001}, "density 0.001 cannot be reached"),
        ({"nodes": 10, "density": 0.8}, "No stable system .* density"),
    ],
)
def test_an_impossible_request_names_the_setting(settings, message):
    with pytest.raises(InputError, match=message):
        generate("continuous", 1, **settings)


@pytest.mark.parametrize("generator", GENERATORS.values())
def test_each_setting_belongs_to_one_stage(generator):
    staged = generator.draw_settings + generator.simulate_settings + generator.sample_settings
    assert sorted(staged) == sorted(generator.options.schemas())
