from dataclasses import replace

import numpy as np
import pytest

from dsfnet.fitted.effects import Effects
from dsfnet.fitted.responses import Courses
from dsfnet.views.tables import summary
from tests.results.handmade import filtered, handmade


def test_edges_lists_each_pair_once_by_score_then_evidence():
    network = handmade(6, inputs=("u", "v"))
    network = replace(network, _score=network._score.round())
    edges = network.edges
    columns = ["source", "target", "score", "selected", "evidence", "sign", "delay", "differs", "linked"]
    columns += ["shape", "partner"]
    assert list(edges) == columns
    pairs = sorted(zip(edges.source, edges.target, strict=True))
    assert pairs == sorted((s, t) for s in network.signals for t in network.nodes if s != t)
    keys = list(zip(edges.score, edges.evidence, strict=True))
    assert keys == sorted(keys, reverse=True)
    assert edges.sign.notna().tolist() == (edges.selected == 1).tolist()
    assert edges.set_index(["source", "target"]).evidence["v", "G3"] == network._evidence[2, 7]


def test_an_edge_that_was_ruled_out_comes_last_without_evidence():
    network = handmade()
    evidence = network._evidence.copy()
    evidence[3, 0] = -np.inf
    last = replace(network, _score=0 * network._score, _evidence=evidence).edges.iloc[-1]
    assert (last.source, last.target, np.isnan(last.evidence)) == ("G1", "G4", True)


def test_the_summary_of_an_edge_follows_its_clearest_experiment():
    gain = np.array([[1.0, -3.0], [1.0, -1.0], [np.nan, -1.0], [np.nan, np.nan]])
    error = np.array([[0.1, 5.0], [0.2, 0.1], [np.nan, np.inf], [np.nan, np.nan]])
    delay = np.where(np.isnan(gain), np.nan, [1.0, 2.0])
    courses = Courses(np.zeros(gain.shape, int), np.sign(gain), gain, 0 * gain)
    p_values = np.array([0.5, 1e-5, np.nan, np.nan])
    effects = Effects(np.zeros(4), np.ones(4), gain, error, delay, p_values)
    found = summary(effects, courses)
    np.testing.assert_array_equal(found["sign"], [1, 0, -1, np.nan])
    np.testing.assert_array_equal(found["delay"], [1, 2, 2, np.nan])
    np.testing.assert_array_equal(found["differs"], [0, 1, np.nan, np.nan])
    assert summary(replace(effects, p_differs=np.full(4, 0.03)), courses)["sign"][1] == -1


def test_effects_has_a_row_per_selected_edge_and_experiment():
    network = handmade()
    effects, stored = network.effects, network._effects
    selected = network.edges.query("selected == 1")[["source", "target"]].to_numpy()
    np.testing.assert_array_equal(effects[["source", "target"]], selected.repeat(2, axis=0))
    row = effects.query("source == 'G1' and target == 'G2' and experiment == 'run 2'").iloc[0]
    gain = stored.gain[(stored.source == 0) & (stored.target == 1), 1].item()
    assert [row.gain_low, row.gain, row.gain_high] == pytest.approx(
        gain + abs(gain) * np.array([-0.2, 0, 0.2])
    )


def test_own_lags_are_the_weights_of_the_own_filter():
    network = handmade(pole=0.7)
    model = network._model
    own = model.signal.weights[(model.signal.source == 2) & (model.signal.target == 2), 1][0]
    weights = filtered(own, 0.7, np.eye(1, 300)[0])[1:]
    row = network.own_lags.set_index(["node", "experiment"]).loc["G3", "run 2"]
    assert [row.lag_1, row.lag_2, row.persistence] == pytest.approx([*weights[:2], weights.sum()])
    assert row.noise_sd**2 == pytest.approx(model.noise_variance[1, 2])


def test_stimulus_targets_come_best_first():
    network = handmade(step=True)
    table = network.stimulus_targets
    assert table.target[:2].tolist() == ["G2", "G2"]
    assert table.effect[:2].tolist() == network._model.parts[-1].terms.weights[:, :, 0].diagonal().tolist()
    assert table.effect[2:].isna().all()
    assert (table.start[0], table.end[0]) == (5, 15)
    assert handmade().stimulus_targets.empty
