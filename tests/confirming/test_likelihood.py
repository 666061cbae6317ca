"""The likelihoods against Gaussian densities that are built in the time domain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from dsfnet.confirming.bands import in_bands
from dsfnet.confirming.filling import likeliest
from dsfnet.confirming.fitting import Point, fitted
from dsfnet.confirming.segments import Segments
from dsfnet.confirming.system import Carried, System, unconnected

NODES = 3
KINDS = ["lags", "instant", "SHOCKS", "ACTIVITY", "continuous"]


def example(kind, inputs=0):
    """A chain with sensor noise, and a hidden driver that both acts on it and is added to it."""
    states = NODES + inputs + 1
    weights, hidden = np.zeros((states + NODES, states, 3)), states - 1
    own = [0, 1, 2, hidden]
    weights[own, own, 1] = [-1.0, -0.7, -1.3, -0.5] if kind == "continuous" else [0.5, 0.3, -0.2, 0.6]
    weights[1, 0, 1], weights[2, 1, 1], weights[0, hidden, 1] = 0.6, -0.5, 0.4
    weights[states:, hidden, 0] = [0.3, 0.0, -0.7]
    weights[0, NODES:hidden, 1:] = 0.5
    if kind != "continuous":
        weights[2, 1, 2], weights[states + 1, hidden, 1] = 0.2, 0.5
    if kind in ("instant", "ACTIVITY"):
        weights[2, 0, 0] = 0.8
    variances = np.array([[1.0, 0.5, 0.8, *np.ones(inputs + 1), 0.2, 0.4, 0.1]])
    system = System(
        NODES, inputs, weights[None], variances, weights != 0, weights != 0, np.ones(weights.shape[:2])
    )
    return replace(
        system,
        sensor_noise=True,
        continuous=kind == "continuous",
        carried=getattr(Carried, kind, Carried.STATE),
    )


def covariance(system, samples, around=False):
    """Of all samples, time by time. `around` joins the series' end to its start."""
    weights, noise, sensors = system.weights[0], system.variances[0, :4], system.variances[0, 4:]
    measuring = np.concatenate([np.eye(NODES)[:, :, None] * [1, 0, 0], weights[4:, 3:]], axis=1)
    if system.continuous:
        rates, lags = weights[:4, :, 1], np.subtract.outer(range(samples), range(samples))
        stationary = solve_continuous_lyapunov(rates, -np.diag(noise))
        later = [expm(rates * lag) @ stationary for lag in range(samples)]
        states = np.block([[later[k] if k >= 0 else later[-k].T for k in row] for row in lags])
        seen = np.kron(np.eye(samples), measuring[:, :, 0])
        return seen @ states @ seen.T + np.diag(np.tile(sensors, samples))
    length = samples if around else samples + 60

    def in_time(taps):
        shifts = [np.roll(np.eye(length), k, 0) if around else np.eye(length, k=-k) for k in range(3)]
        return sum(np.kron(shift, taps[:, :, k]) for k, shift in enumerate(shifts))

    apart = np.zeros((4, 4, 1))
    apart[:NODES, :NODES, 0] = (system.carried is not Carried.STATE) * (1 - np.eye(NODES))
    identity = np.eye(4 * length)
    edges = in_time(weights[:4] * apart)
    spread = identity + edges if system.carried is Carried.SHOCKS else np.linalg.inv(identity - edges)
    gain = np.linalg.solve(identity - in_time(weights[:4] * (1 - apart)), spread)
    seen = (in_time(measuring) @ gain)[-NODES * samples :]
    return seen * np.tile(noise, length) @ seen.T + np.diag(np.tile(sensors, samples))


