"""Signs, gains and curves agree with one another, and with the system that made the data."""

from dataclasses import replace
from pathlib import Path

import control
import numpy as np
import pytest

from dsfnet.inference.sharing import pooled_fit
from dsfnet.solvers.base import CrossProducts
from tests.results.handmade import handmade
from tests.systems import chain, infer, simulate


@pytest.mark.parametrize(
    ("edge", "own", "response", "sign", "gain"),
    [
        ([1.0, -0.2], 0.5, "lasting", 1, 1.6),
        ([1.0, -0.8], 0.0, "lasting", 1, 0.2),
        ([-1.0, 0.9], 0.95, "lasting", -1, -2.0),
        ([1.0, -1.5], 0.5, "reversing", -1, -1.0),
        ([1.0, -1.01], 0.5, "transient", 1, -0.02),
        ([1.0, 0.0], 1.01, "unsettled", 1, np.nan),  # the formula for the gain would give -100
        ([-1.0, 0.0], 0.9999, "unsettled", -1, -1e4),
    ],
)
def test_the_sign_follows_the_step_response(edge, own, response, sign, gain):
    network = handmade(experiments=1)
    terms = network._model.signal
    terms.weights[(terms.source == 0) & (terms.target == 1)] = edge
    terms.weights[(terms.source == 1) & (terms.target == 1)] = [own, 0.0]
    row = network.effects.set_index(["source", "target"]).loc["G1", "G2"]
    assert (row.response, row.sign) == (response, sign)
    assert row.steady_gain == pytest.approx(gain, nan_ok=True)
    assert network.to_networkx().edges["G1", "G2"]["sign"] == sign


def test_an_edge_that_differs_has_weights_of_its_own_everywhere():
    files = sorted((Path(__file__).parents[2] / "config/example").glob("*.csv"))
    network = infer(files, "auto", inputs=["light"])
    effects = network.effects.query("source != 'light'")
    for row in effects.itertuples():
        entry = network.dsf(row.experiment)[0][row.target, row.source]
        assert control.dcgain(entry) == pytest.approx(row.steady_gain)
        assert row.steady_gain_low < row.steady_gain < row.steady_gain_high
        assert control.step_response(entry, 50).outputs[1] == pytest.approx(row.gain)
    gains = effects.query("source == 'factor' and target == 'enzyme' and differs == 1").gain
    assert gains.tolist() == pytest.approx([0.51, 0.32], abs=0.04)


@pytest.mark.parametrize("method", ["gsmc", "auto"])
def test_the_interval_covers_the_steady_state_gain(method):
    matrix, covered = chain(6), []
    gain = matrix[1, 0] / (1 - matrix[1, 1])
    for seed in range(20):
        rng = np.random.default_rng(seed)
        effects = infer([simulate(matrix, 120, rng) for _ in range(2)], method, order=2).effects
        real = effects[effects.target.str[1].astype(int) == effects.source.str[1].astype(int) + 1]
        covered += ((real.steady_gain_low < gain) & (gain < real.steady_gain_high)).tolist()
    assert 0.88 < np.mean(covered) < 0.995


def test_a_target_that_may_never_settle_has_an_open_interval():
    rng = np.random.default_rng(3)
    source = rng.standard_normal(200)
    target = np.cumsum(np.roll(source, 1) + rng.standard_normal(200))
    row = infer(np.column_stack([source, target]), "gsmc", order=1).effects.iloc[0]
    assert 0 < row.steady_gain_low < row.steady_gain < row.steady_gain_high == np.inf


def test_a_long_delay_is_not_taken_for_a_response_that_never_settles():
    network = handmade(delay=300)
    prompt = replace(network, _model=handmade()._model)
    assert network.effects[["sign", "response"]].equals(prompt.effects[["sign", "response"]])


def test_the_pooled_fit_is_the_gaussian_posterior():
    rng, family = np.random.default_rng(0), np.array([0, 0, 2, 0])
    x, y = rng.standard_normal((4, 9, 3)), rng.standard_normal((4, 9))
    gram, cross = x.swapaxes(1, 2) @ x, np.einsum("etk,et->ek", x, y)
    precision, variance, spread = rng.uniform(1, 2, 4), np.array([1.0, 0.5, 2]), np.array([0.0, 0.2, 1])
    products = CrossProducts(gram, cross, (y**2).sum(axis=1), np.full(4, 9.0))
    mean, covariance = pooled_fit(products, np.arange(3), precision, variance, spread, family)
    prior = np.kron(family[:, None] == family, np.diag(variance * (1 - spread)))
    prior += np.kron(np.eye(4), np.diag(variance * spread))
    information = np.einsum("ef,e,eij->eifj", np.eye(4), precision, gram).reshape(12, 12)
    posterior = np.linalg.solve(np.eye(12) + prior @ information, prior)
    np.testing.assert_allclose(mean.ravel(), posterior @ (precision[:, None] * cross).ravel())
    np.testing.assert_allclose(covariance, np.einsum("eiej->eij", posterior.reshape(4, 3, 4, 3)))
