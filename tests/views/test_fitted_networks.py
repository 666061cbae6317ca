"""Inference hands over a model that predicts as well as it says it does."""

import numpy as np
import pytest

import dsfnet
from dsfnet.dataset import Experiment
from tests.results.handmade import handmade

CASES = {
    "arx": ({}, {}),
    "raw": ({}, {"standardize": False, "method": "girl1"}),
    "armax": ({"noise": True}, {"model": "armax"}),
    "laguerre": ({"pole": 0.6}, {"pole": 0.6}),
    "saturation": ({"saturation": True}, {"saturation": 3.0}),
    "stimulus and trend": ({"step": True}, {"stimulus": (5, 15), "trend": True}),
    "auto": ({}, {"method": "auto"}),
}


@pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
@pytest.mark.parametrize(("dynamics", "options"), CASES.values(), ids=CASES)
def test_prediction_errors_have_the_fitted_and_the_true_size(dynamics, options):
    truth, rng = handmade(**dynamics), np.random.default_rng(0)
    units, experiments = np.array([1, 10, 0.1, 1, 3, 2]), []
    for k, name in enumerate(truth.experiments):
        u = rng.uniform(0, 5, 500)
        values = np.column_stack([truth.simulate(u, experiment=k, noise=True, seed=k), u])
        experiments.append(Experiment(name, (values + 10) * units, period=0.5))
    network = dsfnet.infer(
        dsfnet.Dataset(truth.nodes, truth.inputs, tuple(experiments)), **{"method": "gsmc", **options}
    )
    for k, experiment in enumerate(experiments):
        errors = experiment.values[:, :5] - network.predict().loc[experiment.name].to_numpy()
        size = np.sqrt(np.nanmean(errors[20:] ** 2, axis=0))
        fitted = network.own_lags.query("experiment == @experiment.name").noise_sd
        np.testing.assert_allclose(size, fitted, rtol=0.1)
        if options.get("standardize", True):  # without an offset, the model cannot be the true one
            np.testing.assert_allclose(size, units[:5] * np.sqrt(truth._model.noise_variance[k]), rtol=0.2)
