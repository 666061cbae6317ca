"""The checks that make `auto` unsure where no part fits."""

import numpy as np
import pytest

from benchmarks.families.ordinary import TROUBLES, ordinary
from dsfnet.confirming.held_out import _eliminated, _scatter
from tests.systems import codes, edges_of, found, infer, simulate

BARE = {"confirm": False, "factors": 0}


def false_sure(network, truth):
    return int(((network._score > 0.95) & ~truth & ~np.eye(len(truth), dtype=bool)).sum())


def block_products(regressors, target):
    blocks = np.column_stack([regressors, target]).reshape(10, -1, regressors.shape[1] + 1)
    return blocks.swapaxes(1, 2) @ blocks


@pytest.mark.parametrize(
    ("trouble", "without"),
    [("drifting noise", {"row_weights": False}), ("response", {"shared_course": False})],
)
def test_a_trouble_that_no_part_holds_leaves_a_ranking(trouble, without):
    data, truth, _ = ordinary(0, TROUBLES[trouble])
    checked, plain = (infer(data, held_out=held_out, **BARE, **without) for held_out in (True, False))
    assert "ranking-only" in codes(checked) and "ranking-only" not in codes(plain)
    assert false_sure(plain, truth) >= 10 and false_sure(checked, truth) <= false_sure(plain, truth) / 4
    assert (checked._score <= plain._score).all()
    assert (checked.edges.selected == (checked.edges.score > 0.5)).all()
    assert infer(data, fdr=0.05, **BARE, **without).edges.score.equals(checked.edges.score)


def test_clean_data_loses_nothing():
    data = ordinary(1)[0]
    assert infer(data).edges.equals(infer(data, held_out=False).edges)


def test_a_dense_network_is_no_wide_null():
    rng = np.random.default_rng(0)
    matrix = 0.17 * rng.choice([-1, 0, 1], (10, 10), p=[0.35, 0.3, 0.35])
    network = infer(simulate(matrix, 2000, rng))
    assert edges_of(matrix) <= found(network) and "ranking-only" not in codes(network)


def test_a_required_edge_stays():
    data, truth, _ = ordinary(0, TROUBLES["drifting noise"])
    target, source = np.argwhere(~truth & ~np.eye(len(truth), dtype=bool))[0]
    edge = data.nodes[source], data.nodes[target]
    assert edge in found(infer(data, require=[edge], row_weights=False, **BARE))


def test_blocks_scatter_as_the_model_says_unless_the_noise_follows_the_regressor():
    rng = np.random.default_rng(1)
    regressors = rng.normal(size=(400, 500, 2)) @ [[1, 0.7], [0, 1]]
    size = np.repeat([1.0, 1, 1, 1, 1, 1, 1, 1, 3, 3], 50)
    regressors *= size[:, None]
    for noise, expected in ((1.0, 1.0), (size, (size**4).mean() / (size**2).mean() ** 2)):
        targets = regressors.sum(axis=2) + noise * rng.normal(size=(400, 500))
        products = np.array(list(map(block_products, regressors, targets)))
        assert _scatter(products, np.full(400, 500)).ratio.mean() == pytest.approx(expected, rel=0.2)


def test_the_gain_in_unseen_blocks_matches_plain_cross_validation():
    from scipy import stats

    rng = np.random.default_rng(2)
    regressors = rng.normal(size=(200, 2))
    target = regressors @ [1, 0.2] + rng.normal(size=200)

    def error(columns, block):
        seen = np.arange(200) // 20 != block
        fit = np.linalg.lstsq(regressors[seen][:, columns], target[seen])[0]
        return ((target - regressors[:, columns] @ fit)[~seen] ** 2).sum()

    statistic = stats.ttest_1samp([error([0], k) - error([0, 1], k) for k in range(10)], 0).statistic
    ((edge, chance),) = _eliminated(block_products(regressors, target), np.array([[4], [7]]), {7})
    assert edge == 7 and chance == pytest.approx(stats.t.cdf(statistic - 1, 9))
