"""Whittle's likelihood on bands of frequencies, for long series. Its cost does not grow with the samples.

The data is first filtered to near white noise, and the filter is divided out of each band's average. So
peaks neither leak nor blur, and a few bands are enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsfnet.confirming.inverses import Complexes, definite_inverses
from dsfnet.confirming.spectrum import Derivatives, fisher_information
from dsfnet.support.arrays import Floats

_BANDS_PER_LAG = 4  # averaging over a band then keeps 97% of an effect at the longest lag
_EMPTIED = 0.6  # of the mean power. Whitened data has about the same in every band
_FEWEST_BANDS = 10
_LOW_BAND_RATIO = 2.5  # the lowest band is divided again and again, since slow drifts differ only there


@dataclass(frozen=True, eq=False)
class Bands:
    frequencies: Floats
    counts: Floats
    periodogram: Complexes  # (bands, signals, signals): the mean in each band
    of_inputs: Complexes

    def at(self, spectrum: Complexes) -> "_Evaluation":
        return _Evaluation(self, spectrum)


class _Evaluation:
    def __init__(self, bands: Bands, spectrum: Complexes) -> None:
        self._bands = bands
        self._precision, volumes = definite_inverses(spectrum)
        misfit = (self._precision * bands.periodogram.conj()).real.reshape(len(volumes), -1).sum(axis=1)
        self.value = -float(bands.counts @ (volumes + misfit))

    def slope(self) -> Complexes:
        precision, bands = self._precision, self._bands
        return bands.counts[:, None, None] * (precision @ bands.periodogram @ precision - precision)

    def information(self, derivatives: Derivatives) -> Floats:
        return fisher_information(derivatives, self._precision, self._bands.counts)


def in_bands(filtered: Sequence[Floats], taps: Floats, nodes: int, lags: int) -> Bands:
    """`filtered` holds, for each experiment, the sum over k of taps[k] @ y(t - k). Means are left out."""
    width = np.pi / max(_FEWEST_BANDS, _BANDS_PER_LAG * lags)
    edges = np.concatenate([width / _LOW_BAND_RATIO ** np.arange(4, 0, -1), np.arange(width, 3.14, width)])
    transforms = np.concatenate([np.fft.rfft(part, axis=0)[1:] / np.sqrt(len(part)) for part in filtered])
    frequency = 2 * np.pi * np.concatenate([np.fft.rfftfreq(len(part))[1:] for part in filtered])
    count = np.where(np.isclose(frequency, np.pi, rtol=1e-12), 0.5, 1.0)  # that transform is real
    band = np.searchsorted(edges, frequency)
    members = [np.flatnonzero(band == index) for index in np.unique(band)]
    members = members[_filtered_out([transforms[at, :nodes] for at in members]) :]
    counts = np.array([count[at].sum() for at in members])
    centres = np.array([count[at] @ frequency[at] for at in members]) / counts
    sums = np.array([(transforms[at].T * count[at]) @ transforms[at].conj() for at in members])
    undo = np.linalg.inv(np.tensordot(np.exp(-1j * np.outer(centres, np.arange(len(taps)))), taps, 1))
    periodogram = undo @ (sums / counts[:, None, None]) @ undo.conj().swapaxes(1, 2)
    of_inputs = periodogram[:, nodes:, nodes:]
    return Bands(centres, counts, periodogram, of_inputs + 1e-6 * np.eye(of_inputs.shape[1]))


def _filtered_out(bands: list[Complexes]) -> int:
    """How many of the lowest bands a high-pass filter, or the removal of a trend, has emptied."""
    level = (np.abs(np.concatenate(bands)) ** 2).mean(axis=0)
    for index in reversed(range(len(bands) // 3)):
        power = np.abs(bands[index]) ** 2 / level
        if power.mean() < min(_EMPTIED, 1 - 3 / np.sqrt(power.size)):
            return index + 1
    return 0
