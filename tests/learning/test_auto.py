import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsfnet
from benchmarks.families import FAMILIES
from benchmarks.families.unrelated import UNRELATED
from dsfnet.dataset import Dataset, Experiment
from dsfnet.generators import generate
from dsfnet.results.scoring import score_matrix
from tests.systems import chain, codes, edges_of, found, infer, simulate


@pytest.mark.parametrize("kind", UNRELATED)
def test_unrelated_signals_give_next_to_no_edges(kind):
    assert np.mean([len(found(infer(UNRELATED[kind](seed)))) for seed in range(4)]) <= 1


def test_long_records_of_slow_noisy_signals_give_next_to_no_edges():
    assert np.mean([len(found(infer(UNRELATED["sines, with noise"](seed, 3000)))) for seed in range(3)]) <= 1


def test_delays_that_differ_by_edge():
    lags = np.zeros((7, 5, 5))
    lags[0] = 0.3 * np.eye(5)
    for source, delay in enumerate((1, 7, 3, 5)):
        lags[delay - 1, source + 1, source] = 0.6
    network = infer(simulate(lags, 600, np.random.default_rng(0)))
    assert found(network) == edges_of(lags)
    assert network.effects.sort_values("source").delay.tolist() == [1, 7, 3, 5]


def test_offsets_units_and_noise_that_differ_by_experiment():
    rng = np.random.default_rng(1)
    data = [simulate(chain(8), 120, rng, noise=level * rng.uniform(0.7, 1.4, 8)) for level in (1, 30, 0.01)]
    network = infer([y * 10 ** rng.uniform(-3, 3, 8) + 1e4 * rng.normal(size=8) for y in data])
    assert found(network) == edges_of(chain(8))
    assert network.chosen["units"] == network.chosen["offsets"] == "each experiment's own"


def test_an_edge_whose_sign_flips():
    rng = np.random.default_rng(2)
    flipped = chain(10)
    flipped[4, 3] *= -1
    network = infer([simulate(matrix, 200, rng) for matrix in (chain(10), flipped)])
    assert found(network) == edges_of(flipped)
    edges = network.edges
    assert edges[edges.differs == 1][["source", "target"]].values.tolist() == [["y4", "y5"]]
    assert network.effects.query("source == 'y4'").sign.tolist() == [1, -1]


def test_short_replicas_are_pooled_and_unlike_ones_are_not():
    rng = np.random.default_rng(3)
    alike = infer([simulate(chain(8), 15, rng) for _ in range(8)])
    assert alike.chosen["weights"] == "shared" and edges_of(chain(8)) <= found(alike)
    unlike = infer([simulate(chain(8) * rng.choice([-1, 1], (8, 8)), 200, rng) for _ in range(3)])
    assert unlike.chosen["weights"] == "each experiment's own" and found(unlike) == edges_of(chain(8))


def test_experiments_with_different_periods_share_no_weights():
    rng = np.random.default_rng(4)
    slow = Experiment("slow", simulate(chain(gain=-0.6), 300, rng), period=2.0)
    fast = [Experiment(name, simulate(chain(), 300, rng)) for name in "ab"]
    network = infer(Dataset(tuple(f"y{k}" for k in range(1, 6)), (), (fast[0], slow, fast[1])), spread=0)
    terms = network._model.signal
    weights = terms.weights[terms.source == terms.target - 1, :, 0]
    np.testing.assert_allclose(weights, np.tile([0.6, -0.6, 0.6], (4, 1)), atol=0.12)
    np.testing.assert_allclose(weights[:, 0], weights[:, 2])


def test_rescaling_and_reordering_columns_changes_little():
    data = FAMILIES["genes"](0, nodes=12)[0]
    frames = [pd.DataFrame(e.values, columns=data.nodes) for e in data.experiments]
    units = 10 ** np.random.default_rng(5).uniform(-4, 4, 12)
    a, b = (
        infer(version, stimulus=(0, 10)).edges.set_index(["source", "target"]).score
        for version in (frames, [(frame * units).iloc[:, ::-1] for frame in frames])
    )
    assert (a - b).abs().max() < 0.2 and (a - b).abs().mean() < 0.01


