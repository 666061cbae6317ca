"""The likeliest sources of many targets, from the rows themselves.

All experiments share their weights here, and a source acts through one of its lags at a time. A target
takes one source after another. In each turn, the sources share one probability by their odds, so that
look-alikes divide it. The sampler then weighs the listed ones properly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfnet.regression.design import Design
from dsfnet.runtime.kernels import kernel
from dsfnet.runtime.parallel import parallel_map
from dsfnet.solvers.base import Slab
from dsfnet.solvers.sampling.elementary import add_logs
from dsfnet.support.arrays import Bools, Floats, Ints

PLACES = 24  # on a node's list
_MOST_COURSES = 6  # among them; with their large priors, they would take every place
_TURNS = 3  # a few dozen samples cannot single out more sources among thousands
_PAIRS_AT_ONCE = 200_000  # their arrays stay in the processor's cache
_BLOCKS_PER_PIECE = 32  # of a thread's work. Sums are formed in these pieces, however many threads there are
_LARGEST_LOG_FACTOR = 300.0  # sums of odds stay finite
_CERTAIN, _MOST_TARGETS_AT_ONCE = 1e9, 32  # a Bayes factor, and how many of them can be multiplied


class Targets(NamedTuple):
    values: Floats  # (targets, rows)
    given: Floats  # (targets, columns, rows): what each is regressed on in any case
    usable: Bools  # (targets, rows)


class Screened(NamedTuple):
    """Arrays are (targets, PLACES), the likeliest first."""

    source: Ints  # -1 in an empty place
    factor: Floats  # the posterior odds over the prior ones, given the target's other sources
    sign: Floats
    first_chance: Floats  # of being the target's main source


@dataclass(frozen=True, eq=False)
class Screen:
    columns: Floats  # (lags, rows, sources), standardised
    slab: Slab
    courses: int = 0  # the last of the sources

    def run(
        self, targets: Targets, priors: Callable[[slice], Floats], shares: Floats | None = None
    ) -> tuple[Screened, Floats]:
        """`priors` gives the (targets, sources) prior odds of a span of the targets.

        Also returns the (sources, shares) log likelihood that a source drives such a share of the targets.
        """
        size = int(np.clip(_PAIRS_AT_ONCE // self.columns[:, 0].size, 8, _MOST_TARGETS_AT_ONCE))
        squares, grid = self.columns**2, np.zeros(0) if shares is None else shares

        def work(start: int) -> tuple[Screened, Floats]:
            parts, likelihood = [], np.zeros((len(grid), self.columns.shape[2]))
            for first in range(start, min(start + size * _BLOCKS_PER_PIECE, len(targets.values)), size):
                span = slice(first, first + size)
                found, factor = self._block(Targets._make(a[span] for a in targets), priors(span), squares)
                parts.append(found)
                _add_log_likelihoods(likelihood, grid, factor)
            return _joined(parts), likelihood

        pieces = parallel_map(work, range(0, len(targets.values), size * _BLOCKS_PER_PIECE))
        return _joined([found for found, _ in pieces]), np.sum([each for _, each in pieces], axis=0).T

    def _block(self, targets: Targets, prior: Floats, squares: Floats) -> tuple[Screened, Floats]:
        usable = targets.usable * 1.0
        left, room = targets.values * usable, usable @ squares
        basis: list[Floats] = []
        freedom = np.maximum(usable.sum(axis=1) - targets.given.any(axis=2).sum(axis=1), 0)

        def take_out(vectors: Floats, rows: Ints | slice) -> None:
            unit = np.zeros(left.shape)
            unit[rows] = vectors * usable[rows]
            before = np.linalg.norm(unit, axis=1, keepdims=True)
            for earlier in basis:
                unit -= earlier * (earlier * unit).sum(axis=1, keepdims=True)
            length = np.linalg.norm(unit, axis=1, keepdims=True)
            unit /= np.where(length > 1e-6 * before, length, np.inf)
            basis.append(unit)
            left[:] -= unit * (unit * left).sum(axis=1, keepdims=True)
            along = unit[rows] @ self.columns
            np.subtract(room, np.square(along, out=along), out=room)

        for column in targets.given.swapaxes(0, 1):
            take_out(column, slice(None))
        # From turn to turn, `room` and `prior` keep only the `rows` that go on.
        rows, before, odds, turns = np.arange(len(left)), prior, np.zeros(prior.shape), []
        for turn in range(_TURNS):
            pull = left[rows] @ self.columns
            factors = self._factors(pull, room, left[rows], freedom[rows] - turn)
            now = np.einsum("lts,ts->ts", factors, prior)
            now /= len(factors)
            best, total = now.argmax(axis=1), 1 + now.sum(axis=1, keepdims=True)
            found = np.flatnonzero(now[np.arange(len(rows)), best] > 1)
            if turn == 0:
                first = now / total
            # Where one of them acts, the sources compete. Elsewhere each may act on its own.
            now[found] /= np.maximum(total[found] - now[found], 1)
            odds[rows] += now
            turns.append((rows, now, pull))
            if turn == _TURNS - 1 or not len(found):
                break
            rows, best, lag = rows[found], best[found], factors[:, found, best[found]].argmax(axis=0)
            room, prior = room.take(found, axis=1), prior[found]
            prior[np.arange(len(rows)), best] = 0.0
            take_out(self.columns[lag, :, best], rows)
        factor = np.minimum(np.divide(odds, before, out=np.ones(odds.shape), where=before > 0), _CERTAIN)
        if self.courses > _MOST_COURSES:
            courses = odds[:, -self.courses :]
            courses *= courses >= np.partition(courses, -_MOST_COURSES, axis=1)[:, -_MOST_COURSES, None]
        count, row = min(PLACES, self.columns.shape[2]), np.arange(len(odds))[:, None]
        top = np.argpartition(-odds, count - 1, axis=1)[:, :count]
        at = row, top[row, np.argsort(-odds[row, top], axis=1, kind="stable")]
        signed = np.zeros(top.shape)
        for rows, now, pull in turns:
            listed = row[: len(rows)], at[1][rows]
            signed[rows] += now[listed] * pull[:, listed[0], listed[1]].sum(axis=0)
        return Screened(np.where(odds[at] > 0, at[1], -1), factor[at], np.sign(signed), first[at]), factor

    def _factors(self, pull: Floats, room: Floats, left: Floats, freedom: Floats) -> Floats:
        """The Bayes factor of each column, with the weight and the noise variance integrated out."""
        energy, freedom = np.maximum((left**2).sum(axis=1), 1e-12), np.maximum(freedom, 0.0)
        ridge = energy / np.maximum(freedom, 1) / (self.slab.variance * self.slab.power)
        logs = _log_factors(pull, room, energy, ridge, self.slab.power * freedom)
        return np.exp(logs, out=logs)


@kernel
def _log_factors(pull: Floats, room: Floats, energy: Floats, ridge: Floats, rows: Floats) -> Floats:
    """`pull` and `room` are (lags, targets, sources). The others have a value for each target."""
    logs, shrunk, unexplained = np.zeros(pull.shape), np.zeros(pull.shape[2]), np.zeros(pull.shape[2])
    for lag in range(len(pull)):
        for t in range(len(energy)):
            out, own_pull, own_room, own_ridge = logs[lag, t], pull[lag, t], room[lag, t], ridge[t]
            scale = 1 / (own_ridge * energy[t])
            for s in range(len(out)):
                shrunk[s] = own_ridge / (max(own_room[s], 0.0) + own_ridge)
                unexplained[s] = max(1 - own_pull[s] * own_pull[s] * shrunk[s] * scale, 1e-12)
            add_logs(out, -rows[t] / 2, unexplained)
            for s in range(len(out)):
                out[s] = min(out[s], _LARGEST_LOG_FACTOR)
            add_logs(out, 0.5, shrunk)
    return logs


@kernel
def _add_log_likelihoods(total: Floats, shares: Floats, factor: Floats) -> None:
    """To `total`, (shares, sources): that each source drives such a share of the targets of `factor`."""
    for k in range(len(shares)):
        product, share = np.ones(factor.shape[1]), shares[k]
        for t in range(len(factor)):
            row = factor[t]
            for s in range(len(product)):
                product[s] *= share * row[s] + (1 - share)
        add_logs(total[k], 1.0, product)


def _joined(parts: list[Screened]) -> Screened:
    return Screened._make(map(np.concatenate, zip(*parts, strict=True)))


def at_each_time(design: Design) -> Floats:
    """(times, rows): 1 in the rows of each sample number. Rows are as in `standardised_rows`."""
    lengths = map(len, design.recordings.values)
    number = np.concatenate(
        [np.flatnonzero(design.usable(k, 0, n).any(axis=1)) for k, n in enumerate(lengths)]
    )
    return (np.unique(number)[:, None] == number).astype(float)


def standardised_rows(design: Design) -> tuple[Floats, Targets]:
    """The (rows, columns) regressors of all experiments, and every node as a target with nothing given."""
    structure, blocks = design.structure, [design.whole(index) for index in range(design.experiments)]
    used = [block.usable.any(axis=1) for block in blocks]
    values = [np.hstack([b.regressors[:, :-1], b.targets])[u] for b, u in zip(blocks, used, strict=True)]
    roots = [block.regressors[keep, -1:] for block, keep in zip(blocks, used, strict=True)]
    if structure.scaling == "separate":
        values = [v / np.maximum(v.std(axis=0), 1e-300) if len(v) else v for v in values]
    offsets = np.concatenate(roots) * np.repeat(np.eye(len(roots)), [len(root) for root in roots], axis=0)
    joined = np.concatenate(values)
    if structure.offset_spread < np.inf:
        channel = np.repeat(np.arange(len(design.channels.width)), design.channels.width)
        gain = np.sqrt((1 + structure.poles[0]) / (1 - structure.poles[0]))
        joined += offsets @ np.hstack([design.origin[:, channel] * gain, design.origin[:, : design.nodes]])
        offsets = offsets.sum(axis=1, keepdims=True)
    joined -= offsets @ (np.linalg.pinv(offsets) @ joined)
    deviation = joined.std(axis=0)
    joined /= np.where(deviation > 0, deviation, np.inf)
    usable = np.concatenate([block.usable[keep] for block, keep in zip(blocks, used, strict=True)]).T
    given = np.broadcast_to(offsets.T, (design.nodes, *offsets.T.shape))
    return joined[:, : -design.nodes], Targets(joined[:, -design.nodes :].T, given, usable)
