"""The cross-product route against matrices that are written out."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.signal import lfilter

from dsfnet.dataset import Dataset, Experiment
from dsfnet.fitted.bank import polynomials
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn
from dsfnet.regression.basis import apply_filters
from dsfnet.regression.blanks import fill_blanks


def dataset(values, inputs=0):
    names = tuple(f"s{i}" for i in range(values[0].shape[1]))
    split = len(names) - inputs
    return Dataset(names[:split], names[split:], tuple(Experiment(str(i), v) for i, v in enumerate(values)))


def regression_of(data, **options):
    return assemble(data, learn(data, Settings.parse("gsmc", **options), 0))


def stacked(values, node, orders, memory):
    """The paper's matrix: a block of columns for each source, block-diagonal by experiment within it."""
    blocks = [
        block_diag(*[np.array([v[memory - k : len(v) - k, j] for k in range(1, n + 1)]).T for v in values])
        for j, n in enumerate(orders)
        if n
    ]
    return np.hstack(blocks), np.concatenate([v[memory:, node] for v in values])


def as_stacked(problem):
    """A'A and A'y in the paper's order of columns."""
    products = problem.products
    count = len(products.rows)
    pairs = [
        (e, c)
        for g in range(len(problem.sizes))
        for e in range(count)
        for c in problem.columns(np.array([g]))
    ]
    e, c = np.array(pairs).T
    return products.gram[e[:, None], c[:, None], c] * (e[:, None] == e), products.cross[e, c]


def test_the_papers_worked_example():
    rng = np.random.default_rng(0)
    values = []
    for gain, own in ((1.0, (0.7, 0.12)), (1.2, (0.8, 0.15))):
        y = rng.normal(size=(12, 3))
        for t in range(2, len(y)):
            y[t, 1] = gain * y[t - 2, 0] - own[0] * y[t - 1, 1] - own[1] * y[t - 2, 1]
        values.append(y)
    gram, cross = as_stacked(regression_of(dataset(values), order=2, standardize=False).node(1).problem)
    printed = [0, 1, 0, 1.2, -0.7, -0.12, -0.8, -0.15, 0, 0, 0, 0]
    np.testing.assert_allclose(np.linalg.solve(gram, cross), printed, atol=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    lengths=st.lists(st.sampled_from([12, 13, 40, 1030, 2100]), min_size=1, max_size=3),
    order=st.tuples(st.integers(0, 4), st.integers(1, 4), st.integers(0, 4)),
    node=st.integers(0, 2),
    by_rows=st.booleans(),
)
def test_cross_products_match_the_stacked_matrix(lengths, order, node, by_rows):
    rng = np.random.default_rng(sum(lengths))
    values = [rng.normal(size=(n, 5)) + 1 for n in lengths]
    # A trend is a further column, and takes the route that builds rows.
    regression = regression_of(dataset(values, 2), order=order, standardize=False, trend=by_rows)
    problem = regression.node(node).problem
    if by_rows:
        problem = replace(problem, starts=problem.starts[:-1], sizes=problem.sizes[:-1])
    orders = [order[0] if j == node else order[1] for j in range(3)] + [order[2]] * 2
    matrix, target = stacked(values, node, orders, max(order))
    gram, cross = as_stacked(problem)
    np.testing.assert_allclose(gram, matrix.T @ matrix, atol=1e-8)
    np.testing.assert_allclose(cross, matrix.T @ target, atol=1e-8)
    assert problem.products.energy.sum() == pytest.approx(target @ target)
    assert problem.products.rows.tolist() == [n - max(order) for n in lengths]


def test_an_edge_can_have_an_order_of_its_own():
    values = [np.random.default_rng(0).normal(size=(30, 3))]
    regression = regression_of(dataset(values), order=1, edge_order=[("s0", "s2", 4)], standardize=False)
    matrix, _ = stacked(values, 2, [4, 1, 1], 4)
    np.testing.assert_allclose(as_stacked(regression.node(2).problem)[0], matrix.T @ matrix, atol=1e-10)
    assert regression.node(1).problem.sizes.tolist() == [1, 1, 1]


