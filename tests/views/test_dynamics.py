"""Q, P, H, prediction and simulation, against the model's equation worked out with SciPy's filters."""

from dataclasses import replace

import control
import numpy as np
import pandas as pd
import pytest

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import DsfnetWarning, InputError
from tests.results.handmade import AWKWARD, filtered, handmade

LINEAR = {
    "arx": {},
    "armax": {"noise": True},
    "late": {"pole": 0.3, "delay": 9},
    "laguerre": {"pole": 0.7, "lags": 3, "noise": True},
}
MODELS = LINEAR | {"all": {**LINEAR["laguerre"], "saturation": True, "step": True}}


def right_hand_side(network, experiment, values, innovations):
    model, past = network._model, 400
    time = model.period[experiment] * np.arange(len(values))
    groups = [
        (model.signal, np.pad(values, ((past, 0), (0, 0)), mode="edge")),
        (model.noise, np.pad(innovations, ((past, 0), (0, 0)))),
    ]
    total = np.tile(model.offset[experiment], (len(values), 1))
    if model.parts:
        hill, _, steps = model.parts
        x, half, h = groups[0][1][:, hill.part.source], hill.part.half_saturation, hill.part.steepness
        during = np.outer((time >= 5) & (time < 15), np.eye(2)[experiment])
        groups += [
            (hill.terms, half * x**h / (half**h + x**h)),
            (steps.terms, np.pad(during, ((past, 0), (0, 0)))),
        ]
        total += 0.002 * np.arange(len(values))[:, None]
    for terms, series in groups:
        for k, (source, target) in enumerate(zip(terms.source, terms.target, strict=True)):
            x = series[:, source]
            total[:, target] += filtered(terms.weights[k, experiment], model.pole, x)[
                past - terms.delays[k] :
            ][: len(values)]
    return total


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_predictions_satisfy_the_model_equation(options):
    network = handmade(**options)
    values, memory = network.data.experiments[1].values, network._model.memory
    predicted = network.predict().loc["run 2"].to_numpy()
    innovations = np.nan_to_num(values[:, :5] - predicted)
    assert np.isnan(predicted[:memory]).all()
    np.testing.assert_allclose(predicted[memory:], right_hand_side(network, 1, values, innovations)[memory:])


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_a_simulation_leaves_innovations_of_the_fitted_variance(options):
    network = handmade(**options)
    u = np.random.default_rng(0).uniform(2, 3, 4000)
    for noise in (False, True):
        simulated = network.simulate(u, experiment=1, noise=noise)
        predicted = network.predict(np.column_stack([simulated, u]), experiment=1)
        variance = np.nanmean((simulated.to_numpy() - predicted.to_numpy()) ** 2, axis=0)
        np.testing.assert_allclose(variance, noise * network._model.noise_variance[1], rtol=0.1, atol=1e-20)


@pytest.mark.parametrize("options", LINEAR.values(), ids=LINEAR)
def test_the_dsf_reproduces_the_data_from_the_innovations(options):
    network = handmade(**options)
    network = replace(network, _model=replace(network._model, offset=np.zeros((2, 5))))
    values = np.random.default_rng(0).standard_normal((50, 6))
    values[:3] = 0
    innovations = np.nan_to_num(values[:, :5] - network.predict(values, experiment=1).to_numpy())
    total = np.zeros((50, 5))
    for system, series in zip(network.dsf("run 2"), (values[:, :5], values[:, 5:], innovations), strict=True):
        for i, j in np.ndindex(system.noutputs, system.ninputs):
            if system.num[i][j].any():
                total[:, i] += control.forced_response(system[i, j], inputs=series[:, j]).outputs
    np.testing.assert_allclose(total, values[:, :5], atol=1e-9)


def test_a_saturating_model_is_linearised_and_says_so():
    network = handmade(saturation=True, pole=0.7, lags=3)
    with pytest.warns(DsfnetWarning, match=r"\[linearised\]"):
        Q, _, _ = network.dsf()
    level = network._model.operating_point[0, 0]
    held = {name: 2.0 for name in network.nodes if name != "G2"}
    low, high = (
        network.simulate({"u": 1}, samples=400, clamp=held | {"G1": level + d}) for d in (-1e-4, 1e-4)
    )
    assert control.dcgain(Q["G2", "G1"]) == pytest.approx((high - low)["G2"].iloc[-1] / 2e-4, rel=1e-6)
    assert "linearised" in Q.name
    assert "linearisation" in repr(network)


