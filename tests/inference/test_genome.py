"""`auto` on far more nodes than samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_t

import dsfnet
from benchmarks.families.genome import programmes, regulation
from benchmarks.genome import lagged_correlation
from dsfnet.dataset import Dataset, Experiment
from dsfnet.fitted.shortlisted import Shortlisted
from dsfnet.inference import stages
from dsfnet.inference.genome.screening import Screen, Targets
from dsfnet.inference.settings import Settings
from dsfnet.solvers.base import Slab
from dsfnet.views import edge_rows
from tests.systems import chain, edges_of, found, infer, simulate


@pytest.fixture(scope="module")
def genome():
    drawn = regulation(1, 1000)
    return drawn, infer(drawn.data, edge_rows="best")


def twins(rng, nodes=40, samples=30):
    """y1 and y2 measure one signal, which drives y3. y4 drives y5."""
    experiments = []
    for name in "abc":
        values = rng.normal(size=(samples, nodes))
        values[1:, 2] = values[:-1, 0] + 0.3 * values[1:, 2]
        values[1:, 4] = values[:-1, 3] + 0.3 * values[1:, 4]
        values[:, :2] = values[:, :1] + [0.05, 0.3] * rng.normal(size=(samples, 2))
        experiments.append(Experiment(name, values))
    return Dataset(tuple(f"y{k + 1}" for k in range(nodes)), (), tuple(experiments))


def test_the_route_follows_from_the_size_and_the_options():
    auto = Settings.parse()
    assert auto.screens(1000, 250) and not auto.screens(1000, 251) and not auto.screens(999, 36)
    assert Settings.parse(screen=True).screens(5, 1000)
    for keywords in ({"screen": False}, {"saturation": 1}, {"method": "gsmc"}):
        assert not Settings.parse(**keywords).screens(20_000, 36)
    with pytest.raises(dsfnet.InputError, match="saturation needs all pairs"):
        Settings.parse(screen=True, saturation=1).screens(20_000, 36)


def test_the_screen_gives_the_bayes_factors_of_a_regression():
    rng = np.random.default_rng(0)
    columns, target, variance = rng.normal(size=(1, 20, 5)), rng.normal(size=20), 0.7
    targets = Targets(target[None], np.zeros((1, 0, 20)), np.ones((1, 20), dtype=bool))
    listed, _ = Screen(columns, Slab(variance)).run(targets, lambda span: np.full((1, 5), 1e-6))

    def evidence(covariance):  # with next to no prior knowledge of the noise
        return multivariate_t(shape=covariance, df=1e-7).logpdf(target)

    spread = variance / np.mean(target**2)
    exact = [evidence(np.eye(20) + spread * np.outer(x, x)) - evidence(np.eye(20)) for x in columns[0].T]
    assert listed.source[0].tolist() == np.argsort(exact)[::-1].tolist()
    assert np.log(listed.factor[0]) == pytest.approx(np.sort(exact)[::-1], abs=1e-5)


def test_on_an_ordinary_network_it_agrees_with_the_full_regression():
    data = simulate(weights := chain(8, 0.5), 300, np.random.default_rng(0))
    screened, full = infer(data, screen=True, order=2), infer(data, order=2, confirm=False)
    assert found(screened) == found(full) == edges_of(weights)
    ours, theirs = (network.effects.sort_values("target").gain for network in (screened, full))
    assert ours.tolist() == pytest.approx(theirs.tolist(), abs=0.01)
    assert np.nanmax(np.abs((screened.predict(data) - full.predict(data)).to_numpy())) < 0.05


def test_hubs_are_found_and_still_genes_are_left_alone(genome):
    drawn, network = genome
    names = np.array(network.nodes)
    truth = pd.DataFrame({"source": names[drawn.source], "target": names[drawn.target]})
    source, target = (ends[:20_000] for ends in lagged_correlation(drawn, np.arange(len(names)), False))
    is_true = np.isin(target * len(names) + source, drawn.target * len(names) + drawn.source)
    peer = (np.cumsum(is_true) / np.arange(1, len(is_true) + 1))[is_true].sum() / len(truth)
    assert dsfnet.score(network, truth)["aupr"] > 2 * peer
    assert "log-ratios" in network.chosen
    moves = network.groups.set_index("node").moves[names].to_numpy() == 1
    involved = np.isin(np.arange(len(names)), [*drawn.target, *drawn.regulators])
    assert moves[involved].mean() > 0.9 and moves[~involved].mean() < 0.1
    assert not set(names[~moves]) & {*network.edges.source, *network.edges.target}
    assert network.explain(names[~moves][0], names[moves][0]).reason == "not tested"
    listed = set(network.edges.source[network.edges.target == names[moves][0]])
    unlisted = next(name for name in names[moves][:0:-1] if name not in listed)
    assert network.explain(unlisted, names[moves][0]).reason != "not tested"


def test_a_short_record_of_slow_genes_selects_edges_and_makes_none_sure(genome):
    edges = genome[1].edges
    assert edges.selected.sum() > 10 and 0.8 < edges.score.max() < 0.95
    assert (edges.selected == (edges.score > 0.5)).all()


def test_hidden_programmes_give_groups_and_no_sure_edges():
    network = infer(programmes(3, 1000, shared=False).data, edge_rows="best")
    assert network.edges.score.max() < 0.9 and not (network.group_edges.score > 0.9).any()
    assert (network.groups.group.value_counts().drop("") >= 10).sum() == 6


def test_twins_act_as_a_group():
    network = infer(twins(np.random.default_rng(1)), screen=True)
    score = network.edges.set_index(["source", "target"]).score
    assert score["y4", "y5"] > 0.99 and 0.3 < score["y1", "y3"] <= 0.75
    assert set(network.groups.query("group == 'group 1'").node) == {"y1", "y2"}
    best = network.group_edges.iloc[0]
    assert (
        (best.group, best.target, best.members) == ("group 1", "y3", 2)
        and best.leads > 0.99
        and best.score > 0.8
    )


def test_what_the_user_knows_holds():
    data = twins(np.random.default_rng(2))
    options = {"forbid": [("y4", "y5")], "require": [("y30", "y9")], "regulators": ["y1", "y4", "y7"]}
    network = infer(data, screen=True, **options)
    tested = network.edges.dropna(subset="evidence")
    assert set(tested.source) == {"y1", "y4", "y7", "y30"}
    assert set(map(tuple, tested.query("selected == 1")[["source", "target"]].values)) == {
        ("y1", "y3"),
        ("y30", "y9"),
    }
    assert network.explain("y4", "y5").reason == "not tested"


def test_inputs_blanks_constants_a_stimulus_and_a_false_discovery_rate():
    data, rng = twins(np.random.default_rng(3)), np.random.default_rng(0)
    for experiment in data.experiments:
        experiment.values[1:, 10] += 2 * experiment.values[:-1, -1]
        experiment.values[rng.random(experiment.values.shape) < 0.02] = np.nan
        experiment.values[:, 20] = 3.0
    data.experiments[1].values[11:21, 12] += 5
    data = replace(data, nodes=data.nodes[:-1], inputs=("u",))
    network = infer(data, screen=True, stimulus=(10, 20), fdr=0.02)
    assert set(map(tuple, network.effects[["source", "target"]].values)) == {("u", "y11"), ("y4", "y5")}
    assert network.stimulus_targets.iloc[0][["experiment", "target", "selected"]].tolist() == ["b", "y13", 1]
    assert network.groups.query("moves == 0").node.tolist() == ["y21"]


def test_the_result_depends_neither_on_threads_nor_on_batches():
    data, settings = twins(np.random.default_rng(4), nodes=150, samples=12), Settings.parse(screen=True)
    whole = stages.reconstruct(data, settings, 5, threads=2)
    regression = stages.assemble(data, stages.learn(data, settings, 5))
    parts = [stages.solve(regression, settings, nodes, 5) for nodes in (range(70, 150), range(70))]
    pd.testing.assert_frame_equal(
        stages.combine(regression, parts, settings, 5).edges, whole.edges, check_exact=True
    )


def test_both_forms_of_the_file_and_a_saved_result(tmp_path, monkeypatch):
    data = twins(np.random.default_rng(5), nodes=60)
    data = replace(data, nodes=("=a,b", *data.nodes[1:]))
    for method, options in (("auto", {"screen": True}), ("gsbl", {"order": 1})):
        network = infer(data, method=method, **options)
        dsfnet.write_results(network, tmp_path, report=False)
        every = pd.read_csv(tmp_path / "edges.tsv", sep="\t")
        assert len(every.drop_duplicates(["source", "target"])) == len(every) == 60 * 59
        assert (every.source != every.target).all() and every.score.is_monotonic_decreasing
        loaded = dsfnet.load(tmp_path / "network.h5")
        pd.testing.assert_frame_equal(loaded.edges, network.edges)
        pd.testing.assert_frame_equal(every.replace("'=a,b", "=a,b"), network.edges, check_dtype=False)
        dsfnet.write_results(loaded, tmp_path, report=False, edge_rows="best")
        best = pd.read_csv(tmp_path / "edges.tsv", sep="\t")
        pd.testing.assert_frame_equal(best, every.groupby("target").head(20).reset_index(drop=True))

    monkeypatch.setattr(edge_rows, "MOST_NODES_FOR_ALL_PAIRS", 59)
    beyond = infer(data, screen=True)
    assert len(beyond.edges) == 60 * 20 and "best-sources" in {notice.code for notice in beyond.notices}
    assert len(infer(data, screen=True, edge_rows="all").edges) == 60 * 59


def test_a_shortlisted_matrix_reads_like_the_full_one():
    rng = np.random.default_rng(0)
    full = np.where(rng.random((6, 8)) < 0.3, rng.random((6, 8)), -np.inf)
    listed = Shortlisted(full.shape, np.flatnonzero(full > 0), full[full > 0], -np.inf)
    pairs = rng.integers(6, size=40), rng.integers(-1, 8, size=40)
    for index in (pairs, (2, 3), (slice(None), np.array([5, 1]))):
        assert np.array_equal(listed[index], full[index])
    assert np.array_equal(np.asarray(listed), full)


def test_scores_count_the_pairs_that_were_not_listed(genome):
    drawn, network = genome
    names = np.array(network.nodes)
    scores = dsfnet.score(
        network, pd.DataFrame({"source": names[drawn.source], "target": names[drawn.target]})
    )
    hits = np.asarray(network._selected)[drawn.target, drawn.source].sum()
    assert scores["tpr"] == hits / len(drawn.source) > 0


def test_outliers_that_follow_one_another_are_no_edge():
    data = twins(np.random.default_rng(6))
    for experiment, sample in zip(data.experiments[:2], (7, 19), strict=True):
        experiment.values[sample, 10] = experiment.values[sample + 1, 11] = 15.0
    score = infer(data, screen=True).edges.set_index(["source", "target"]).score
    assert score["y11", "y12"] < 0.5 < 0.99 < score["y4", "y5"]


def test_genes_with_next_to_no_counts(tmp_path):
    rng = np.random.default_rng(0)
    level = np.exp(rng.normal(0, 3, 500))
    counts = rng.poisson(level, (3, 12, 500))
    counts[:, :, 0] = np.eye(12)[[2, 3, 0]]  # in the last replicate, it is a regressor but no target
    experiments = tuple(Experiment(name, values) for name, values in zip("abc", counts, strict=True))
    network = infer(Dataset(tuple(f"g{k}" for k in range(500)), (), experiments), screen=True)
    dsfnet.write_results(network, tmp_path, report=False)
    assert network.groups.moves.mean() < 0.2 and not network.edges.selected.any()


def test_a_still_gene_is_fitted_by_its_level_unless_an_edge_into_it_is_required():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(5, 1, 300)), (3, 12, 300))
    experiments = tuple(Experiment(name, values) for name, values in zip("abc", counts, strict=True))
    data = Dataset(tuple(f"g{k}" for k in range(300)), (), experiments)
    settings = Settings.parse(screen=True, scale="linear", order=1, require=[("g0", "g1")])
    regression = stages.assemble(data, stages.learn(data, settings, 0))
    still = np.flatnonzero(regression.structure.shortlists.still)
    fits = stages.solve(regression, settings, still, 0)
    assert len(still) > 250 and set(fits.term_target) == {1} and 0 in fits.term_channel
    plain = still != 1
    targets, origin = counts[:, 1:, still[plain]], regression.design.origin[:, still[plain]]
    assert fits.intercept[plain].T + origin == pytest.approx(targets.mean(axis=1))
    assert fits.noise_variance[plain] == pytest.approx(targets.var(axis=1, ddof=1).T)
