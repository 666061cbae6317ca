"""Edges that are curved, joint or late, on systems whose equations are known."""

import control
import numpy as np
import pandas as pd
import pytest

import dsfnet
from benchmarks.families import shaped
from benchmarks.families.clock import clock
from benchmarks.families.indirect import INDIRECT
from benchmarks.families.ordinary import ordinary
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn
from dsfnet.parts.curves import Curves
from dsfnet.parts.delays import Delays
from dsfnet.parts.products import Products
from dsfnet.parts.shape import Scene
from dsfnet.results.scoring import score_matrix
from dsfnet.views.shapes import charts
from tests.systems import infer

SHAPES = {"curves", "products", "delays", "misfit"}


def bell(x):
    return 2 * np.exp(-(x**2))


def mixed(samples=1500, seed=0):
    """Returns the data, and what can be predicted of it."""
    x = np.random.default_rng(seed).normal(size=(samples, 6)) * [1, 1, 0.5, 0.5, 0.5, 1]
    mean = np.zeros(x.shape)
    for t in range(41, samples):
        a, b = x[t - 1, :2]
        mean[t] = 0.4 * x[t - 1]
        mean[t, 2:5] += bell(a), 0.5 * a * b, -0.6 * x[t - 40, 1] - 0.3 * x[t - 41, 1]
        x[t] += mean[t]
    return pd.DataFrame(x, columns=["a", "b", "bell", "both", "late", "idle"]), mean