def test_the_dsf_has_the_users_names_and_period():
    network = handmade([*AWKWARD, "a/b_c"], inputs=("u.1",))
    Q, P, H = network.dsf()
    labels = [name.replace("a/b.c", "a/b_c_") for name in network.nodes]
    assert Q.input_labels == Q.output_labels == P.output_labels == H.output_labels == labels
    assert P.input_labels == ["u_1"]
    assert Q.dt == P.dt == H.dt == 0.5
    assert Q["a/b_c_", "tab\there"](1j) == Q(1j)[4, 3] != 0
    np.testing.assert_array_equal(Q(1j) != 0, network._selected[:, :12] & ~np.eye(12, dtype=bool))


def test_the_dsf_of_a_hundred_nodes_without_inputs():
    Q, P, H = handmade(100, inputs=()).dsf()
    assert (Q(1j).shape, P(1j).shape, H(1j).shape) == ((100, 100), (100, 0), (100, 100))


def test_a_blank_is_replaced_by_its_prediction():
    network = handmade(noise=True)
    values = network.data.experiments[0].values.copy()
    values[10, 1] = values[20, 5] = np.nan
    with_blanks = network.predict(values, experiment=0)
    values[10, 1], values[20, 5] = with_blanks.iloc[10, 1], values[19, 5]
    pd.testing.assert_frame_equal(with_blanks, network.predict(values, experiment=0))
    assert with_blanks.iloc[2:].notna().all(axis=None)


def test_a_node_without_a_model_is_not_predicted_but_still_drives():
    network = handmade()
    offset = network._model.offset.copy()
    offset[0, 0] = np.nan
    clamped = replace(network, _model=replace(network._model, offset=offset))
    assert clamped.predict().loc["run 1", "G1"].isna().all()
    pd.testing.assert_frame_equal(clamped.predict().iloc[:, 1:], network.predict().iloc[:, 1:])
    np.testing.assert_array_equal(clamped.simulate()["G1"], network.data.experiments[0].values[:, 0])


def test_new_data_is_matched_by_name(tmp_path):
    network = handmade()
    recording = network.data.experiments[1]
    expected = network.predict(experiment="run 2").to_numpy()
    frame = pd.DataFrame(recording.values, columns=network.signals).iloc[:, ::-1]
    timed = pd.concat([pd.Series(recording.time, name="time"), frame], axis=1)
    timed.to_csv(tmp_path / "new.csv", index=False)
    for data in (frame, timed, tmp_path / "new.csv"):
        np.testing.assert_allclose(network.predict(data, experiment=1), expected)
    pd.testing.assert_frame_equal(network.predict(network.data), network.predict())
    pd.testing.assert_frame_equal(
        network.predict([e.values for e in network.data.experiments]), network.predict()
    )


def test_a_signal_may_be_absent_from_one_experiment():
    network = handmade()
    first, second = (pd.DataFrame(e.values, columns=network.signals) for e in network.data.experiments)
    absent, blank = second.drop(columns="G2"), second.assign(G2=np.nan)
    pd.testing.assert_frame_equal(network.predict([first, absent]), network.predict([first, blank]))


def test_a_simulation_starts_where_it_is_told():
    network = handmade()
    simulated = network.simulate(initial={"G2": 9.0}, clamp={"G3": 0}, samples=80)
    first = network.data.experiments[0].values[0]
    assert simulated.iloc[0].tolist() == [first[0], 9.0, 0.0, first[3], first[4]]
    assert (simulated["G3"] == 0).all()
    assert simulated.index[-1] == 39.5
    assert replace(network, data=None).simulate(samples=7).notna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.dsf("run2"), "Did you mean 'run 2'"),
        (lambda n: n.dsf(2), "at most 1"),
        (lambda n: n.predict(np.ones((9, 6))), "Choose one with experiment="),
        (lambda n: n.predict(np.ones((9, 5)), experiment=0), "shape"),
        (lambda n: n.predict(pd.DataFrame({"G1": [1.0, 2.0]}), experiment=0), "lacks 'G2'"),
        (
            lambda n: n.predict(Dataset(n.nodes, n.inputs, (Experiment("run 1", np.eye(9, 6), 2.0),))),
            "period",
        ),
        (lambda n: replace(n, data=None).predict(), "without its data"),
        (lambda n: replace(n, data=None).simulate(), "number of samples"),
        (lambda n: n.simulate({"v": 1}), "cannot name 'v'"),
        (lambda n: n.simulate(np.ones((9, 2))), "shape"),
        (lambda n: n.simulate(np.ones(9), samples=10), "has 9 values"),
        (lambda n: n.simulate(clamp={"G1": "off"}), "must be numbers"),
    ],
)
def test_a_bad_request_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(handmade())
