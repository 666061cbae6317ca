"""The state-space forms, run by python-control alone."""

import control
import numpy as np
import pytest

from dsfnet.errors import DsfnetWarning, InputError
from tests.results.handmade import handmade

MODELS = {
    "arx": {},
    "armax": {"noise": True},
    "late": {"pole": 0.4, "delay": 7},
    **{
        f"pole {pole}, order {order}": {"pole": pole, "lags": order}
        for pole, order in [(0.0, 200), (0.5, 1), (0.9, 12), (0.99, 8), (0.99, 200)]
    },
}


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_the_closed_loop_is_what_inputs_and_noise_add_to_a_simulation(options):
    network = handmade(3, ("u", "e_G1"), **options)
    u = np.random.default_rng(0).standard_normal((300, 2))
    u[0] = 0  # a simulation holds the first value for all earlier times
    shocks = np.random.default_rng(4).standard_normal((300, 3)) * np.sqrt(network._model.noise_variance[1])
    shocks[0] = 0  # and is given its first sample
    rest = network.simulate(0 * u, experiment=1, initial={})
    for noise, drive in ((False, u), (True, np.hstack([u, shocks]))):
        added = network.simulate(u, experiment=1, initial={}, noise=noise, seed=4) - rest
        response = control.forced_response(network.closed_loop(1, noise=noise), inputs=drive.T)
        np.testing.assert_allclose(response.outputs.T, added, atol=1e-11)
        np.testing.assert_allclose(response.time, added.index)


@pytest.mark.parametrize("options", list(MODELS.values())[:3], ids=list(MODELS)[:3])
def test_both_forms_are_the_same_systems(options):
    network, z = handmade(**options), np.exp(0.4j)
    for ratio, system in zip(network.dsf(1), network.state_space(1), strict=True):
        assert isinstance(ratio, control.TransferFunction)
        np.testing.assert_allclose(system(z), ratio(z), atol=1e-12)
        assert (system.input_labels, system.dt) == (ratio.input_labels, ratio.dt)
    Q, P, _ = network.state_space(1)
    by_hand = control.feedback(control.ss([], [], [], np.eye(5), 0.5), Q, sign=1) * P
    np.testing.assert_allclose(by_hand(z), network.closed_loop(1)(z))
    assert control.step_response(P, 5).outputs.shape[:2] == (5, 1)


@pytest.mark.parametrize(("pole", "order"), [(0.9, 12), (0.99, 8)])
def test_the_dsf_is_never_given_as_polynomials_that_cannot_hold_it(pole, order):
    network = handmade(pole=pole, lags=order)
    with pytest.warns(DsfnetWarning, match=r"\[state-space\]"):
        Q, _, _ = network.dsf()
    assert np.abs(Q.poles()).max() < 1
    gain = network.effects.query("source == 'G1' and target == 'G2'").steady_gain.iloc[0]
    assert Q["G2", "G1"].dcgain() == pytest.approx(gain)


def test_a_network_without_inputs_is_driven_by_its_noise():
    network = handmade(inputs=())
    assert network.state_space()[1].ninputs == 0
    assert network.closed_loop(noise=True).input_labels == [f"e_{node}" for node in network.nodes]
    with pytest.raises(InputError, match="noise=True"):
        network.closed_loop()
