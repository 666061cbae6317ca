"""Networks with known dynamics, built without inference."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import Notice
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel, FittedPart, StepTargets, Terms
from dsfnet.network import Network
from dsfnet.parts.saturation import Saturation
from dsfnet.parts.steps import Steps
from dsfnet.parts.trend import Trend

AWKWARD = (
    "</script><script>alert(1)</script>",
    "=SUM(A1)",
    'say "hi", it\'s',
    "tab\there",
    "a/b.c",
    "Δ-基因",
    "NA",
    "'=x",
    "$x^$",
    "two\nlines",
    "007",
)


def terms(rng, pairs, experiments, lags, size):
    target, source = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    common = rng.uniform(0.4, 1, (len(target), 1, lags)) * rng.choice([-1, 1], (len(target), 1, 1))
    return Terms(
        source, target, size / lags * common * rng.uniform(0.8, 1.2, (len(target), experiments, lags))
    )


def picked(terms, kept):
    return Terms(terms.source[kept], terms.target[kept], terms.weights[kept], terms.delays[kept])


def filtered(weights, pole, series):
    """The weighted Laguerre filters from rest, by SciPy, one section at a time."""
    section, total = lfilter([0, np.sqrt(1 - pole**2)], [1, -pole], series), 0.0
    for weight in weights:
        total, section = total + weight * section, lfilter([-pole, 1], [1, -pole], section)
    return total


def handmade(
    nodes=5,
    inputs=("u",),
    experiments=2,
    *,
    lags=2,
    pole=0.0,
    delay=0,
    noise=False,
    saturation=False,
    step=False,
    samples=60,
    seed=0,
):
    """A ring with a few more edges. Its data is unrelated noise."""
    rng = np.random.default_rng(seed)
    nodes = tuple(f"G{i + 1}" for i in range(nodes)) if isinstance(nodes, int) else tuple(nodes)
    n, signals = len(nodes), len(nodes) + len(inputs)
    selected = np.eye(n, signals, dtype=bool) | (rng.random((n, signals)) < 0.4 / n)
    selected[np.arange(n), np.arange(n) - 1 + n * (np.arange(n) == 0)] = True
    selected[0, n:] = True
    score = np.where(selected, rng.uniform(0.5, 1, selected.shape), 0.5 * rng.random(selected.shape) ** n)
    size = 0.3 * np.sqrt((1 - pole) / (1 + pole))
    signal = terms(rng, np.argwhere(selected), experiments, lags, size)
    if delay:  # of the edge from the first node to the second
        signal = replace(signal, delay=delay * ((signal.source == 0) & (signal.target == 1)))
    noise_pairs = [(i, i) for i in range(n)] + [(1, 0)] if noise else []
    curved, parts = saturation & (signal.source != signal.target), []
    if saturation:
        shaped = picked(signal, curved)
        hill = Saturation(shaped.source, np.full(curved.sum(), 8.0), 1.0 + (shaped.source > shaped.target))
        parts.append(FittedPart(hill, replace(shaped, source=np.arange(curved.sum()))))
    if step:
        drift = Terms(np.zeros(n, dtype=np.int64), np.arange(n), np.full((n, experiments, 1), 0.002))
        pushes = terms(rng, [(1, e) for e in range(experiments)], experiments, 1, 1.0)
        parts += [FittedPart(Trend(), drift), FittedPart(Steps(((5.0, 15.0),), experiments), pushes)]
    model = FittedModel(
        signal=picked(signal, ~curved),
        noise=terms(rng, noise_pairs, experiments, lags, size),
        pole=pole,
        offset=rng.uniform(2, 3, (experiments, n)),
        noise_variance=rng.uniform(0.01, 0.02, (experiments, n)),
        operating_point=rng.uniform(2, 3, (experiments, signals)),
        period=np.full(experiments, 0.5),
        memory=lags,
        parts=tuple(parts),
    )
    between = signal.source != signal.target
    gain = signal.weights[between, :, 0]
    effects = Effects(
        signal.source[between],
        signal.target[between],
        gain,
        0.2 * np.abs(gain),
        np.full(gain.shape, 0.5),
        rng.random(len(gain)) ** 3,
        np.full(gain.shape, -np.inf),
        np.full(gain.shape, np.inf),
        gain,
        0.1 * np.abs(gain),
    )
    experiment, target = np.divmod(np.arange(experiments * n if step else 0), n)
    steps = StepTargets(experiment, 0 * target, target, np.where(target == 1, 0.9, 0.1), target == 1)
    names = tuple(f"run {e + 1}" for e in range(experiments))
    recordings = tuple(Experiment(name, rng.uniform(2, 3, (samples, signals)), 0.5) for name in names)
    return Network(
        nodes,
        tuple(inputs),
        names,
        "gsmc",
        1,
        {"method": "gsmc", "order": [2, 2, 2]},
        {"lags": lags},
        (Notice("hidden-driver", "The residuals move together."),),
        True,
        score,
        np.log(score + 1e-300) - np.log1p(-score),
        selected,
        model,
        effects,
        steps,
        Dataset(nodes, tuple(inputs), recordings, "min"),
    )
