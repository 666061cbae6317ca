"""Filters of a high pole and order, and the files that stored them as polynomials."""

from dataclasses import asdict

import numpy as np
import pytest

from dsfnet.errors import DsfnetWarning
from dsfnet.fitted import bank
from dsfnet.fitted.format_1 import upgraded_model
from tests.results.handmade import filtered, handmade


@pytest.mark.parametrize(("pole", "order"), [(0.0, 3), (0.9, 12), (0.99, 8), (0.99, 200)])
def test_the_bank_agrees_with_its_sections_in_series(pole, order):
    weights, impulse = np.random.default_rng(0).standard_normal(order), np.eye(1, 2**16)[0]
    expected = filtered(weights, pole, impulse)
    np.testing.assert_allclose(
        bank.impulse_responses(pole, order, 300) @ weights, expected[1:301], atol=1e-11
    )
    spectrum = bank.frequency_responses(pole, order, 2 * np.pi * np.arange(50) / 2**16) @ weights
    np.testing.assert_allclose(spectrum, np.fft.rfft(expected)[:50], atol=1e-7)
    assert bank.steady_gain(pole) * weights.sum() == pytest.approx(expected.sum())


@pytest.mark.parametrize(("pole", "order"), [(0.9, 12), (0.99, 8)])
def test_predictions_keep_their_digits(pole, order):
    network = handmade(pole=pole, lags=order, samples=300)
    terms, values = network._model.signal, network.data.experiments[0].values
    expected = network._model.offset[0, 1] + sum(
        filtered(terms.weights[k, 0], pole, np.pad(values[:, terms.source[k]], (9000, 0), "edge"))[9000:]
        for k in np.flatnonzero(terms.target == 1)
    )
    np.testing.assert_allclose(network.predict().loc["run 1", "G2"][order:], expected[order:], rtol=1e-10)


def as_version_1(model):
    fields = asdict(model)
    linear = np.ones(len(model.signal.source))
    fields |= {"half_saturation": np.inf * linear, "steepness": linear, "drift": 0 * model.offset}
    fields |= {"step": {"weights": model.signal.weights[:0]}, "step_windows": np.zeros((0, 2))}
    expansion, fields["denominator"] = bank.polynomials(fields.pop("pole"), model.signal.weights.shape[2])
    for name in ("signal", "step", "noise"):
        weights = fields[name].pop("weights")
        fields[name].pop("delay", None)
        fields[name]["numerator"] = weights @ expansion[: weights.shape[2]]
    return fields


@pytest.mark.parametrize(("pole", "order"), [(0.0, 3), (0.5, 1), (0.8, 6), (0.95, 4)])
def test_polynomials_of_version_1_become_the_weights_they_came_from(pole, order):
    model = handmade(pole=pole, lags=order, noise=True)._model
    upgraded = upgraded_model(as_version_1(model))
    assert upgraded["pole"] == pytest.approx(pole)
    for name in ("signal", "noise"):
        np.testing.assert_allclose(upgraded[name]["weights"], getattr(model, name).weights, rtol=1e-7)


def test_polynomials_that_lost_the_weights_are_reported():
    with pytest.warns(DsfnetWarning, match=r"\[coarse-file\]"):
        upgraded_model(as_version_1(handmade(pole=0.99, lags=8)._model))
