"""Small regressions with their explicit matrices, for checks that do without cross-products."""

import warnings
from dataclasses import dataclass

import numpy as np

import dsfnet
from dsfnet.errors import DsfnetWarning
from dsfnet.solvers.base import CrossProducts, Problem


@dataclass
class Regression:
    designs: list
    targets: list
    sizes: np.ndarray

    @property
    def starts(self):
        """A column that belongs to no group lies before each group."""
        return np.cumsum(self.sizes + 1) - self.sizes

    def span(self, group):
        return slice(self.starts[group], self.starts[group] + self.sizes[group])

    def products(self, fold=None):
        kept = [np.arange(len(y)) * 5 // max(len(y), 1) != fold for y in self.targets]
        pairs = [(x[rows], y[rows]) for x, y, rows in zip(self.designs, self.targets, kept, strict=True)]
        return CrossProducts(
            np.array([x.T @ x for x, _ in pairs]),
            np.array([x.T @ y for x, y in pairs]),
            np.array([y @ y for _, y in pairs]),
            np.array([float(len(y)) for _, y in pairs]),
        )

    def problem(self, required=(), prior=0.5):
        groups = len(self.sizes)
        return Problem(
            self.products(),
            self.starts,
            self.sizes,
            np.isin(np.arange(groups), required),
            np.full(groups, prior),
            lambda: [self.products(fold) for fold in range(5)],
        )

    def log_evidence(self, gamma, noise):
        """Of weights with variance gamma[g], or gamma[e, g], from the covariance of y. No 2 pi."""
        gamma, total = np.broadcast_to(gamma, (len(self.targets), len(self.sizes))), 0.0
        for x, y, variances, level in zip(self.designs, self.targets, gamma, noise, strict=True):
            covariance = level * np.eye(len(y))
            for group, variance in enumerate(variances):
                covariance += variance * x[:, self.span(group)] @ x[:, self.span(group)].T
            total -= (np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)) / 2
        return total


def draw(seed, rows=(60, 45), sizes=(3, 2, 2, 1, 2, 2), real=(0, 2), noise=0.3, shared=0.5, strength=1.0):
    """Only the groups `real` act. `shared` is the size of a part common to all columns."""
    rng, made = np.random.default_rng(seed), Regression([], [], np.array(sizes, dtype=np.int64))
    for count, level in zip(rows, np.broadcast_to(noise, len(rows)), strict=True):
        x = rng.standard_normal((count, sum(sizes) + len(sizes))) + shared * rng.standard_normal((count, 1))
        y = level * rng.standard_normal(count)
        for group in real:
            weights = rng.choice([-1, 1], sizes[group]) * rng.uniform(0.5, 1, sizes[group])
            y += strength * x[:, made.span(group)] @ weights
        made.designs.append(x)
        made.targets.append(y)
    return made


def awkward(kind, seed=0):
    """A regression with one of the faults in `AWKWARD`."""
    settings = {
        "wide": {"rows": (7, 9)},
        "collinear": {"shared": 300.0},
        "absent": {"rows": (60, 0, 45)},
        "exact": {"noise": 0.0},
    }
    made = draw(seed, **settings.get(kind, {}))
    for x in made.designs:
        if kind == "zero":
            x[:, made.span(1)] = 0
            x[:, made.starts[4]] = 0
        elif kind == "duplicate":
            x[:, made.span(4)] = x[:, made.span(2)]
            x[:, made.starts[5]] = x[:, made.starts[5] + 1]
    return made


AWKWARD = ["plain", "wide", "collinear", "absent", "exact", "zero", "duplicate"]


def assert_well_formed(problem, solution):
    """What `Solution` promises."""
    assert all(np.isfinite(values).all() for values in (solution.score, solution.evidence, solution.weights))
    selected = solution.selected
    assert solution.score[selected].min(initial=np.inf) > solution.score[~selected].max(initial=-np.inf)
    assert not np.delete(solution.weights, problem.columns(np.flatnonzero(selected)), axis=1).any()


def reference_scores(folder, networks, **options):
    """Mean precision and TPR in per cent, on raw data. Every solve has to converge."""
    scores = []
    for number in range(1, networks + 1):
        data = dsfnet.read([folder / f"net{number:02}.csv"], inputs=["u"])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DsfnetWarning)
            network = dsfnet.infer(data, standardize=False, threads=1, **options)
        assert "not-converged" not in [notice.code for notice in network.notices]
        edges = network.edges.query("selected == 1 and source != 'u'")
        found = set(zip(edges.source, edges.target, strict=True))
        lines = map(str.split, (folder / f"net{number:02}_truth.tsv").read_text().splitlines())
        real = {(source, target) for source, target, known in lines if known == "1"}
        scores.append([len(found & real) / len(found), len(found & real) / len(real)])
    return 100 * np.mean(scores, axis=0)