def at(system, data, values=None):
    return Point(system, system.values[0] if values is None else values, data, 1.0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("free_baselines", [False, True])
def test_segments_give_the_gaussian_density_of_the_measured_cells(kind, free_baselines):
    system, rng = example(kind), np.random.default_rng(0)
    series = rng.normal(size=(5, 7, NODES))
    series[2:][rng.random((3, 7, NODES)) < 0.3] = np.nan
    whole = covariance(system, 7) + free_baselines * 1e3 * np.kron(np.ones((7, 7)), np.eye(NODES))
    expected = 0.0
    for values in series.reshape(5, -1):
        known = ~np.isnan(values)
        expected += multivariate_normal(cov=whole[np.ix_(known, known)]).logpdf(values[known])
        expected += known.sum() * np.log(2 * np.pi) / 2
    found = at(system, Segments(list(series), NODES, free_baselines)).log_likelihood
    assert found == pytest.approx(expected, abs=0.02 if system.continuous else 1e-7)


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("samples", [11, 12])
def test_bands_give_the_density_of_a_circular_series_less_its_mean(kind, samples):
    system, values = example(kind), np.random.default_rng(1).normal(size=(samples, NODES))
    contrasts = np.kron(np.linalg.svd(np.ones((1, samples)))[2][1:], np.eye(NODES))
    density = multivariate_normal(cov=contrasts @ covariance(system, samples, around=True) @ contrasts.T)
    expected = density.logpdf(contrasts @ values.ravel()) + len(contrasts) * np.log(2 * np.pi) / 2
    taps = np.array([np.eye(NODES), [[-0.5, 0.2, 0], [0, -0.3, 0], [0.4, 0, 0.1]]])
    filtered = values + np.roll(values, 1, axis=0) @ taps[1].T
    assert at(system, in_bands([filtered], taps, NODES, 2)).log_likelihood == pytest.approx(
        expected, abs=1e-8
    )


def likelihoods(signals):
    values = np.random.default_rng(2).normal(size=(60, signals))
    blank = np.where(np.arange(values.size).reshape(values.shape) % 7, values, np.nan)
    return in_bands([values], np.eye(signals)[None], NODES, 2), Segments([blank], NODES, False)


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_match_finite_differences_also_for_terms_that_are_not_in_the_model(kind):
    system = example(kind, inputs=1)
    possible = system.active | system.is_edge[:, :, None]
    parameters = replace(system, active=possible).free()
    for data in likelihoods(NODES + 1):
        steps = 1e-5 * np.eye(system.values.size)[parameters]
        up, down = (
            [at(system, data, system.values[0] + s).log_likelihood for s in way] for way in (steps, -steps)
        )
        np.testing.assert_allclose(
            at(system, data).gradient[parameters], np.subtract(up, down) / 2e-5, atol=1e-5
        )


@pytest.mark.parametrize("kind", KINDS)
def test_information_matches_its_definition(kind):
    system = example(kind)
    free, bands = system.free(), likelihoods(NODES)[0]
    steps = 1e-5 * np.eye(system.values.size)[free]

    def changes(of):
        return np.array([of(system.values[0] + step) - of(system.values[0] - step) for step in steps]) / 2e-5

    relative = np.linalg.solve(
        at(system, bands).spectrum.matrix, changes(lambda v: at(system, bands, v).spectrum.matrix)
    )
    expected = np.einsum("f,pfij,qfji->pq", bands.counts, relative, relative).real
    np.testing.assert_allclose(at(system, bands).information(free), expected, atol=1e-5)

    series, whole = np.random.default_rng(3).normal(size=(4, 5, NODES)), covariance(system, 5)
    moved = changes(lambda v: covariance(system.with_values(v[None]), 5)) @ np.linalg.solve(
        whole, series.reshape(4, -1).T
    )
    expected = np.einsum("pis,ij,qjs->pq", moved, np.linalg.inv(whole), moved) / 2
    found = at(system, Segments(list(series), NODES, False)).information(free)
    np.testing.assert_allclose(found, expected, atol=(0.01 if system.continuous else 1e-4) * expected.max())


def test_growth_is_that_of_the_nodes_and_a_fit_never_crosses_into_it():
    system = unconnected(np.zeros((1, 1)), (2, 2, 0))
    system.weights[0, 0, 0, 1:3] = 1.3, -0.4  # poles at 0.8 and 0.5
    assert system.growth(system.values[0]) == pytest.approx(0.8)
    rates = example("continuous")
    rates.weights[0, 3, 3, 1] = 0.5
    assert rates.growth(rates.values[0]) == pytest.approx(np.exp(-0.7))

    series = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(4000, 1)), axis=0)
    data = in_bands([series[1:] - 0.9 * series[:-1]], np.array([[[1.0]], [[-0.9]]]), 1, 1)
    for first in np.linspace(0, 0.95, 20):
        system.weights[0, 0, 0, 1:3], system.variances[0, 0] = (first, 0.0), 0.1
        assert fitted(system, [data], 1.0, 50, 1e-3)[0].weights[0, 0, 0, 1] == pytest.approx(0.9, abs=0.03)


def test_blanks_are_filled_with_their_gaussian_expectation():
    rng, step, deviation = np.random.default_rng(0), np.array([[0.5, 0.0], [0.9, -0.3]]), np.array([1.0, 0.2])
    values, blank = rng.normal(size=(12, 2)), rng.random((12, 2)) < 0.3
    blank[0] = False  # so that its distribution does not matter
    mixing = np.linalg.inv(np.eye(24) - np.kron(np.eye(12, k=-1), step)) * np.tile(deviation, 12)
    joint, at = mixing @ mixing.T, blank.ravel()
    expected = joint[at][:, ~at] @ np.linalg.solve(joint[~at][:, ~at], values[~blank])
    found = likeliest(values, blank, np.array([np.eye(2), -step]), deviation)
    np.testing.assert_allclose(found[blank], expected, atol=0.01)
    assert (found[~blank] == values[~blank]).all()


@pytest.mark.parametrize("kind", ["lags", "instant", "continuous"])
def test_a_contracting_system_never_grows(kind):
    system, rng = example(kind), np.random.default_rng(0)
    draws = system.values + 0.4 * rng.normal(size=(300, system.values.shape[1])) * (system.values != 0)
    draws[:, np.ravel_multi_index((0, 2, 1), system.active.shape)] = rng.normal(size=300)  # closes a loop
    contracting = np.array([system.is_contracting(values) for values in draws])
    growth = np.array([system.growth(values) for values in draws])
    assert contracting.sum() > 20 and (growth > 1).sum() > 20
    assert growth[contracting].max() < 1