def rooms(samples=800):
    rng = np.random.default_rng(1)
    heat, door = np.repeat(rng.integers(0, 2, (2, samples // 8)), 8, axis=1)
    x = 20 + 0.05 * rng.normal(size=(samples, 2))
    for t in range(1, samples):
        flow = 0.2 * door[t - 1] * (x[t - 1, 1] - x[t - 1, 0])
        x[t] += 0.9 * (x[t - 1] - 20) + [flow, heat[t - 1] - flow]
    return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "heat": heat, "door": door})


@pytest.fixture(scope="module")
def network():
    return infer(mixed()[0])


def selected(network, *columns):
    rows = network.edges.query("selected == 1")[["source", "target", *columns]].fillna("").values.tolist()
    return {tuple(row[:2]): tuple(row[2:]) for row in rows}


EXPECTED = {
    ("a", "bell"): ("curved", "", 0, 1),
    ("a", "both"): ("joint", "b", 0, 1),
    ("b", "both"): ("joint", "a", 0, 1),
    ("b", "late"): ("late", "", -1, 40),
}


def test_each_edge_has_its_shape_partner_sign_and_delay(network):
    assert selected(network, "shape", "partner", "sign", "delay") == EXPECTED
    assert network.chosen["order"].startswith("1 on the own past, ") and SHAPES - {"misfit"} <= set(
        network.chosen
    )
    late = network.effects.query("target == 'late'").iloc[0]
    assert late.gain == pytest.approx(-0.6, abs=0.05) and late.steady_gain == pytest.approx(
        -0.9 / 0.6, rel=0.08
    )


def test_predictions_of_new_data_follow_the_true_equations(network):
    data, mean = mixed(600, seed=1)
    error = (network.predict(data)[list(data)].to_numpy() - mean)[60:]
    assert np.sqrt((error**2).mean(axis=0)).max() < 0.09


def test_the_curve_is_the_true_one_and_dsf_is_its_tangent(network):
    (chart,) = (c for c in charts(network._model, network._effects, network.data, range(4)) if c.target == 2)
    x, y = chart.traces[0].curve
    assert (
        np.abs(y - bell(x) + bell(network.data.experiments[0].values[:, 0].mean()))[abs(x) < 2].max() < 0.15
    )
    with pytest.warns(dsfnet.DsfnetWarning, match="linearised"):
        Q = network.dsf()[0]
    assert "linearised" in Q.name and abs(control.dcgain(Q[2, 0])) < 0.5
    assert abs(control.impulse_response(Q[4, 1], np.arange(60)).outputs).argmax() == 40


def test_a_stored_network_keeps_its_shapes(network, tmp_path):
    network.save(tmp_path / "network.h5")
    loaded, data = dsfnet.load(tmp_path / "network.h5"), mixed(100, seed=2)[0]
    pd.testing.assert_frame_equal(loaded.edges, network.edges)
    pd.testing.assert_frame_equal(loaded.predict(data), network.predict(data))


def test_a_refit_to_another_selection_keeps_the_shapes():
    network = infer(mixed()[0], fdr=0.6)
    found = selected(network, "shape", "partner", "sign", "delay")
    assert len(found) > len(EXPECTED) and EXPECTED.items() <= found.items()


def test_options_forbid_each_shape_and_an_edge_in_any_shape():
    data = mixed()[0]
    assert not SHAPES & set(infer(data, curves=False, products=False, max_delay=0).chosen)
    assert ("b", "late") not in selected(infer(data, max_delay=30))
    assert ("b", "late") not in selected(infer(data, order=2))
    assert ("b", "both") not in selected(infer(data, forbid=[("b", "both")]))


def test_an_option_forces_the_search_on_a_short_record():
    data = mixed(96)[0].iloc[41:][["a", "bell"]]
    assert "curves" not in infer(data).chosen and "curves" in infer(data, curves=True).chosen


def test_blanks_and_several_experiments():
    runs = [mixed(700, seed)[0] for seed in range(3)]
    runs = [run.mask(np.random.default_rng(0).random(run.shape) < 0.03) for run in runs]
    found = selected(infer(runs), "score", "shape", "partner", "sign", "delay")
    assert {edge: row[1:] for edge, row in found.items() if row[0] > 0.95} == EXPECTED


def test_a_door_gates_the_flow_of_heat():
    data = rooms()
    network = infer(data, inputs=["heat", "door"])
    assert set(selected(network)) == {("a", "b"), ("b", "a"), ("heat", "b"), ("door", "a"), ("door", "b")}
    sentences = [c.sentence for c in charts(network._model, network._effects, network.data, range(5))]
    assert "a acts on b when door is on, and raises it." in sentences
    for door, steady in ((0, [20, 30]), (1, [24, 26])):
        run = network.simulate(inputs=pd.DataFrame({"heat": np.ones(200), "door": door}))
        assert run[["a", "b"]].iloc[-1].tolist() == pytest.approx(steady, abs=0.3)


def test_a_curve_of_the_own_past_is_no_edge():
    rng, x = np.random.default_rng(3), np.full((600, 3), 0.4)
    for t in range(1, len(x)):
        x[t] = 3.7 * x[t - 1] * (1 - x[t - 1]) + rng.uniform(-0.02, 0.02, 3)
    network = infer(x)
    assert not selected(network) and network.own_lags.noise_sd.max() < 0.015


@pytest.mark.parametrize("family", [shaped.lorenz96, shaped.predators])
def test_systems_with_little_noise(family):
    data, truth, _ = family(0)
    network = infer(data)
    scores = score_matrix(network, truth)
    assert scores["tpr"] > 0.9 and scores["precision"] > 0.9 and "misfit" in network.chosen


def test_linear_data_and_a_limit_cycle_get_no_shapes():
    for data in [*(ordinary(seed)[0] for seed in range(4)), clock(0)[0]]:
        assert not SHAPES & set(learn(data, Settings.parse(), 0).chosen)


def test_delayed_columns_are_the_same_in_blocks_and_whole():
    data = dsfnet.read(mixed()[0])
    design = assemble(data, learn(data, Settings.parse(), 0)).design
    whole, late = design.whole(0), design.channels.delay.argmax()
    assert np.array_equal(np.vstack([b.regressors for b in design.blocks(0, 37)]), whole.regressors)
    b = data.experiments[0].values[:, 1]
    assert whole.regressors[100:, design.channels.start[late]] == pytest.approx(b[60:-40] - b.mean())
    assert whole.usable[:, 4].argmax() == 41


@pytest.mark.parametrize(
    ("kind", "lags"), [(Curves, range(1, 4)), (Products, range(1, 4)), (Delays, range(2, 60))]
)
@pytest.mark.parametrize("signals", [12, 130])
def test_a_screen_holds_its_level_under_heavy_tails_and_finds_a_planted_term(kind, lags, signals):
    rng, targets = np.random.default_rng(4), 200
    values, residuals = rng.standard_t(4, (signals, 600)) / 1.4, rng.standard_t(4, (targets, 600))
    planted = {Curves: np.cos(2 * values[5]), Products: values[5] * values[1], Delays: values[5]}[kind]
    residuals[0, lags[-1] :] += (planted - planted.mean())[: -lags[-1]]
    held = np.tile(np.arange(signals) < 4, (targets, 1))
    scene = Scene(
        values,
        *np.ones((2, signals)),
        np.array([0, 600]),
        np.zeros(600, int),
        residuals,
        np.zeros(targets, int),
        0.0 * held,
        held,
    )
    surprise, _, lag = kind.screen(scene, lags)
    excess = surprise.max(axis=1) - np.log(kind.candidates(signals) * len(lags))
    assert (excess[1:] > np.log(20)).mean() < 0.1
    assert surprise[0, 5] == pytest.approx(surprise.max(), rel=1e-3) and lag[0, 5] == lags[-1]


def test_the_echo_of_a_rolling_mean_is_no_late_edge():
    data, truth, _ = ordinary(0, INDIRECT["rolling mean"])
    assert score_matrix(infer(data), truth)["precision"] == 1


def test_weights_that_differ_between_experiments_start_no_search(monkeypatch):
    searches = []
    monkeypatch.setattr("dsfnet.learning.shapes.choice.grown", lambda trial, *_: searches.append(1) or trial)
    network = infer(dsfnet.generate("arx", seed=1, nodes=20, density=0.15, experiments=10)[0])
    assert network.chosen["weights"].startswith("partly shared") and not searches
