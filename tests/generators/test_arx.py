import itertools

import control
import numpy as np
import pytest

from dsfnet.errors import InputError
from dsfnet.generators import arx, generate
from dsfnet.generators.small_gain import limit_feedback, peak_gains
from dsfnet.support import hdf5


def drawn(seed, **settings):
    return arx.draw(arx.ArxOptions(**settings), np.random.default_rng(seed))


def lag_matrices(system, replica):
    matrices = np.array([np.diag(-column) for column in replica.denominators.T])
    matrices[:, system.targets, system.sources] = replica.numerators.T
    return matrices


@pytest.mark.parametrize("feedback_edges", [1, 2, 3])
@pytest.mark.parametrize(("nodes", "variation"), [(4, 0.9), (10, 0.2), (20, 0.5)])
def test_every_replica_has_stable_closed_loop_poles(nodes, variation, feedback_edges):
    for seed in range(30):
        system = drawn(seed, nodes=nodes, feedback_edges=feedback_edges, experiments=3, variation=variation)
        assert system.adjacency.diagonal(-1).all()
        loops = [set(range(first, last + 1)) for first, last in np.argwhere(np.triu(system.adjacency))]
        assert len(loops) == feedback_edges
        assert all(a < b or b < a or not a & b for a, b in itertools.combinations(loops, 2))
        for replica in system.replicas:
            companion = np.vstack([np.hstack(lag_matrices(system, replica)), np.eye(nodes, 2 * nodes)])
            assert np.abs(np.linalg.eigvals(companion)).max() < 1


def test_peak_gains_match_python_control():
    system = drawn(0, nodes=30, density=1 / 30)
    denominators = np.vstack([system.replicas[0].denominators, [[0, 0], [0.5, 0], [0, 0.8]]])
    numerators = np.random.default_rng(1).normal(size=denominators.shape)
    numerators[::3, 1] = 0
    for b, a, peak in zip(numerators, denominators, peak_gains(numerators, denominators), strict=True):
        response = control.tf(b, [1, *a], 1)(np.exp(1j * np.linspace(0, np.pi, 20_000)))
        assert peak == pytest.approx(np.abs(response).max(), rel=1e-4)


def test_feedback_is_limited_as_in_the_papers_example():
    # Forward edges G1 to G5 of norm 1, then the outer feedback edge G7 and the inner one G6.
    targets, sources = np.array([1, 2, 3, 2, 3, 0, 1]), np.array([0, 1, 2, 0, 0, 3, 2])
    inner = 0.99
    T1 = (1 + inner) / (1 - inner)
    T2 = (T1 + 1) + 1
    np.testing.assert_allclose(limit_feedback(targets, sources, np.ones(7)), [1] * 5 + [0.99 / T2, inner])


@pytest.mark.parametrize(("nodes", "published"), [(5, 5), (10, 18.2), (15, 40.9), (20, 73.7)])
def test_edge_counts_are_those_of_the_paper(nodes, published):
    counts = [drawn(seed, nodes=nodes).adjacency.sum() for seed in range(100)]
    assert np.mean(counts) == pytest.approx(published, rel=0.025)


def test_edges_are_as_strong_as_the_published_ones(reference_data):
    published = []
    for path in sorted((reference_data / "arx5").glob("net??.csv")):
        y = np.loadtxt(path, delimiter=",", skiprows=1)[:, 2:]
        for node in range(1, 5):
            past = np.column_stack(
                [y[2 - lag : -lag, signal] for signal in (node - 1, node) for lag in (1, 2)]
            )
            published.append(np.linalg.lstsq(past, y[2:, node])[0][:2])
    ours = np.vstack([drawn(seed, nodes=5).replicas[0].numerators for seed in range(400)])
    quantiles = [np.percentile(np.linalg.norm(b, axis=1), [10, 25, 50, 75]) for b in (ours, published)]
    np.testing.assert_allclose(*quantiles, rtol=0.2)


def test_replicas_differ_by_up_to_the_variation():
    system = drawn(3, experiments=2, variation=0.1)
    first, second = system.replicas
    forward = system.targets > system.sources
    for ratios in (
        second.numerators[forward] / first.numerators[forward],
        second.denominators / first.denominators,
        second.noise_factors,
    ):
        assert 0.05 < np.abs(ratios - 1).max() <= 0.1


def test_the_data_obey_the_model_at_the_given_snr(tmp_path):
    options = arx.ArxOptions(nodes=6, experiments=2, snr_db=20, samples=20_000)
    hdf5.write(tmp_path / "truth.h5", "truth", [("1", arx.draw(options, np.random.default_rng(0)))], {}, 0)
    with hdf5.reading(tmp_path / "truth.h5", "truth") as file:
        system = file.record("1", arx.GENERATOR.system)
    data = arx.simulate(system, options, np.random.default_rng(1))
    for replica, experiment in zip(system.replicas, data.experiments, strict=True):
        y, u = experiment.values[:, :-1], experiment.values[:, -1]
        lag1, lag2 = lag_matrices(system, replica)
        noise = y[2:] - y[1:-1] @ lag1.T - y[:-2] @ lag2.T
        noise[:, 0] -= np.column_stack([u[1:-1], u[:-2]]) @ replica.input_numerator
        assert u.var() == pytest.approx(1, rel=0.05)
        np.testing.assert_allclose(np.cov(noise.T), 0.01 * np.diag(replica.noise_factors), atol=5e-4)


def test_a_shorter_simulation_is_the_start_of_a_longer_one():
    short, long = (generate("arx", 4, experiments=2, samples=samples)[0] for samples in (25, 100))
    assert np.array_equal(short.experiments[1].values, long.experiments[1].values[:25])


def test_a_thousand_nodes_stay_on_one_scale():
    data, adjacency = generate("arx", 1, nodes=1000, density=0.002, experiments=2)
    assert 1990 <= adjacency.sum() <= 2000
    assert all(experiment.values.std(axis=0).max() < 100 for experiment in data.experiments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"density": 0.9}, "density 0.9 cannot be reached .* from 0.1 to 0.46"),
        ({"density": 0.05}, "density 0.05 cannot be reached"),
        ({"nodes": 3, "feedback_edges": 3}, "feedback_edges 3"),
        ({"nodes": 400, "samples": 10}, "density 0.2 .* rounding"),
        ({"snr": 3}, "Did you mean 'snr_db'"),
    ],
)
def test_an_impossible_request_names_the_setting(settings, message):
    with pytest.raises(InputError, match=message):
        generate("arx", 1, **settings)