@pytest.mark.parametrize("stimulus", [(0, 30), None])
def test_the_targets_of_a_step_are_found(stimulus):
    rng = np.random.default_rng(6)
    during = (np.arange(60) < 30)[:, None] * (np.arange(60) > 0)[:, None]
    targets = [1, 4, 6, 2]
    data = [simulate(chain(8), 60, rng, 4 * during * np.eye(8)[target]) for target in targets]
    network = infer(data, stimulus=stimulus)
    hit = network.stimulus_targets.query("selected == 1")
    assert sorted(zip(hit.experiment, hit.target, strict=True)) == [
        (name, f"y{target + 1}") for name, target in zip(network.experiments, targets, strict=True)
    ]
    assert found(network) == edges_of(chain(8))
    assert ("stimulus found" in network.chosen) == (stimulus is None)


def test_saturation_is_chosen_for_genes_only():
    data, truth, keywords = FAMILIES["genes"](1)
    network = infer(data, **keywords)
    assert network.chosen["edges"] == "linear or saturating"
    linear = infer(data, saturation=0, **keywords)
    assert score_matrix(network, truth)["aupr"] > score_matrix(linear, truth)["aupr"]
    assert infer(simulate(chain(), 500, np.random.default_rng(7)) + 12).chosen["edges"] == "linear"


def test_a_hidden_driver_is_allowed_for():
    rng = np.random.default_rng(8)
    hidden = lfilter([1], [1, -0.8], rng.normal(size=800))[:, None] * rng.normal(size=12)
    data = simulate(chain(12, 0.4), 800, rng, hidden, noise=0.5)
    network, truth = infer(data), edges_of(chain(12))
    assert network.chosen["hidden drivers"] == 1 and "hidden-driver" in codes(network)
    assert truth <= found(network) and len(found(network) - truth) <= 2
    assert len(found(infer(data, factors=0)) - truth) >= 8


def test_the_response_to_a_pulse_is_not_taken_for_an_outlier():
    pulse = 40 * np.eye(200, 1, k=-50) * np.eye(5)[0]
    data = np.column_stack(
        [simulate(chain(), 200, np.random.default_rng(9), pulse), np.roll(pulse[:, 0], -1)]
    )
    network = infer(data, inputs=["y6"])
    assert ("y6", "y1") in found(network) and "outliers" not in codes(network)


def test_rare_events_are_not_taken_for_outliers():
    rng = np.random.default_rng(11)
    events = rng.random((600, 4)) < 0.04
    events[1:, 1] |= events[:-1, 0] & (rng.random(599) < 0.7)
    network = infer(events.astype(float))
    assert found(network) == {("y1", "y2")} and "outliers" not in codes(network)


def test_a_large_network_is_searched_on_an_excerpt():
    data, truth = generate("arx", 1, nodes=150, density=0.012, samples=400)
    network = infer(data)
    scores = score_matrix(network, truth)
    assert network.chosen["basis"] == "plain lags" and scores["precision"] > 0.93 and scores["tpr"] > 0.75


def test_what_the_user_sets_is_kept():
    rng = np.random.default_rng(10)
    data = [simulate(chain(), 100, rng) for _ in range(2)]
    chosen = infer(data, order=(1, 3, 0), pole=0.5, spread=0.25, offset_spread=2, slab=0.7, power=0.6).chosen
    assert chosen["order"].startswith("1 on the own past, 3") and chosen["basis"].endswith("pole 0.5")
    assert (chosen["weights"], chosen["offsets"]) == (
        "partly shared (spread 0.25)",
        "partly shared (spread 2)",
    )
    assert (chosen["prior variance of a weight"], chosen["power of the likelihood"]) == (0.7, 0.6)


@pytest.mark.parametrize(
    ("pattern", "keywords", "least"),
    [
        ("arx5/net??.csv", {"inputs": ["u"]}, {"precision": 0.99, "tpr": 0.93}),
        ("ssm40/net??.csv", {"inputs": ["u"]}, {"precision": 0.9, "tpr": 0.75, "aupr": 0.86}),
        ("dream4/size10_net?.tsv", {"stimulus": (0, 500)}, {"aupr": 0.77}),
        ("dream4/size100_net?.tsv", {"stimulus": (0, 500)}, {"aupr": 0.43}),
    ],
)
def test_accuracy_on_public_data(reference_data, pattern, keywords, least):
    scores = pd.DataFrame(
        dsfnet.score(infer(file, **keywords), file.with_name(f"{file.stem}_truth.tsv"))
        for file in sorted(reference_data.glob(pattern))
    ).mean()
    assert all(scores[name] >= value for name, value in least.items()), scores
