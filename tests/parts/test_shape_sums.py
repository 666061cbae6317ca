"""The inner loops of weighing a lead, against least squares and their definitions."""

import numpy as np
import pytest

from dsfnet.learning.shapes.sums import best_run, centre, correlated, inflation


@pytest.mark.parametrize("within", range(5))
def test_the_best_run_is_the_best_by_least_squares(within):
    rng = np.random.default_rng(within)
    columns = rng.normal(size=(5, 80)) + rng.normal(size=80)
    target, costs = columns[1] - columns[2] + 2 * rng.normal(size=80), 2.0 * np.arange(1, 6)
    runs = [
        (
            40 * np.log(target @ target / np.linalg.lstsq(columns[a:b].T, target)[1][0]) - costs[b - a - 1],
            a,
            b,
        )
        for a in range(within + 1)
        for b in range(within + 1, 6)
    ]
    gram, cross = columns @ columns.T, columns @ target
    found = best_run(gram, cross, target @ target, 80.0, costs, within, np.empty((6, 5)))
    assert found == pytest.approx(max(runs))


def test_centring_leaves_nothing_along_each_experiments_constant():
    rng = np.random.default_rng(0)
    root, columns, energies = rng.random(90), rng.normal(3, size=(2, 90)), np.empty(2)
    constants = root * [np.arange(90) < 50, np.arange(90) >= 50]
    expected = columns - np.linalg.lstsq(constants.T, columns.T)[0].T @ constants
    squares = np.square(columns).sum(axis=1)
    centre(columns, root, np.array([0, 50, 90]), np.square(constants).sum(axis=1), energies)
    np.testing.assert_allclose(columns, expected, atol=1e-12)
    np.testing.assert_allclose(energies, squares)


def test_repeated_scores_and_noise_that_follows_the_effect_inflate_a_variance():
    rng = np.random.default_rng(0)
    effect, noise = rng.normal(size=(2, 80_000))
    assert correlated(np.repeat(noise, 4), 16) == pytest.approx(4, rel=0.05)
    assert inflation(effect.copy(), effect + noise, len(noise), 16) == pytest.approx(1, rel=0.07)
    # The fourth moment of a normal variable is 3.
    assert inflation(effect.copy(), effect + noise * effect, len(noise), 16) == pytest.approx(3, rel=0.1)
