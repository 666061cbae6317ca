import numpy as np
import pytest

from dsfnet.solvers.conditioning import contributions, empty_model, gains, grown
from dsfnet.solvers.ranking import rank_groups
from tests.solvers.regressions import draw


@pytest.mark.parametrize("seed", range(5))
def test_gains_and_contributions_are_differences_of_the_evidence(seed):
    rng = np.random.default_rng(seed)
    made = draw(seed, (30, 12), tuple(rng.integers(1, 6, 10)))
    gamma, noise = rng.uniform(0.1, 2, 10), rng.uniform(0.1, 2, 2)
    inside, outside = np.split(rng.permutation(10), [7])
    products, ridge = made.products(), noise[:, None] / gamma

    def evidence(groups):
        return made.log_evidence(gamma * np.isin(np.arange(10), groups), noise)

    def change(explained, volume):
        return ((1 / noise) @ explained - volume.sum(axis=0)) / 2

    model = empty_model(products, made.starts, made.sizes)
    for groups in np.split(inside, [1, 3]):
        model = grown(model, groups, ridge.take(groups, axis=1))
    expected = [evidence([*inside, group]) - evidence(inside) for group in outside]
    np.testing.assert_allclose(
        change(*gains(model, outside, ridge.take(outside, axis=1))), expected, atol=1e-6
    )
    losses = [evidence(inside) - evidence(inside[inside != group]) for group in inside]
    found = contributions(products, made.starts, made.sizes, inside, ridge.take(inside, axis=1))
    np.testing.assert_allclose(change(*found), losses, atol=1e-6)


@pytest.mark.parametrize("selected", [False, True])
def test_the_evidence_for_an_idle_group_is_standard_normal(selected):
    kept = np.array([True, selected, True, False])
    problems = (draw(seed, (40, 25), (2, 3, 1, 2)).problem() for seed in range(400))
    evidence = [
        rank_groups(p.products, p.starts, p.sizes, kept, np.zeros((2, kept.sum())))[1][1] for p in problems
    ]
    assert (np.mean(evidence), np.std(evidence)) == pytest.approx((0, 1), abs=0.15)
