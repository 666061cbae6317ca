from dataclasses import replace

import numpy as np
import pytest

import dsfnet
from dsfnet.inference import nodes
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import Fits, Regression, assemble, combine, learn, solve
from dsfnet.reading import as_dataset
from dsfnet.solvers import METHODS, solver
from dsfnet.support import hdf5
from tests.systems import chain, codes, edges_of, found, infer, simulate


@pytest.fixture(scope="module")
def replicas():
    rng = np.random.default_rng(0)
    return [simulate(chain(gain=gain), n, rng) for gain, n in ((0.5, 300), (0.8, 400))]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ranks_the_chain_first(replicas, method):
    edges = infer(replicas, method).edges
    assert len(edges) == 20 and np.isfinite(edges.score).all()
    assert set(zip(edges.source[:4], edges.target[:4], strict=True)) == edges_of(chain())
    assert edges.selected[:4].all()


@pytest.mark.parametrize("method", METHODS)
def test_batches_threads_and_files_do_not_change_the_result(replicas, method, tmp_path):
    data, settings = as_dataset(replicas), Settings.parse(method)
    hdf5.write(tmp_path / "r.h5", "regression", [("r", assemble(data, learn(data, settings, 3)))], {}, 3)
    with hdf5.reading(tmp_path / "r.h5", "regression") as file:
        regression = file.record("r", Regression)
    parts = [(str(node), solve(regression, settings, [node], 3)) for node in (3, 0, 4, 1, 2)]
    hdf5.write(tmp_path / "f.h5", "fits", parts, {}, 3)
    with hdf5.reading(tmp_path / "f.h5", "fits") as file:
        apart = combine(regression, [file.record(key, Fits) for key, _ in parts], settings, 3)
    together = infer(data, method, seed=3, threads=2)
    assert apart.edges.equals(together.edges) and apart.effects.equals(together.effects)


@pytest.mark.parametrize("method", METHODS)
def test_results_come_back_in_the_users_units(replicas, method):
    units = np.array([1e-6, 1.0, 1e5, 3.0, 1e-3])
    plain, scaled = infer(replicas, method), infer([(y - 50) * units for y in replicas], method)
    assert found(plain) == found(scaled)
    np.testing.assert_allclose(
        scaled.predict().to_numpy() / units + 50, plain.predict().to_numpy(), atol=1e-3
    )
    gains = scaled.effects.query("source == 'y2' and target == 'y3'").gain.to_numpy()
    np.testing.assert_allclose(gains / 1e5, [0.5, 0.8], atol=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"order": (3, 2, 1)},
        {"standardize": False},
        {"pole": 0.6, "order": 3},
        {"saturation": 0.7, "steepness": 2.0, "pole": 0.3},
        {"stimulus": (20, 120), "trend": True},
        {"model": "fir", "order": 3},
    ],
    ids=str,
)
def test_the_fitted_model_predicts_as_least_squares_did(options):
    """The recursion in the user's units leaves residuals with no mean and the variance of the fit."""
    rng = np.random.default_rng(1)
    time = np.arange(300)[:, None]
    drive = 3 * ((time >= 20) & (time < 120)) * np.eye(5)[2] + 0.01 * time * np.eye(5)[0]
    data = [simulate(chain(), 300, rng, k * drive) + 30 for k in (1, 0)]
    network = infer(data, "gsmc", **options)
    residuals = np.array(data) - network.predict().to_numpy().reshape(2, 300, 5)
    if options.get("standardize", True):
        np.testing.assert_allclose(np.nanmean(residuals, axis=1), 0, atol=1e-6)
    np.testing.assert_allclose(np.nanmean(residuals**2, axis=1), network._model.noise_variance, rtol=0.07)


