"""When to search for shapes, from where, and whether to keep what is found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsfnet.learning.filters import at_orders, longest_order
from dsfnet.learning.shapes.rounds import grown, held_kinds, shapes_of, with_shapes
from dsfnet.learning.shapes.screens import MOST_ROWS, PREDICTABLE, Kinds, beyond_linear, noise_shares
from dsfnet.learning.trial import Trial
from dsfnet.parts import part_classes
from dsfnet.parts.base import Search, overrides
from dsfnet.parts.shape import Shape

_FALSE_ALARMS = 0.01  # the share of linear data sets in which a screen starts the search
_WRONGLY_NONLINEAR = 1e-4  # and that are then called nonlinear, which costs edges and not only time
_FEWEST_ROWS = 60  # of a node. With fewer, the ordinary edges can hardly be found
_ROUTINE_WORK, _MOST_WORK = 3e9, 1e12  # multiplications: for a screen with no reason to hope, and for any
# The usual bound on a variance inflation factor is 5 to 10. Among fewer such nodes, little can be confused.
_ALIKE_INFLATION, _FEWEST_ALIKE = 7.0, 5
_APART = 0.5  # standard deviations between the experiments' means, over which a curve's slope can change
_RIDGE = 1e-9  # for nodes that are copies of one another
_LITTLE_NOISE, _SOME_NODES = 0.02, 0.25  # if that share of the nodes has less, a model's own error matters


def choose_shapes(trial: Trial, early: Trial, search: Search, refilter: Callable[[Trial], Trial]) -> Trial:
    """`trial` is the best without shapes. `early` has few lags, which cannot yet have stood in for one."""
    if not (kinds := _kinds(trial, search)):
        return trial
    # Experiments that lie at different places on one curve seem to have different weights.
    # Elsewhere, weights that really differ would leave residuals that call for a search in vain.
    pooled = "spread" not in search.given and len(early.state.experiments) > 1
    spread = 0.0 if pooled else early.structure.slab.spread
    if spread != early.structure.slab.spread and _lie_apart(early):
        early = early.with_slab(spread=spread)
    starts, bends = [(early, trial)], Kinds()
    if (bare := _without_stand_ins(early, search)) is not None:
        starts.append((bare, bare))
    order = trial.structure.order[1]
    for screened, start in starts:
        if not (
            called := _called_for(screened, _attributable(screened, kinds, search), search, order, set())
        ):
            continue
        bends |= {kind: lags for kind, lags in called.items() if kind.approximate}
        shaped = grown(_shortest(start, spread, search), called, search)
        if shapes_of(shaped):
            shaped = search.refine(grown(refilter(shaped), called, search))
        if shapes_of(shaped) and _is_better(shaped, trial):
            trial = shaped
    return _marked(trial, bends)


def shapes_on_all_nodes(trial: Trial, search: Search) -> Trial:
    """Goes on from where the search on the excerpt ended."""
    excerpt = search.excerpt or trial
    if _extent(excerpt) == _extent(trial):
        return trial
    known = held_kinds(excerpt)
    if known and not shapes_of(trial) and excerpt.state.signals == trial.state.signals:
        trial = search.refine(with_shapes(trial, shapes_of(excerpt)))
    rows = min(trial.rows, MOST_ROWS * len(trial.targets))
    kinds = {
        kind: lags
        for kind, lags in _kinds(trial, search).items()
        if kind.work(len(trial.state.signals), lags) * rows
        < (_MOST_WORK if kind in known or search.given.get(kind.option) else _ROUTINE_WORK)
    }
    kinds = _attributable(excerpt, kinds, search)
    if not (called := _called_for(trial, kinds, search, trial.structure.order[1], known)):
        return trial
    if any(kind.approximate for kind in known):  # as on the excerpt, since many lags would hide them
        short = grown(_shortest(trial, trial.structure.slab.spread, search), called, search)
        trial = with_shapes(trial, shapes_of(short))
    return _marked(search.refine(grown(trial, called, search)), {})


def _lie_apart(trial: Trial) -> bool:
    recordings = trial.regression.design.recordings
    within = np.mean([values.var(axis=0) for values in recordings.values], axis=0)
    return bool((recordings.mean.var(axis=0) > _APART**2 * within).any())


def _without_stand_ins(trial: Trial, search: Search) -> Trial | None:
    """What looks like a cycle or a log scale may, where there is little noise, be the work of shapes."""
    parts = trial.structure.parts
    suspects = [
        part
        for part in parts
        if overrides(part, "removed")
        and part.predicts
        and not (part.auto_options and part.auto_options.__dataclass_fields__.keys() & search.given.keys())
    ]
    if not suspects or any(part.ties_nodes for part in parts) or np.median(noise_shares(trial)) > PREDICTABLE:
        return None
    return search.refine(
        trial.changed(parts=tuple(part for part in parts if part not in suspects), doubts=())
    )


def _attributable(trial: Trial, kinds: Kinds, search: Search) -> Kinds:
    """Where most nodes move as one, as on a limit cycle, any of them is a curve of almost any others."""
    values = np.concatenate(trial.regression.design.recordings.values)[:, : len(trial.state.nodes)]
    values = values[:, np.ptp(values, axis=0) > 0]
    rows, nodes = values.shape
    if nodes < _FEWEST_ALIKE or rows < 2 * nodes or any(part.ties_nodes for part in trial.structure.parts):
        return kinds
    inflation = np.linalg.inv(np.corrcoef(values.T) + _RIDGE * np.eye(nodes)).diagonal() * (1 - nodes / rows)
    if np.count_nonzero(inflation > _ALIKE_INFLATION) < max(nodes / 2, _FEWEST_ALIKE):
        return kinds
    return {k: lags for k, lags in kinds.items() if not k.approximate or search.given.get(k.option)}


def _shortest(trial: Trial, spread: float, search: Search) -> Trial:
    """With one lag, and the rows on which all orders can be compared."""
    start = replace(trial.structure, slab=replace(trial.structure.slab, spread=spread))
    if "order" not in search.given:
        start = at_orders(
            replace(start, memory=longest_order(search.data)), 1, 1, search.given.get("pole", 0.0)
        )
    return search.refine(trial.with_structure(start))


def _is_better(shaped: Trial, other: Trial) -> bool:
    """On the rows that both have, and for the values as they were measured."""
    both = (shaped, other)
    reaches = (int((part.delay + part.filters).max()) for each in both for part in shapes_of(each))
    memory = max(*reaches, *(each.structure.memory for each in both))

    def log_evidence(trial: Trial) -> float:
        trial = trial if trial.structure.memory == memory else trial.changed(memory=memory)
        total, design = trial.log_evidence, trial.regression.design
        for part in (part for part in trial.structure.parts if overrides(part, "unit")):
            for index, values in enumerate(design.recordings.values):
                logs = np.log(part.unit(values) * np.ones(values.shape))[:, trial.targets]
                total -= logs[design.usable(index, 0, len(values))[:, trial.targets]].sum()
        return total

    return log_evidence(shaped) > log_evidence(other)


def _marked(trial: Trial, bends: Kinds) -> Trial:
    """As nonlinear with little noise, if it holds such a term or the screens of `bends` leave no doubt."""
    if trial.structure.nonlinear or np.quantile(noise_shares(trial), _SOME_NODES) > _LITTLE_NOISE:
        return trial
    held = any(kind.approximate for kind in held_kinds(trial))
    return (
        trial.changed(nonlinear=True) if held or beyond_linear(trial, bends, 0, _WRONGLY_NONLINEAR) else trial
    )


def _extent(trial: Trial) -> tuple[int, ...]:
    return len(trial.targets), len(trial.state.signals), *(len(e.values) for e in trial.state.experiments)


def _kinds(trial: Trial, search: Search) -> Kinds:
    enough = trial.rows >= _FEWEST_ROWS * len(trial.targets)
    kinds = (kind for kind in part_classes() if issubclass(kind, Shape))
    lags = {kind: kind.lags(search.data, search.given) for kind in kinds}
    return {kind: each for kind, each in lags.items() if each and search.given.get(kind.option, enough)}


def _called_for(trial: Trial, kinds: Kinds, search: Search, order: int, known: set[type[Shape]]) -> Kinds:
    """The kinds worth searching. The nonlinear ones can stand in for one another, so they go together."""
    called: Kinds = {}
    for nonlinear in (False, True):
        rivals = {kind: lags for kind, lags in kinds.items() if kind.approximate == nonlinear}
        forced = any(kind in known or search.given.get(kind.option) for kind in rivals)
        if forced or beyond_linear(trial, rivals, order, _FALSE_ALARMS):
            called |= rivals
    return called
