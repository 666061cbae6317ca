"""The exact Gaussian likelihood of short stretches, for many short series and for series with blanks.

A segment's covariance is picked from the system's autocovariance, at just the cells that were measured.
Nothing is filled in. Longer series are cut, and their segments count as independent.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dsfnet.confirming.inverses import Complexes
from dsfnet.confirming.spectrum import Derivatives
from dsfnet.support.arrays import Floats, Ints

_MOST_CELLS = 128  # in a segment, whose cost is the cube of this
_FEWEST_ROWS, _MOST_ROWS = 6, 32
_DECAY = 64  # lags after which the autocovariance is taken to have died out
_FREE_BASELINE = 1e3  # a variance so large that a segment's mean says nothing
_ROWS_FOR_INFORMATION = 600  # it is then known to a few per cent


class _Pattern(NamedTuple):
    """Segments that have the same cells."""

    time: Ints  # of each cell, from the segment's start
    signal: Ints
    entry: Ints  # (cells, cells): where each covariance is in the flat autocovariance
    values: Floats  # (cells, segments)


class Segments:
    def __init__(self, experiments: Sequence[Floats], nodes: int, free_baselines: bool) -> None:
        """With `free_baselines`, each segment has unknown levels. Otherwise all means must be zero."""
        self.signals = signals = experiments[0].shape[1]
        self.free_baselines = free_baselines
        alike = defaultdict(list)
        for values in experiments:
            for part in _cut(values):
                alike[np.isnan(part).tobytes()].append(part)
        self.span = max(len(parts[0]) for parts in alike.values())
        self.patterns = []
        for parts in alike.values():
            time, signal = np.nonzero(~np.isnan(parts[0]))
            entry = ((time[:, None] - time + self.span - 1) * signals + signal[:, None]) * signals + signal
            self.patterns.append(_Pattern(time, signal, entry, np.array(parts)[:, time, signal].T))
        count = (self.span + _DECAY + 1) // 2
        self.frequencies = (np.arange(count) + 0.5) * np.pi / count
        self.waves = np.exp(1j * np.outer(np.arange(1 - self.span, self.span), self.frequencies)) / count
        self.rows = sum(len(set(pattern.time)) * pattern.values.shape[1] for pattern in self.patterns)
        self.counts = np.full(count, self.rows / 2 / count)
        self.periodogram = _smoothed_spectrum(experiments, self.frequencies)
        self.of_inputs = self.periodogram[:, nodes:, nodes:]

    def at(self, spectrum: Complexes) -> "_Evaluation":
        return _Evaluation(self, spectrum)


class _Evaluation:
    def __init__(self, segments: Segments, spectrum: Complexes) -> None:
        self._segments = segments
        covariance = np.tensordot(segments.waves, spectrum, 1).real
        covariance = (
            covariance + segments.free_baselines * _FREE_BASELINE * np.eye(segments.signals)
        ).ravel()
        self.value = 0.0
        self._factors, self._solved = [], []
        for pattern in segments.patterns:
            factor, failed = lapack.dpotrf(covariance[pattern.entry].T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("The covariance is not positive definite.")
            solved, _ = lapack.dpotrs(factor, pattern.values, lower=True)
            self.value -= (
                solved.shape[1] * np.log(factor.diagonal()).sum() + (solved * pattern.values).sum() / 2
            )
            self._factors.append(factor)
            self._solved.append(solved)

    def slope(self) -> Complexes:
        segments = self._segments
        total = np.zeros(len(segments.waves) * segments.signals**2)
        for pattern, factor, solved in zip(segments.patterns, self._factors, self._solved, strict=True):
            # Only the lower triangle of the inverse is filled, so it counts twice and is mirrored below.
            lower, _ = lapack.dpotri(factor, lower=True)
            lower.flat[:: len(lower) + 1] /= 2
            part = solved @ solved.T / 2 - solved.shape[1] * lower
            total += np.bincount(pattern.entry.ravel(), part.ravel(), len(total))
        half = np.tensordot(segments.waves.T, total.reshape(-1, segments.signals, segments.signals), 1)
        return (half.conj() + half.swapaxes(1, 2)) / 2

    def information(self, derivatives: Derivatives) -> Floats:
        """The average of the observed and the expected information, which needs no traces."""
        segments, span, signals = self._segments, self._segments.span, self._segments.signals
        changes = _autocovariances(derivatives, segments.waves)
        count = len(changes) // signals
        stride = -(-segments.rows // _ROWS_FOR_INFORMATION)
        total, seen, used = np.zeros((count, count)), 0, 0
        for pattern, factor, every in zip(segments.patterns, self._factors, self._solved, strict=True):
            solved, seen = every[:, -seen % stride :: stride], seen + every.shape[1]
            if not (number := solved.shape[1]):
                continue
            times, row = np.unique(pattern.time, return_inverse=True)
            shifted = np.zeros((2 * span - 1, signals, len(times), number), dtype=np.float32)
            lag = times[:, None] - pattern.time + span - 1
            shifted[lag, pattern.signal, np.arange(len(times))[:, None]] = solved
            moved = (changes @ shifted.reshape(changes.shape[1], -1)).reshape(
                count, signals, len(times), number
            )
            moved = moved[:, pattern.signal, row].transpose(1, 2, 0).reshape(len(row), -1)
            white = (lapack.dtrtri(factor, lower=True)[0] @ moved).reshape(-1, count)
            total += white.T @ white
            used += len(times) * number
        return total * segments.rows / used / 2


def _autocovariances(derivatives: Derivatives, waves: Complexes) -> np.ndarray:
    """The derivatives of the autocovariance, as (parameters × signals, lags × signals)."""
    vectors, parameter, u, v, c = derivatives
    vectors = vectors.astype(np.complex64).transpose(2, 0, 1)
    left, right = vectors[u] * c[:, :, None].astype(np.complex64), vectors[v].conj()
    place = np.arange(len(parameter)) - np.searchsorted(parameter, parameter)
    shape = (parameter[-1] + 1, waves.shape[1], 2, place.max() + 1, left.shape[2])
    # Re(wave × left × right), as one real product over frequencies, real and imaginary parts, and terms.
    first, second = np.zeros(shape, dtype=np.float32), np.zeros(shape, dtype=np.float32)
    second[parameter, :, 0, place], second[parameter, :, 1, place] = right.real, right.imag
    parts = []
    for a, b in ((left.real, -left.imag), (left.imag, left.real)):
        first[parameter, :, 0, place], first[parameter, :, 1, place] = a, b
        flat = (*shape[:2], -1, shape[-1])
        parts.append(first.reshape(flat).swapaxes(2, 3) @ second.reshape(flat))
    signals, cosines, sines = shape[-1], waves.real.astype(np.float32), waves.imag.astype(np.float32)
    half = cosines @ parts[0].reshape(*shape[:2], -1) - sines @ parts[1].reshape(*shape[:2], -1)
    half = half.reshape(shape[0], len(waves), signals, signals)
    return (half.transpose(0, 2, 1, 3) + half[:, ::-1].transpose(0, 3, 1, 2)).reshape(shape[0] * signals, -1)


def _cut(values: Floats) -> list[Floats]:
    """Stretches that begin and end with a measured row."""
    cells = (~np.isnan(values)).sum(axis=1)
    times = np.flatnonzero(cells)
    if not len(times):
        return []
    rows = max(_FEWEST_ROWS, int(_MOST_CELLS / cells[times].mean()))
    rows = -(-len(times) // -(-len(times) // min(rows, _MOST_ROWS)))  # pieces of equal length
    parts, first = [], 0
    while first < len(times):
        last = min(first + rows, np.searchsorted(times, times[first] + _MOST_ROWS))
        parts.append(values[times[first] : times[last - 1] + 1])
        first = last
    return parts


def _smoothed_spectrum(experiments: Sequence[Floats], frequencies: Floats) -> Complexes:
    """Bartlett's estimate, which is positive definite. Blanks are bridged by straight lines."""
    pieces, width = [], experiments[0].shape[1]
    for values in experiments:
        filled, time = np.zeros((len(values) + -len(values) % _MOST_ROWS, width)), np.arange(len(values))
        filled[time] = np.nan_to_num(values)
        for signal in np.flatnonzero(np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)):
            known = ~np.isnan(values[:, signal])
            filled[time, signal] = np.interp(time, time[known], values[known, signal])
        pieces.append(filled.reshape(-1, _MOST_ROWS, width))
    waves = np.exp(-1j * np.outer(frequencies, np.arange(_MOST_ROWS)))
    transforms = np.tensordot(waves, np.concatenate(pieces), (1, 1))
    return transforms.swapaxes(1, 2) @ transforms.conj() / sum(map(len, experiments)) + 1e-3 * np.eye(width)