def test_intervals_cover_the_gain_and_equal_edges_rarely_differ():
    rng = np.random.default_rng(2)
    networks = [infer([simulate(chain(), 150, rng) for _ in range(3)], "gsmc", order=1) for _ in range(25)]
    effects = [network._effects for network in networks]
    real = [effect.target == effect.source + 1 for effect in effects]
    covered = np.concatenate(
        [(abs(e.gain - 0.6) < e.gain_error)[r] for e, r in zip(effects, real, strict=True)]
    )
    p_values = np.concatenate([e.p_differs[r] for e, r in zip(effects, real, strict=True)])
    assert 0.91 < covered.mean() < 0.99
    assert 0.35 < np.median(p_values) < 0.65 and (p_values < 0.05).mean() < 0.12


def test_what_the_user_knows_is_obeyed(replicas, tmp_path):
    known = infer(replicas, forbid=[("y1", "y2")], require=[("y5", "y1")])
    assert ("y1", "y2") not in found(known) and ("y5", "y1") in found(known)
    assert len(known.edges) == 20
    assert {source for source, _ in found(infer(replicas, regulators=["y2", "y3"]))} == {"y2", "y3"}

    (tmp_path / "priors.csv").write_text("source,target,prior\ny4,y1,0.9\n")
    without, with_it = (
        infer(replicas, "gsmc", gamma=1.0, **keywords)
        .edges.query("source == 'y4' and target == 'y1'")
        .score.item()
        for keywords in ({}, {"priors": tmp_path / "priors.csv"})
    )
    assert (with_it / (1 - with_it)) / (without / (1 - without)) == pytest.approx(9, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_a_clamped_node_is_a_source_but_no_target(method):
    rng = np.random.default_rng(3)
    cut = chain()
    cut[2] = 0
    data = [simulate(chain(), 400, rng), simulate(cut, 400, rng, noise=np.array([1, 1, 5, 1, 1]))]
    network = infer(data, method, clamped={1: "y3"})
    assert edges_of(chain()) <= found(network)
    gains = network.effects.set_index(["source", "target"]).gain.sort_index()
    assert gains["y2", "y3"].isna().tolist() == [False, True]
    np.testing.assert_allclose(gains["y3", "y4"], 0.6, atol=0.12)


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_signals_are_named_and_spoil_nothing(replicas, method):
    data = [np.column_stack([y, np.full(len(y), 0.1), y[:, 4]]) for y in replicas]
    data[1][:, 0] = np.nan
    network = infer(data, method)
    assert {("y1", "y2"), ("y2", "y3"), ("y3", "y4"), ("y4", "y5")} <= found(network)
    assert not any("y6" in edge for edge in found(network))
    assert any(notice.code == "untested" and "y6" in notice.message for notice in network.notices)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(8, 30), (7, 2), (12, 3)])
def test_tiny_data_gives_a_result_with_a_warning(method, shape):
    network = infer(np.random.default_rng(4).normal(size=shape), method)
    assert "little-data" in codes(network) and np.isfinite(network.edges.score).all()


def test_the_selection_holds_the_expected_false_discovery_rate():
    data = simulate(chain(12, gain=0.3), 70, np.random.default_rng(5))
    plain, sizes = infer(data, "gsmc", order=1), []
    for rate in (0.01, 0.3):
        network = infer(data, "gsmc", order=1, fdr=rate)
        edges, count = network.edges, network.edges.selected.sum()
        assert edges.score.equals(plain.edges.score) and edges.selected[:count].all()
        assert 1 - edges.score[:count].mean() <= rate < 1 - edges.score[: count + 1].mean()
        assert set(zip(network.effects.source, network.effects.target, strict=True)) == found(network)
        sizes.append(count)
    assert sizes[0] < plain.edges.selected.sum() < sizes[1]


def test_a_node_whose_solver_fails_is_named(replicas, monkeypatch):
    def fail(problem, options, seed):
        raise dsfnet.SolverError("no luck")

    monkeypatch.setattr(nodes, "solver", lambda method: replace(solver(method), solve=fail))
    with pytest.raises(dsfnet.SolverError, match="gsmc failed on node 'y1': no luck"):
        infer(replicas, "gsmc")


