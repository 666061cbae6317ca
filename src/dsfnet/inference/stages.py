"""The stages of a reconstruction: learn, assemble, solve, confirm, combine."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dsfnet.answers.conditions import conditions_of, design_notices
from dsfnet.confirming.doubts import with_doubts
from dsfnet.confirming.held_out import Terms, checked_on_held_out
from dsfnet.confirming.misfit import beyond_misfit
from dsfnet.confirming.verdict import Findings, Verdict
from dsfnet.confirming.wide_null import checked_against_wide_null
from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, SolverError, listing
from dsfnet.inference import genome
from dsfnet.inference.armax import first_innovations
from dsfnet.inference.diagnostics import diagnose
from dsfnet.inference.dynamics import fitted_model, step_targets
from dsfnet.inference.effects import edge_effects
from dsfnet.inference.fits import Fits, join, subset
from dsfnet.inference.instant import with_links
from dsfnet.inference.nodes import solve_node
from dsfnet.inference.refitting import fixed_terms
from dsfnet.inference.residuals import residual_sums
from dsfnet.inference.settings import Settings
from dsfnet.inference.stated import stated_structure
from dsfnet.network import Network
from dsfnet.regression.assembly import Regression, build
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.runtime.ahead import compiling_ahead
from dsfnet.runtime.parallel import parallel_map, using_threads
from dsfnet.runtime.resources import require_memory, single_threaded_blas
from dsfnet.solvers import solver
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.posterior import sample_and_select
from dsfnet.support.arrays import Bools
from dsfnet.views.edge_rows import row_notices


@dataclass(frozen=True, eq=False)
class Confirmed:
    """The fits of all nodes after `confirm`, and what it found about the network as a whole."""

    fits: Fits
    findings: Findings


def learn(data: Dataset, settings: Settings, seed: int) -> Structure:
    """All that nodes have in common. After it, they are independent."""
    conditions_of(data, settings.comparison.conditions)  # fails now rather than after the work
    structure = stated_structure(data, settings.model, settings.given())
    with single_threaded_blas():
        if genome.is_screened(data, settings):
            return genome.learn(data, structure, settings, seed)
        if settings.learning is not None:
            from dsfnet.learning.search import learn_structure

            structure = learn_structure(
                data, structure, settings.model, settings.learning, settings.given(), seed
            )
        if settings.model.full_noise:
            innovations = first_innovations(Recordings(data, structure), structure)
            structure = replace(structure, innovations=innovations)
    return structure


def assemble(data: Dataset, structure: Structure) -> Regression:
    with single_threaded_blas():
        if structure.shortlists:
            regression = genome.assemble(data, structure)
        else:
            regression = build(Recordings(data, structure), structure)
    if regression.moments.count.sum(axis=1).max() < 4:
        raise InputError(
            f"Too few samples for order {structure.memory}: next to no rows remain once lags, blank cells "
            "and constant signals are taken out. Give longer series or a lower --order."
        )
    return regression


def node_problem(regression: Regression, node: int) -> Problem:
    return regression.node(node).problem


def solve(regression: Regression, settings: Settings, nodes: Iterable[int], seed: int) -> Fits:
    """A node's result depends on the seed and its name, not on the other nodes in the call."""

    def work(node: int) -> Fits:
        return solve_node(regression, settings, node, seed)

    with single_threaded_blas():
        if lists := regression.structure.shortlists:
            return genome.solve(regression, lists, settings, nodes, seed)
        _ = regression.candidates  # first, so that threads help with what all nodes need rather than wait
        return join(parallel_map(work, map(int, nodes), progress="Solving nodes"))