def test_standardised_products_are_free_of_units_and_offsets():
    rng = np.random.default_rng(1)
    values = [rng.normal(size=(n, 3)).cumsum(axis=0) for n in (50, 70)]
    moved = [v * rng.uniform(1e-6, 1e6, 3) for v in values]
    moved = [v + 1e6 * v.std(axis=0) for v in moved]
    a, b = (regression_of(dataset(v)).node(0).problem.products for v in (values, moved))
    np.testing.assert_allclose(a.gram, b.gram, atol=1e-6)
    np.testing.assert_allclose(a.cross, b.cross, atol=1e-6)
    assert a.rows.tolist() == [47, 67]


@pytest.mark.parametrize("spread", [0.0, 0.05, 3.0])
def test_offsets_are_random_effects(spread):
    """Against generalised least squares with the offsets' covariance written out."""
    rng = np.random.default_rng(2)
    values = [rng.normal(size=(n, 2)) + rng.normal(size=2) for n in (15, 25, 9)]
    data = dataset(values)
    structure = replace(
        learn(data, Settings.parse("gsmc", order=1), 0), scaling="common", offset_spread=spread
    )
    regression = assemble(data, structure)
    products = regression.node(0).problem.products
    ours = np.linalg.solve(products.gram.sum(axis=0), products.cross.sum(axis=0))
    x = np.vstack([np.column_stack([v[:-1], np.ones(len(v) - 1)]) for v in values])
    y = np.concatenate([v[1:, 0] for v in values])
    precision = np.linalg.inv(block_diag(*[np.eye(len(v) - 1) + spread for v in values]))
    expected = np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y)[:2]
    np.testing.assert_allclose(
        ours * regression.scaling.target[0, 0] / regression.scaling.column[0], expected
    )


@pytest.mark.parametrize("blank", [False, True])
def test_the_folds_leave_out_each_row_once(blank):
    values = [np.random.default_rng(3).normal(size=(n, 3)) for n in (40, 1100)]
    if blank:
        values[0][7, 1] = np.nan
    problem = regression_of(dataset(values), standardize=False).node(1).problem
    folds = problem.folds()
    for name in ("gram", "cross", "energy", "rows"):
        total = getattr(problem.products, name)
        np.testing.assert_allclose(sum(total - getattr(fold, name) for fold in folds), total, atol=1e-8)


def test_a_blank_is_never_a_target_and_costs_other_nodes_nothing():
    values = np.random.default_rng(4).normal(size=(40, 3))
    values[10, 1] = np.nan
    regression = regression_of(dataset([values]), order=1, standardize=False)
    assert regression.moments.count[:, 0].tolist() == [39, 37, 39]
    rows = [t for t in range(1, 40) if t not in (10, 11)]
    x, y = values[np.array(rows) - 1], values[rows, 1]
    products = regression.node(1).problem.products
    np.testing.assert_allclose(products.gram[0], x.T @ x)
    np.testing.assert_allclose(products.cross[0], x.T @ y)


def test_a_fill_is_the_conditional_mean_of_an_autoregression():
    series = lfilter([1], [1, -0.8], np.random.default_rng(5).normal(size=20_000))
    values = series[:, None].copy()
    values[100:102] = np.nan
    covariance = 0.8 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
    expected = covariance[1:3, ::3] @ np.linalg.solve(covariance[::3, ::3], series[[99, 102]])
    np.testing.assert_allclose(fill_blanks(values, 1)[0][100:102, 0], expected, atol=0.02)


def test_a_sparsely_measured_signal_is_filled_from_its_past_alone():
    values = np.random.default_rng(6).normal(size=(40, 1)).cumsum(axis=0)
    values[1::2] = np.nan
    filled, usable = fill_blanks(values, 1)
    np.testing.assert_allclose(filled[1::2], values[::2], atol=1e-2)
    assert usable[2::2].all() and not usable[1::2].any()


@pytest.mark.parametrize("pole", [0.0, 0.7])
def test_filters_are_orthonormal_and_match_their_polynomials(pole):
    poles = (pole,) * 3
    impulse, out = np.eye(300, 1), np.empty((300, 3))
    apply_filters(impulse, np.array(poles), np.array([0]), np.array([3]), np.zeros((3, 1)), out)
    np.testing.assert_allclose(out.T @ out, np.eye(3), atol=1e-12)
    numerators, denominator = polynomials(pole, 3)
    for k, numerator in enumerate(numerators):
        np.testing.assert_allclose(
            out[:, k], lfilter([0, *numerator], denominator, impulse[:, 0]), atol=1e-12
        )
