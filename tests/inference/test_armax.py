import numpy as np
import pytest
from scipy.signal import lfilter

from dsfnet.inference.armax import _stable
from dsfnet.solvers import METHODS
from tests.systems import chain, codes, edges_of, found, infer, simulate

C = [1, 0.8, 0.3]


def coloured(seed):
    rng = np.random.default_rng(seed)
    return simulate(chain(6), 3000, rng, lfilter(C, 1, rng.normal(size=(3000, 6)), axis=0), noise=0)


@pytest.mark.parametrize("method", METHODS)
def test_armax_recovers_the_noise_model(method):
    network = infer(coloured(0), method, model="armax", order=1, noise_order=2)
    assert edges_of(chain(6)) <= found(network) and not codes(network) & {"not-converged", "not-white"}
    noise = network._model.noise
    np.testing.assert_allclose(noise.weights[:, 0], np.tile(C[1:], (6, 1)), atol=0.1)
    z = np.exp(1j * np.linspace(0.1, 3, 7))
    expected = np.polyval(C[::-1], 1 / z) / (1 - 0.4 / z)
    response = network.dsf()[2][3, 3](z)
    np.testing.assert_allclose(response / response[0], expected / expected[0], atol=0.06)


def test_armax_invents_fewer_edges_than_arx():
    invented = {"arx": 0, "armax": 0}
    for seed in range(3):
        for model in invented:
            network = infer(coloured(seed), "gsmc", model=model, order=1)
            invented[model] += len(found(network) - edges_of(chain(6)))
            assert ("not-white" in codes(network)) == (model == "arx")
    assert invented["armax"] <= 2 and invented["arx"] >= 10


def test_a_full_noise_model_tells_shared_noise_from_an_edge():
    rng = np.random.default_rng(1)
    inputs, innovations = rng.normal(size=(2, 4000, 4))
    drive = innovations.copy()
    drive[1:] += inputs[:-1]
    drive[1:, 3] += 0.9 * innovations[:-1, 0]
    data = np.hstack([simulate(chain(4), 4000, rng, drive, noise=0), inputs])
    options = {"inputs": ["y5", "y6", "y7", "y8"], "model": "armax", "order": 1, "noise_order": 1}
    own_inputs = {(f"y{k + 4}", f"y{k}") for k in range(1, 5)}
    assert ("y1", "y4") in found(infer(data, "gsmc", diagonal_inputs=True, **options))
    network = infer(data, "gsmc", diagonal_inputs=True, full_noise=True, **options)
    assert found(network) == edges_of(chain(4)) | own_inputs
    noise = network._model.noise
    crossing = noise.source != noise.target
    assert (noise.source[crossing].tolist(), noise.target[crossing].tolist()) == ([0], [3])
    assert noise.weights[crossing, 0, 0] == pytest.approx(0.9, abs=0.07)


def test_an_unstable_noise_polynomial_is_reflected():
    np.testing.assert_allclose(_stable(np.poly([2.0, -0.3])[1:]), np.poly([0.5, -0.3])[1:])


def test_fir_leaves_out_the_own_past():
    lags = np.zeros((3, 3, 3))
    lags[2, 1, 0], lags[0, 2, 1] = 0.7, -0.5
    network = infer(simulate(lags, 2000, np.random.default_rng(2)), "gsmc", model="fir", order=3)
    terms = network._model.signal
    assert found(network) == edges_of(lags) and (terms.source != terms.target).all()
    np.testing.assert_allclose(terms.weights[:, 0], [[0, 0, 0.7], [-0.5, 0, 0]], atol=0.07)