def confirm(regression: Regression, fits: Fits, settings: Settings, seed: int) -> Confirmed:
    """Weigh the sampler's edges against the whole network, and refit the nodes whose selection changes."""
    fits, signals = _of_all_nodes(regression, fits), len(regression.data.signals)
    if regression.structure.shortlists:  # too few samples for one likelihood of all nodes, as a notice says
        return Confirmed(fits, Findings())
    with single_threaded_blas():
        verdict = Verdict(fits.score[:, :signals], fits.evidence[:, :signals])
        if settings.learning is not None and settings.learning.confirm:
            from dsfnet.confirming.whole_network import weighed

            terms = Terms(fits.term_target, fits.term_channel, fits.weights, fits.noise_variance)
            verdict = weighed(
                regression, verdict, partial(residual_sums, regression, fits), terms, settings.given()
            )
        if regression.structure.nonlinear:
            verdict = beyond_misfit(
                regression, verdict, (fits.term_target, fits.term_channel, fits.term_size)
            )
        fits = _following(regression, fits, settings, seed, verdict)
        if settings.learning is not None and settings.learning.held_out and not verdict.findings.baselines:
            terms = Terms(fits.term_target, fits.term_channel, fits.weights, fits.noise_variance)
            verdict = checked_against_wide_null(
                regression, terms, checked_on_held_out(regression, terms, verdict)
            )
        verdict = with_doubts(regression.structure, verdict)
        return Confirmed(_following(regression, fits, settings, seed, verdict), verdict.findings)


def combine(
    regression: Regression,
    parts: Sequence[Fits],
    settings: Settings,
    seed: int,
    data: Dataset | None = None,
    findings: Findings | None = None,
) -> Network:
    """The network from the fits of all nodes. It keeps `data`, if given, for predictions and the report."""
    names, signals = regression.data.nodes, len(regression.data.signals)
    fits, findings = _of_all_nodes(regression, join(parts)), findings or Findings()
    with single_threaded_blas():
        if lists := regression.structure.shortlists:
            return genome.combine(regression, lists, fits, settings, seed, data)
        if settings.selection is not None and settings.selection.fdr is not None:
            fits = _reselected(
                regression, fits, settings, seed, _at_fdr(fits, signals, settings.selection.fdr), findings
            )
        linked_fits, links = with_links(regression, fits, findings.instant)
        model = fitted_model(regression, linked_fits, links)
        readings: list[Callable[[], Any]] = [
            partial(residual_sums, regression, fits),
            partial(edge_effects, regression, linked_fits, model, links),
        ]
        sums, (effects, unpooled) = parallel_map(lambda read: read(), readings, regression.design.seconds)
        doubts = regression.structure.notices, diagnose(regression, fits, unpooled, sums)
    before, after = (tuple(each for each in some if each.code not in findings.answered) for some in doubts)
    notices = regression.data.notices + before + findings.notices + after
    chosen = regression.structure.chosen | findings.chosen | _typical_choices(fits)
    if findings.drivers == 0:
        chosen.pop("hidden drivers", None)
    conditions = conditions_of(regression.data, settings.comparison.conditions)
    notices += tuple(design_notices(conditions, regression.data))
    notices += row_notices(len(names), settings.tables.edge_rows)
    return Network(
        names,
        regression.data.inputs,
        tuple(experiment.name for experiment in regression.data.experiments),
        settings.method,
        seed,
        settings.given(),
        chosen,
        notices,
        solver(settings.method).gives_probabilities,
        fits.score[:, :signals],
        fits.evidence[:, :signals],
        fits.selected[:, :signals],
        model,
        effects,
        step_targets(regression, fits),
        data,
        conditions=conditions,
        _linked=findings.linked,
        _sensor_noise=findings.sensor_noise,
        _rates=findings.rates,
    )


