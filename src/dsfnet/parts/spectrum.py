"""Lines in the spectrum of some nodes, each measured against the spectrum around it."""

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.parts.screening import in_some_nodes, news
from dsfnet.support.arrays import Bools, Floats, Ints

_BAND = 16  # neighbouring frequencies from which the background comes; its error is then a third
_LEAST_TURNS = 2.5  # in one experiment; anything slower cannot be told from a drift
_LEAST_SAMPLES = 24  # of an experiment that has a spectrum to speak of
_LINE_OVER_BACKGROUND = 10.0  # the prior mean of a line's power; a weaker line fakes no edge
_SHOULDERS = (
    -2,
    -1,
    1,
    2,
)  # turns more over the record, where a true line has no power and a rhythm has much
_SHOWING = 2.0  # the power from which fitting a line lowers the expected error
_MOST_SAMPLES = 2**15  # of one experiment, which settle a period well enough


def _folded(frequencies: Floats, period: float) -> Floats:
    """As they appear in samples of this period."""
    return np.abs(frequencies - np.rint(frequencies * period) / period)


def _waves(turns: Floats, samples: int) -> Floats:
    """(samples, 2 * lines): each line's cosine and sine, for so many `turns` from one sample to the next."""
    # A long stride times a short one takes far fewer sines.
    stride = int(np.sqrt(samples)) + 1
    long, short = (np.exp(2j * np.pi * np.outer(step * np.arange(stride), turns)) for step in (stride, 1))
    return (long[:, None] * short).reshape(stride**2, len(turns))[:samples].view(np.float64)


