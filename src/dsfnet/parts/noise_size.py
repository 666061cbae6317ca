"""Noise whose size changes over time in all nodes together. Rows are weighted by their precision.

Without weights, the few rows of a noisy spell would count as if they were many. The noise of a row is
expected to be like that of its neighbours, and its own residuals then correct that guess, as in a Student t
model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Part, Search, find
from dsfnet.support.arrays import Floats

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_LOG_ODDS_AGAINST = 10.0  # high, since each row predicts its neighbours and is predicted by them
_LEAST_UNEVENNESS = 0.1  # the variance of the rows' relative noise variance, which inflates tests by as much
_WINDOWS = (2, 5, 15, 50, 150)  # samples on each side of a row, from which its noise is guessed
_TRUST = (2.0, 5.0, 15.0, 50.0, 500.0)  # in that guess, in residuals
_PRIOR_RESIDUALS = 4.0  # of the overall variance, in every guess; they bound the weight of a still spell
_LEAST_ROWS = 50  # of an experiment


@dataclass(frozen=True)
class NoiseSizeOptions(Options):
    row_weights: bool | None = option(
        None,
        "The noise changes in size over time, in all nodes together, and rows are weighted by it.",
        type="boolean",
    )


@dataclass(frozen=True, eq=False)
class NoiseSize(Part):
    precision: tuple[Floats, ...]  # (samples,) in each experiment

    auto_options = NoiseSizeOptions
    predicts = False

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        asked = search.given.get("row_weights")
        if asked is False or not (
            asked or max(len(e.values) for e in trial.state.experiments) >= _LEAST_ROWS
        ):
            return trial
        rows = [_row_energy(trial, index) for index in range(len(trial.residuals))]
        if not asked and _unevenness(rows) < _LEAST_UNEVENNESS:
            return trial.without(cls)
        guesses = [[_guess(energy, count, window) for energy, count in rows] for window in _WINDOWS]
        energy, count = (np.concatenate(each) for each in zip(*rows, strict=True))
        fits = [
            [_log_likelihood(energy, count, np.concatenate(guess), trust) for trust in _TRUST]
            for guess in guesses
        ]
        window, trust = np.unravel_index(np.argmax(fits), np.shape(fits))
        if (
            not asked
            and np.max(fits)
            < _log_likelihood(energy, count, np.ones(len(count)), _TRUST[-1]) + _LOG_ODDS_AGAINST
        ):
            return trial.without(cls)
        precision = []
        for (energy, count), guess in zip(rows, guesses[window], strict=True):
            weights = (_TRUST[trust] + count) / (_TRUST[trust] * guess + energy)
            precision.append(weights / (weights[count > 0].mean() if count.any() else weights))
        return search.refine(trial.with_part(cls(tuple(precision))))

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        """Again, once the other parts have taken out what looked like noise, or hid it."""
        return cls.choose_first(trial, search) if trial.structure.parts else trial

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> Part | None:
        same = all(len(w) == len(e.values) for w, e in zip(self.precision, state.experiments, strict=True))
        return self if same else None

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        had = search.excerpt is not None and find(search.excerpt.structure.parts, cls)
        return cls.choose_first(trial, search) if had else trial

    def weights(self, experiment: int) -> Floats:
        return self.precision[experiment]

    def chosen(self, search: Search) -> dict[str, Any]:
        low, high = np.quantile(np.concatenate(self.precision), [0.02, 0.98])
        return {
            "noise": f"its size changes about {np.sqrt(high / low):.2g}-fold, so noisy rows count for less"
        }


def _row_energy(trial: "Trial", index: int) -> tuple[Floats, Floats]:
    """Each row's sum of squared residuals, without weights and of mean 1 each, and their number."""
    squares, weights = trial.residuals[index][:, trial.noisy] ** 2, trial.regression.design.weights(index)
    usable = ~np.isnan(squares)
    squares = np.where(usable, squares if weights is None else squares / weights[:, None], 0.0)
    variance = squares.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return squares @ (1 / np.maximum(variance, 1e-300)), usable.sum(axis=1).astype(float)


def _unevenness(rows: list[tuple[Floats, Floats]]) -> float:
    """The variance of the rows' noise variance, beyond that of normal residuals."""
    energy, count = (np.concatenate(each) for each in zip(*rows, strict=True))
    return float((energy**2).sum() / max((count * (count + 2)).sum(), 1)) - 1


def _guess(energy: Floats, count: Floats, window: int) -> Floats:
    """The noise variance of each row, from its neighbours alone."""
    kernel = np.exp(-np.abs(np.arange(-3 * window, 3 * window + 1)) / window * 2)
    kernel[3 * window] = 0.0
    above, below = (np.convolve(each, kernel)[3 * window : -3 * window] for each in (energy, count))
    prior = _PRIOR_RESIDUALS * np.median(energy[count > 0] / count[count > 0]) if count.any() else 0.0
    return (above + prior + 1e-12) / (below + _PRIOR_RESIDUALS)


def _log_likelihood(energy: Floats, count: Floats, guess: Floats, trust: float) -> float:
    """Of each row's residuals, as Student t with `trust` degrees of freedom."""
    from scipy.special import gammaln

    terms = gammaln((trust + count) / 2) - gammaln(trust / 2) - count / 2 * np.log(trust * guess)
    return float((terms - (trust + count) / 2 * np.log1p(energy / (trust * guess))).sum())


PART = NoiseSize
