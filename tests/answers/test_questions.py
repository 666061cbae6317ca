"""Held-out errors, the reasons for absent edges, and the next experiment."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dsfnet
from dsfnet.answers.rows import Rows
from dsfnet.dataset import Experiment
from dsfnet.fitted.model import Terms
from dsfnet.results.verdict import Verdict
from tests.results.handmade import handmade
from tests.systems import chain, infer, simulate


@pytest.fixture(scope="module")
def forked():
    """y1 -> y2 -> y3 -> y4, y1 -> y5, and y6 apart. y7 is a noisy copy of y1 at the same time."""
    matrix, rng = np.zeros((6, 6)), np.random.default_rng(0)
    matrix[:4, :4], matrix[4, 0] = chain(4, 0.7, 0.6), 0.7
    values = simulate(matrix, 1000, rng)
    return infer(np.column_stack([values, values[:, 0] + rng.standard_normal(1000)]), "gsmc", order=1)


@pytest.mark.parametrize(
    "options", [{"noise": True, "pole": 0.6}, {"saturation": True, "step": True, "delay": 4}], ids=str
)
def test_the_rows_times_the_weights_are_the_predictions(options):
    network = handmade(**options)
    network.data.experiments[1].values[20, 0] = np.nan
    rows, predicted = Rows.of(network._model, network.data), network.predict().loc["run 2"].to_numpy()
    for node in range(5):
        entries = slice(*rows.bounds[node : node + 2])
        total = rows.fitted[entries, 1] @ rows.columns[rows.column[entries], rows.starts[1] :]
        np.testing.assert_allclose(total[2:] + network._model.offset[1, node], predicted[2:, node])


def test_an_edge_within_one_sample_predicts_from_the_present():
    network = handmade(samples=500)
    link = Terms(np.array([2]), np.array([0]), np.full((1, 2, 1), 0.8))
    network._score[0, 2] = 1.0
    network = replace(network, _model=replace(network._model, instant=link))
    for k, experiment in enumerate(network.data.experiments):
        u = np.resize(experiment.values[::-1, 5], 600)[::-1]  # with a run-in, since it starts far from rest
        experiment.values[:, :5] = network.simulate(u, experiment=k, noise=True, seed=k).to_numpy()[100:]
    noise = np.sqrt(network._model.noise_variance[:, 0].mean())
    assert network.validation.error[0] == pytest.approx(noise, rel=0.06)
    assert network._rows.innovation[0].std() == pytest.approx(noise, rel=0.06)


def test_held_out_errors_are_those_of_refitting(forked):
    values = forked.data.experiments[0].values

    def error(sources):
        x, y = np.column_stack([np.ones(999), values[:-1, sources]]), values[1:, 2]
        held = [np.arange(1, 1000) // 200 == fold for fold in range(5)]
        misses = [y[out] - x[out] @ np.linalg.lstsq(x[~out], y[~out], rcond=None)[0] for out in held]
        return np.sqrt(np.mean(np.concatenate(misses) ** 2))

    table = forked.validation.set_index("node")
    expected = [1, 1 - (error([1, 2]) / error([2])) ** 2, error([1, 2]), error([2])]
    assert table.loc["y3"].tolist() == pytest.approx(
        [*expected, np.sqrt(np.mean(np.diff(values[:, 2]) ** 2))]
    )
    assert table.loc["y6", ["sources", "improvement"]].tolist() == [0, 0]


def test_a_false_edge_into_a_slow_signal_is_no_improvement():
    walks = np.random.default_rng(1).standard_normal((300, 2)).cumsum(axis=0)
    network = infer(walks, "gsmc", require=[("y1", "y2")])
    assert network.validation.improvement[1] < 0
    assert Verdict.of(network).answers["Is the model any good?"].startswith("No.")
    assert "probability" not in Verdict.of(network).headline


@pytest.mark.parametrize(
    ("source", "target", "reason", "through"),
    [
        ("y1", "y2", "selected", ()),
        ("y1", "y3", "indirect", ("y2",)),
        ("y1", "y4", "indirect", ("y2", "y3")),
        ("y7", "y5", "other source", ("y1",)),
        ("y6", "y2", "against", ()),
    ],
)
def test_an_absent_edge_is_explained_by_name(forked, source, target, reason, through):
    why = pickle.loads(pickle.dumps(forked.explain(source, target)))
    assert (why.reason, why.through) == (reason, through)
    assert all(name in str(why) for name in (source, target, *through))


def test_the_largest_gain_is_the_end_of_the_interval_in_the_users_units(forked, tmp_path):
    values = forked.data.experiments[0].values * [1, 100, 1, 1, 1, 0.1, 1]
    network = infer(values, "gsmc", order=1)
    x, y = np.column_stack([np.ones(999), values[:-1, [0, 1, 5]]]), values[1:, 1]
    weights, energy = np.linalg.lstsq(x, y, rcond=None)[:2]
    end = abs(weights[-1]) + 1.96 * np.sqrt(energy[0] / 995 * np.linalg.inv(x.T @ x)[-1, -1])
    assert network.explain("y6", "y2").largest_gain == pytest.approx(end)
    dsfnet.write_results(network, tmp_path, report=False)
    table = pd.read_csv(tmp_path / "explanations.tsv", sep="\t").set_index(["source", "target"])
    assert table.largest_gain["y6", "y2"] == pytest.approx(end)
    assert len(table) == (network.edges.selected == 0).sum()


def test_little_data_cannot_tell_and_a_forbidden_edge_was_not_tested(forked):
    network = infer(forked.data.experiments[0].values[:25], forbid=[("y6", "y1")])
    assert network.explain("y6", "y2").reason == "cannot tell"
    assert network.explain("y6", "y1").reason == "not tested"


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (("G11", "G2"), "Did you mean 'G1'"),
        (("G1", "u"), "Nothing drives an input"),
        (("G1", "G1"), "own_lags"),
    ],
)
def test_a_pair_that_cannot_be_an_edge_is_refused(pair, message):
    with pytest.raises(dsfnet.InputError, match=message):
        handmade().explain(*pair)


def test_the_next_experiment_is_where_the_doubt_is():
    network = handmade()
    score = 1.0 * network._selected
    score[[0, 4], 2] = 0.3, 0.5
    network = replace(network, _score=score)
    best = network.next_experiments.iloc[0]
    assert (best.node, best.edges_in_doubt, best.targets_in_doubt) == ("G3", 2, "G5, G1")
    assert "Perturb G3, to decide whether it drives G5, G1." in Verdict.of(network).answers.values()
    with pytest.warns(dsfnet.DsfnetWarning, match="no-probabilities"):
        assert replace(network, gives_probabilities=False).next_experiments.empty


def test_of_two_nodes_in_equal_doubt_the_quiet_one_comes_first():
    network = infer(simulate(np.diag([0.9, 0.0, 0.5]), 200, np.random.default_rng(0)))
    assert replace(network, _score=np.full((3, 3), 0.3)).next_experiments.node.tolist() == ["y2", "y3", "y1"]


@pytest.mark.parametrize("seed", range(12))
def test_awkward_data_gets_every_answer(seed, tmp_path):
    rng = np.random.default_rng(seed)
    runs = [simulate(chain(), rng.choice([4, 12, 80]), rng) * 10.0 ** rng.integers(-9, 9, 5) for _ in "abc"]
    runs[0] = simulate(chain(), 60, rng, noise=np.array([1, 1, 0, 1, 1]))  # y3 is exact
    for run in runs:
        run[:, 4] = run[:, 3] if seed % 2 else 7.0
        run[rng.random(run.shape) < 0.05 * (seed % 3)] = np.nan
    runs[1][:, 0] = np.nan
    names = tuple(f"y{k}" for k in range(1, 6))
    data = dsfnet.Dataset(names, (), [Experiment(name, run) for name, run in zip("abc", runs, strict=True)])
    options = [{"method": "auto"}, {"model": "fir"}, {"pole": 0.5}, {"method": "girl1"}][seed % 4]
    network = infer(
        data, **{"method": "gsmc", **options}, clamped=[(0, "y2")], conditions={"a": 0, "b": [1, 2]}
    )
    dsfnet.write_results(network, tmp_path, report=False)
    verdict = Verdict.of(network)
    assert not {"nan", "inf"} & set(" ".join([verdict.headline, *verdict.answers.values()]).split())
    assert not (network.validation.improvement > 1).any()