class Spectrum:
    """Frequencies are in turns per unit of time. A line's power is 1 on average where there is none."""

    def __init__(self, data: Dataset, nodes: Ints) -> None:
        self.data, self._nodes = data, len(nodes)
        long = [experiment for experiment in data.experiments if len(experiment.values) >= _LEAST_SAMPLES]
        signals = np.append(nodes, np.arange(len(data.nodes), len(data.signals)))
        self._series = news([e.values[:_MOST_SAMPLES, signals] for e in long]) if long else []
        self._periods = [experiment.period for experiment in long]
        self.shortest = min((len(experiment.values) for experiment in long), default=0)
        self.span = max((len(s) * p for s, p in zip(self._series, self._periods, strict=True)), default=0.0)
        self.highest = 0.5 / max(self._periods, default=np.inf)
        self._periodograms, self._backgrounds = [], []
        for series in self._series:
            # Twice as fine as the record resolves, so that no line falls far between two points.
            size = 2 ** int(np.ceil(np.log2(1.5 * len(series))))
            transform = np.fft.rfft(series.T, size)[:, 1:]
            power = (transform.real**2 + transform.imag**2).T / len(series) + 1e-300
            width = min(2 * _BAND, len(power) // 2)
            # A geometric mean is hardly moved by a line. That of exponential values is e^-γ of their mean.
            logs = np.log(power).reshape(-1, width, len(signals)).mean(axis=1)
            self._periodograms.append(power)
            self._backgrounds.append(np.exp(logs + np.euler_gamma))

    def resolves(self, frequency: float) -> bool:
        return bool(self._series) and _LEAST_TURNS / self.span <= frequency <= self.highest * (1 + 1e-9)

    def distinct(self, frequencies: Floats, taken: Floats) -> Bools:
        """Those that the samples can tell from earlier ones, from those `taken`, and from a constant."""
        period = max(experiment.period for experiment in self.data.experiments)
        span = max(len(experiment.values) * experiment.period for experiment in self.data.experiments)
        seen = _folded(np.concatenate([[0.0], taken, frequencies]), period)
        same = np.tril(np.abs(seen[:, None] - seen) * span <= 1, -1)[1 + len(taken) :].any(axis=1)
        one_rate = all(experiment.period == period for experiment in self.data.experiments)
        return ~same & (one_rate | (frequencies * period <= 0.5 + 1e-9))

    def highest_line(self, margin: float) -> float | None:
        """The frequency with the best support, if that exceeds `margin` and the cost of the search."""
        if not self._series:
            return None
        longest = int(np.argmax([len(s) * p for s, p in zip(self._series, self._periods, strict=True)]))
        count = len(self._periodograms[longest])
        grid = np.arange(1, count + 1) / count * 0.5 / self._periods[longest]
        grid = grid[(grid >= _LEAST_TURNS / self.span) & (grid <= self.highest)]
        ratio = np.zeros((len(grid), self._periodograms[0].shape[1]))
        for index, (power, period) in enumerate(zip(self._periodograms, self._periods, strict=True)):
            nearest = np.clip(np.rint(2 * grid * period * len(power)).astype(int) - 1, 0, len(power) - 1)
            ratio += power[nearest] / self._background(index, grid)
        bar = margin + np.log(max(len(grid), 1))
        # Nodes that move together repeat one chance peak, so some node has to show the line by itself.
        strongest = self._log_factors(ratio[:, : self._nodes].max(axis=1, initial=0))
        promising = np.flatnonzero(strongest > bar + np.log(self._nodes))
        support = self._support(ratio[promising])
        return float(grid[promising[support.argmax()]]) if support.max(initial=0) > bar else None

    def support(self, frequencies: Floats) -> Floats:
        """The log Bayes factor of a line at each."""
        return self._support(self._prominence(frequencies))

    def shows(self, frequencies: Floats) -> Bools:
        """(frequencies, nodes): which may have each line. All do if the experiments are too short to tell."""
        return self._prominence(frequencies)[:, : self._nodes] >= _SHOWING * len(self._series)

    def _prominence(self, frequencies: Floats) -> Floats:
        """A line's power, summed over the experiments. It must also stand above its nearest neighbours."""
        shoulders = np.mean([self._ratios(frequencies, turns) for turns in _SHOULDERS], axis=0)
        return (self._ratios(frequencies) / np.maximum(shoulders, 1)).sum(axis=0)

    def power(self, frequencies: Floats) -> float:
        """Of these lines in all nodes: the log likelihood that they gain."""
        return float(self._ratios(frequencies)[:, :, : self._nodes].sum())

    def cost(self, frequencies: Floats) -> float:
        """In log evidence, of fitting these lines' amplitudes and one period."""
        ratios = self._ratios(frequencies)[:, :, : self._nodes]
        prices = np.log(np.maximum(ratios.sum(axis=0) / max(len(ratios), 1), 1))
        return float(prices.sum() * len(ratios) + np.log(max(self.shortest, 1)))

    def _support(self, ratio: Floats) -> Floats:
        """None for a line that an input has too, which is then its likelier cause."""
        factors = self._log_factors(ratio)
        in_input = (ratio[:, self._nodes :] > _LINE_OVER_BACKGROUND * len(self._series)).any(axis=1)
        return np.where(in_input, -np.inf, in_some_nodes(factors[:, : self._nodes]))

    def _log_factors(self, ratio: Floats) -> Floats:
        """`ratio` is summed over the experiments."""
        prior = _LINE_OVER_BACKGROUND
        return ratio * prior / (1 + prior) - len(self._series) * np.log1p(prior)

    def _ratios(self, frequencies: Floats, turns: int = 0) -> Floats:
        """(experiments, frequencies, signals), at so many more `turns` over each experiment."""
        ratios = np.zeros((len(self._series), len(frequencies), self._nodes + len(self.data.inputs)))
        sampling = None
        for index, (series, period) in enumerate(zip(self._series, self._periods, strict=True)):
            if sampling != (len(series), period):  # most experiments are sampled like the one before
                sampling = len(series), period
                waves = _waves(period * frequencies + turns / len(series), len(series))
            squares = (waves.T @ series) ** 2
            power = (squares[::2] + squares[1::2]) / len(series)
            ratios[index] = power / self._background(index, frequencies)
        return ratios

    def _background(self, index: int, frequencies: Floats) -> Floats:
        bands, period = self._backgrounds[index], self._periods[index]
        place = np.clip(2 * _folded(frequencies, period) * period * len(bands) - 0.5, 0, len(bands) - 1)
        below = np.minimum(place.astype(int), len(bands) - 2)
        return bands[below] + (place - below)[:, None] * (bands[below + 1] - bands[below])