def reconstruct(data: Dataset, settings: Settings, seed: int, threads: int) -> Network:
    """All stages, in one process."""
    if not genome.is_screened(data, settings):
        require_memory(
            150.0 * len(data.nodes) * len(data.signals),
            f"A network of {len(data.nodes):,} nodes",
            "Leave out signals that do not matter, or use a machine with more memory.",
        )
    ahead = threads > 1 and settings.learning is not None
    beside = compiling_ahead("dsfnet.inference.rehearsal", sample_and_select) if ahead else nullcontext()
    with beside, using_threads(threads):
        regression = assemble(data, learn(data, settings, seed))
        fits = solve(regression, settings, range(len(data.nodes)), seed)
        if not settings.confirms:
            return combine(regression, [fits], settings, seed, data)
        confirmed = confirm(regression, fits, settings, seed)
        return combine(regression, [confirmed.fits], settings, seed, data, confirmed.findings)


def _of_all_nodes(regression: Regression, fits: Fits) -> Fits:
    """In the order of the data."""
    names = regression.data.nodes
    nodes = np.arange(len(names))
    if np.array_equal(fits.nodes, nodes):
        return fits
    if len(missing := np.setdiff1d(nodes, fits.nodes)):
        raise SolverError(f"There is no result for {listing(names[node] for node in missing)}.")
    return subset(fits, nodes)


def _following(regression: Regression, fits: Fits, settings: Settings, seed: int, verdict: Verdict) -> Fits:
    """The fits with the verdict's scores, and with the selection and the weights that follow from them."""
    signals = verdict.score.shape[1]
    changed = verdict.score != fits.score[:, :signals]
    if not changed.any():
        return fits
    score, evidence = fits.score.copy(), fits.evidence.copy()
    score[:, :signals], evidence[:, :signals] = verdict.score, verdict.evidence
    fits = replace(fits, score=score, evidence=evidence)
    selected = np.where(changed, verdict.likely, fits.selected[:, :signals])
    return _reselected(regression, fits, settings, seed, selected, verdict.findings)


def _at_fdr(fits: Fits, signals: int, rate: float) -> Bools:
    """The most edges whose mean chance of being false is within the rate: among nodes, and from inputs."""
    nodes = len(fits.nodes)
    selected = fits.selected[:, :signals].copy()
    tested = np.isfinite(fits.evidence[:, :signals]) & ~np.eye(nodes, signals, dtype=bool)
    for among in (np.arange(signals) < nodes, np.arange(signals) >= nodes):
        at = np.nonzero(tested & among)
        order = np.lexsort((-fits.evidence[at], -fits.score[at]))
        expected = np.cumsum(1 - fits.score[at][order]) / np.arange(1, len(order) + 1)
        selected[at[0][order], at[1][order]] = expected <= rate
    return selected


def _reselected(
    regression: Regression, fits: Fits, settings: Settings, seed: int, selected: Bools, findings: Findings
) -> Fits:
    """The same scores, with the model fitted again to another selection."""
    signals = selected.shape[1]
    changed = (selected != fits.selected[:, :signals]).any(axis=1)
    # Estimates of hidden drivers that turned out to be something else would distort the weights.
    unseen = [place for place, part in enumerate(regression.structure.parts) if not part.predicts]
    refuted = np.flatnonzero(np.isin(regression.design.channels.owner, unseen) & (findings.drivers == 0))
    changed[fits.term_target[np.isin(fits.term_channel, refuted)]] = True
    if not changed.any():
        return fits
    edges = fixed_terms(regression.design.channels, fits, selected)
    edges += tuple((int(channel), int(node), 0.0) for channel in refuted for node in fits.nodes)
    fixed = replace(regression.structure, source_prior=np.zeros(signals), edge_priors=edges)
    refitted = solve(regression.with_priors(fixed), settings, fits.nodes[changed], seed)
    merged = subset(join([subset(fits, fits.nodes[~changed]), refitted]), fits.nodes)
    return replace(merged, score=fits.score, evidence=fits.evidence, notices=fits.notices, chosen=fits.chosen)


def _typical_choices(fits: Fits) -> dict[str, Any]:
    values = defaultdict(list)
    for chosen in fits.chosen:
        for key, value in chosen.items():
            values[key].append(value)
    return {f"{key} (median over nodes)": float(sorted(seen)[len(seen) // 2]) for key, seen in values.items()}
