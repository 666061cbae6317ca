"""What blank cells cost, from the file to the ranking of edges."""

import numpy as np
import pandas as pd
import pytest

import dsfnet


def simulated(rng, nodes, samples):
    """A sparse, stable first-order network, and its edges."""
    matrix = np.tril(rng.choice([-0.4, 0, 0.4], (nodes, nodes), p=[0.03, 0.94, 0.03]), -1)
    edges = {(f"g{source}", f"g{target}") for target, source in np.argwhere(matrix)}
    values = rng.normal(size=(samples, nodes))
    for t in range(1, samples):
        values[t] += 0.4 * values[t - 1] + matrix @ values[t - 1]
    return pd.DataFrame(values, columns=[f"g{k}" for k in range(nodes)]), edges


def average_precision(frame, edges, path):
    frame.to_csv(path, index_label="time", na_rep="#N/A")
    ranked = dsfnet.infer(path, method="gsmc", order=1, seed=1, threads=1).edges
    hits = np.array([pair in edges for pair in zip(ranked.source, ranked.target, strict=True)])
    return np.mean(np.cumsum(hits)[hits] / (np.flatnonzero(hits) + 1))


@pytest.mark.filterwarnings("ignore::dsfnet.DsfnetWarning")
def test_five_percent_blanks_in_sixty_nodes_keep_nine_tenths_of_the_aupr(tmp_path):
    rng = np.random.default_rng(0)
    frame, edges = simulated(rng, nodes=60, samples=120)
    whole = average_precision(frame, edges, tmp_path / "whole.csv")
    holed = average_precision(frame.mask(rng.random(frame.shape) < 0.05), edges, tmp_path / "holed.csv")
    assert whole > 0.5
    assert holed >= 0.9 * whole