def test_a_missing_node_is_not_taken_for_one_without_edges(replicas):
    data, settings = as_dataset(replicas), Settings.parse("gsmc")
    regression = assemble(data, learn(data, settings, 0))
    with pytest.raises(dsfnet.SolverError, match="no result for y3"):
        combine(regression, [solve(regression, settings, [0, 1, 3, 4], 0)], settings, 0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "gsm"}, "Did you mean 'gsmc'"),
        ({"ordr": 2}, "Did you mean 'order'"),
        ({"lam": 0.1}, "option of girl1, not of auto"),
        ({"order": (1, 2)}, "one number, or three"),
        ({"order": -1}, "order must be at least 0"),
        ({"order": 1.5}, "whole number"),
        ({"order": 200, "data": slice(100)}, "Too few samples for order 200"),
        ({"data": slice(3)}, "Too few samples"),
        ({"stimulus": (5, 1)}, "start before it ends"),
        ({"stimulus": (1000, 2000)}, "lies outside the data"),
        ({"forbid": [("y1", "y9")]}, "'y9'"),
        ({"forbid": [("y1", "y2")], "require": [("y1", "y2")]}, "forbidden and required"),
        ({"clamped": [("nowhere", "y1")]}, "'nowhere'"),
        ({"model": "armax", "full_noise": True}, "not identifiable"),
        ({"diagonal_inputs": True}, "an input for each node"),
        ({"method": "girl1", "fdr": 0.1}, "not of girl1"),
        ({"method": "gsbl", "priors": "p.tsv"}, "gsbl takes no prior probabilities"),
        ({"method": "gsmc", "kernel": "paper", "precision": 0.1}, "precision applies to the default kernel"),
        ({"method": "gsmc", "shared_noise": True}, "shared_noise applies to the paper's kernel"),
        ({"method": "gsmc", "kernel": "paper", "gamma": 1, "per_group_gamma": True}, "Leave gamma out"),
        ({"method": "girl1", "penalty": "group-lasso", "epsilon": 0.1}, "epsilon belongs to the reweighted"),
        ({"method": "girl1", "penalty": "reweighted-l2", "inner": "admm"}, "reweighted-l2 has none"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"seed": "a"}, "seed must be a whole number"),
    ],
    ids=str,
)
def test_bad_settings_are_named(replicas, keywords, message):
    keywords = dict(keywords)
    with pytest.raises(dsfnet.InputError, match=message):
        infer(replicas[0][keywords.pop("data", slice(None))], **keywords)


def test_a_job_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("dsfnet.runtime.resources.available_memory", lambda: 10**9)
    with pytest.raises(dsfnet.InputError, match=r"needs about .* GB of memory.*lower --order"):
        infer(np.random.default_rng(0).normal(size=(100, 500)), "gsmc", order=20)


def test_gsmc_on_the_authors_networks(reference_data):
    files = sorted((reference_data / "arx5").glob("net??.csv"))
    scores = [
        dsfnet.score(infer(file, "gsmc", inputs=["u"], order=2), file.with_name(f"{file.stem}_truth.tsv"))
        for file in files
    ]
    assert np.mean([s["precision"] for s in scores]) >= 0.99 and np.mean([s["tpr"] for s in scores]) >= 0.93


def test_gsmc_on_ten_genes(reference_data):
    names = [reference_data / "dream4" / f"size10_net{k}" for k in (1, 2)]
    assert (
        np.mean([dsfnet.score(infer(f"{n}.tsv", "gsmc", order=1), f"{n}_truth.tsv")["aupr"] for n in names])
        > 0.4
    )


@pytest.mark.parametrize("field", ["score", "evidence", "selected", "weights"])
def test_a_result_of_the_wrong_shape_never_reaches_a_kernel(replicas, field, monkeypatch):
    gsbl = solver("gsbl")

    def cut_short(problem, options, seed):
        solution = gsbl.solve(problem, options, seed)
        return replace(solution, **{field: getattr(solution, field)[:-1]})

    monkeypatch.setattr(nodes, "solver", lambda _: replace(gsbl, solve=cut_short))
    with pytest.raises(dsfnet.SolverError, match="wrong shape"):
        infer(replicas, "gsbl")
