import numpy as np
import pytest

from benchmarks.families import FAMILIES


def cross_gains(data, lags):
    """How much each source's past improves the least-squares fit of each target."""
    nodes = len(data.nodes)
    past = [np.lib.stride_tricks.sliding_window_view(e.values[:-1], lags, axis=0) for e in data.experiments]
    past = np.concatenate(past).reshape(-1, nodes * lags)
    present = np.concatenate([experiment.values[lags:] for experiment in data.experiments])
    past, present = past - past.mean(axis=0), present - present.mean(axis=0)

    def unexplained(columns):
        return np.linalg.lstsq(past[:, columns], present)[1]

    owner = np.repeat(np.arange(nodes), lags)
    return np.array([unexplained(owner != source) / unexplained(owner >= 0) for source in range(nodes)]).T


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_is_seeded_and_its_data_follow_the_direction_of_its_edges(name):
    data, adjacency, _ = FAMILIES[name](1, nodes=10)
    assert data.to_frame().equals(FAMILIES[name](1, nodes=10)[0].to_frame())
    assert not data.to_frame().equals(FAMILIES[name](2, nodes=10)[0].to_frame())
    assert adjacency.shape == (10, 10) and not adjacency.diagonal().any()
    gains = cross_gains(data, lags=8 if name == "delayed" else 2) - 1
    one_way = adjacency & ~adjacency.T
    assert gains[one_way].mean() > 2 * gains[one_way.T].mean()
