"""The verdict of the whole network's likelihood on the sampler's edges."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.confirming import extraction, screening
from dsfnet.confirming.competition import EXPLANATIONS
from dsfnet.confirming.explanations import (
    continuous_time,
    hidden_drivers,
    instant_links,
    sensor_noise,
    smoothing,
)
from dsfnet.confirming.held_out import Terms
from dsfnet.confirming.judgement import Judgement, judged
from dsfnet.confirming.neighbourhoods import Neighbourhood, neighbourhoods
from dsfnet.confirming.observations import MANY_BLANKS, Series
from dsfnet.confirming.verdict import Findings, Verdict
from dsfnet.confirming.wording import described, standing
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import Channels
from dsfnet.runtime.parallel import parallel_map
from dsfnet.support.arrays import Bools, Floats, Ints

ResidualSums = Callable[[list[int]], tuple[Floats, Floats, Floats]]

_SLIGHT = 0.1  # of a node's noise. A linear fit that lacks so little is still a guide
_TEMPERED = 0.8  # a power of the likelihood below which the sampler has given up real evidence
_FEW_BLANKS = 0.1  # a share beyond which too few rows have all their sources, and the sampler is misled
_SCOUTS = 3  # the most suspect neighbourhoods. An explanation that none of them needs is not tried further
_CROWDED = 4  # relatives of the average node
_STRONG_CORRELATION = 5.0  # standard errors, for two nodes to be fitted together


def weighed(
    regression: Regression,
    verdict: Verdict,
    residual_sums: ResidualSums,
    terms: Terms,
    given: Mapping[str, Any],
) -> Verdict:
    """`terms` are the sampler's. `residual_sums` gives what they leave in some experiments."""
    stated = {each.NAME: int(given[each.NAME]) for each in EXPLANATIONS if each.NAME in given}
    asked = any(
        count for name, count in stated.items() if name != hidden_drivers.NAME
    )  # the sampler has those

    def unfitted(reason: str, warn: bool) -> Verdict:
        return standing(_less_sure(regression, verdict, given), reason, warn)

    used = _notable(regression, terms, residual_sums)
    late = (used >= 0) & (regression.design.channels.delay[used] > 0)
    echoes = late.any() and smoothing.widths(regression.design.recordings.values).max() > 1
    if echoes:  # a rolling mean repeats each effect one width later, which passes for a late edge
        used = used[~late]
    if reason := extraction.obstacle(regression, used):
        return unfitted(reason, asked)
    series, units = extraction.extracted(regression, verdict, given)
    # Under a rolling mean, the sampler needs a long past.
    long_memory = max(series.orders) > 1 or series.pole or echoes
    widths = smoothing.widths(list(series.values)) if long_memory else np.ones(units.shape[1], dtype=np.int64)
    if (widths > 1).any():
        series = _unsmoothed(series, widths)
    tempered = "power" not in given and regression.structure.slab.power < _TEMPERED
    tempered = tempered and screening.has_memory(series)
    # In these cases the likelihood is better than the sampler's even with no further explanation.
    preferred = tempered or bool(widths.max() > 1) or series.blanks > _FEW_BLANKS
    # Where experiments have weights of their own, their correlations could cancel.
    correlated, squares = False, np.zeros((series.nodes, series.nodes))
    for members in series.members:
        products, _, rows = residual_sums(members)
        deviates = screening.correlation_deviates(products, rows)
        chance = screening.chance_of(deviates, extraction.signs(regression, terms, members))
        correlated |= chance * len(series.members) < screening.LEVEL
        np.maximum(squares, deviates**2, out=squares)
    # Sensor noise makes one or two filters with a pole of a single lag, and they can hide it from the tests.
    blurred = (
        series.pole and not series.pole_stated and series.orders[0] <= 2 and screening.has_memory(series)
    )
    if not (preferred or correlated or blurred or series.is_panel or any(stated.values())):
        return standing(verdict, None)

    usable = extraction.usable_signals(regression)
    areas = list(neighbourhoods(*_relatives(series, verdict, squares), usable))
    areas.sort(key=lambda area: -squares[area.targets].max(initial=0.0))
    if usable[: series.nodes].sum() < 2:
        return standing(verdict, "there is only one node to fit")
    if len(areas) > 1 and series.blanks > MANY_BLANKS and not asked:
        reason = (
            "with so many signals and blanks that takes minutes or hours, unless an explanation is forced"
        )
        return unfitted(reason, True)
    if screening.is_transient(areas[0].of(series)):
        return unfitted("the signals drift or settle throughout the record", asked)
    try:
        judgements = list(_judgements(series, areas, given.get("power", 1.0), stated, preferred))
    except np.linalg.LinAlgError:
        return unfitted("its fit failed, as it does where signals are copies or sums of others", True)
    if len(judgements) < len(areas):
        return standing(verdict, None)
    found = {name: max(each.found[name] for each in judgements) for name in judgements[0].found}
    found[smoothing.NAME] = int(widths.max()) * (widths.max() > 1)
    fitted = _joined(regression, verdict, series, units, list(zip(areas, judgements, strict=True)), found)
    fitted = _keeping_shapes(regression.design.channels, used, verdict, fitted)
    return described(regression.data, fitted, found, widths)


def _less_sure(regression: Regression, verdict: Verdict, given: Mapping[str, Any]) -> Verdict:
    """A pole is a sign of sensor noise. Where no fit can allow for that, odds above 1 count by their root."""
    if not regression.structure.poles[0] or given.keys() & {"power", "pole"}:
        return verdict
    for_it, against = np.sqrt(verdict.score), np.sqrt(np.maximum(1 - verdict.score, 0))
    return replace(verdict, score=np.minimum(verdict.score, for_it / (for_it + against)))


def _notable(regression: Regression, terms: Terms, residual_sums: ResidualSums) -> Ints:
    """The terms' channels, less slight shapes where correlated residuals leave far more to explain."""
    share = extraction.share_of_shapes(regression, terms)
    if 0 < share.max() < _SLIGHT:
        products, _, rows = residual_sums(list(range(regression.design.experiments)))
        if (screening.correlation_deviates(products, rows) ** 2).sum() / 2 > 2 * share @ rows:
            return terms.channel[regression.design.channels.target[terms.channel] < 0]
    return terms.channel


def _keeping_shapes(channels: Channels, used: Ints, sampled: Verdict, verdict: Verdict) -> Verdict:
    """The fit lacks curved, joint and late terms, so it leaves their edges alone and adds none beside."""
    used = used[(used >= 0) & (channels.target[used] >= 0)]
    target, score, evidence = channels.target[used], verdict.score.copy(), verdict.evidence.copy()
    score[target] = np.minimum(score, sampled.score)[target]
    for source in (channels.cause[used], channels.partner[used]):
        at = target[source >= 0], source[source >= 0]
        score[at], evidence[at] = sampled.score[at], sampled.evidence[at]
    return replace(verdict, score=score, evidence=evidence)


def _unsmoothed(series: Series, widths: Ints) -> Series:
    values = [each.copy() for each in series.values]
    for each in values:
        for signal in np.flatnonzero(widths > 1):
            each[:, signal] = smoothing.undone(each[:, signal], widths[signal])
    # The sampler's long past was for the smoothing.
    orders = series.orders if series.orders_stated else (2, 2, min(series.orders[2], 2))
    return replace(
        series, values=values, orders=orders, pole=series.pole * series.pole_stated, row_weights=None
    )


def _relatives(series: Series, verdict: Verdict, correlated: Floats) -> tuple[Bools, Floats]:
    """The signals that each node must be fitted with, and how much so. `correlated` is in squared errors."""
    nodes, squares = series.nodes, np.zeros(verdict.score.shape)
    squares[:, :nodes] = correlated
    others = np.eye(nodes, series.prior.shape[1]) == 0
    likely, together = (verdict.score > 0.2) & others, squares > _STRONG_CORRELATION**2
    # A hidden driver relates everything, and neighbourhoods of all relatives would be as many as the nodes.
    related = likely if likely.sum() < _CROWDED * nodes else series.short_list
    related = related | (series.prior == 1) | (together & (together.sum() < _CROWDED * nodes))
    return related & others, np.maximum(verdict.evidence, np.sqrt(squares))


def _judgements(
    series: Series, areas: list[Neighbourhood], power: float, stated: dict[str, int], preferred: bool
) -> Iterator[Judgement]:
    """One for each neighbourhood, or fewer if the first find nothing that the sampler lacks."""
    scouts = [judged(area.of(series), power, stated) for area in areas[:_SCOUTS]]
    needed = {name for each in scouts for name, count in each.found.items() if count}
    if needed or preferred:
        yield from scouts
        stated = {each.NAME: 0 for each in EXPLANATIONS if each.NAME not in needed} | stated
        yield from parallel_map(
            lambda area: judged(area.of(series), power, stated), areas[_SCOUTS:], progress="Confirming edges"
        )


def _joined(
    regression: Regression,
    verdict: Verdict,
    series: Series,
    units: Floats,
    parts: list[tuple[Neighbourhood, Judgement]],
    found: dict[str, int],
) -> Verdict:
    score, evidence, nodes = verdict.score.copy(), verdict.evidence.copy(), series.nodes
    instant, linked, rates = np.zeros(score.shape, dtype=bool), np.zeros(score.shape), np.zeros(score.shape)
    noise, unit, own = np.full(nodes, np.nan), units.mean(axis=0), np.eye(nodes, score.shape[1], dtype=bool)
    periods = np.array([experiment.period for experiment in regression.data.experiments])
    period = np.bincount(series.replica, periods) / np.bincount(series.replica)
    for area, each in parts:
        targets = area.targets
        at = np.ix_(targets, area.signals)
        score[targets] = np.minimum(score[targets], 0.5)  # a source that did not fit in is not confirmed
        score[at], evidence[at] = each.score[area.judged], each.evidence[area.judged]
        instant[at], linked[at] = each.instant[area.judged], each.linked[area.judged]
        rates[at] = (each.rates / period[:, None, None]).mean(axis=0)[area.judged]
        noise[targets] = each.sensor_noise[area.judged]
    kept = own | (series.prior == 0)
    score[kept], evidence[kept] = verdict.score[kept], verdict.evidence[kept]
    findings = Findings(
        sensor_noise=noise * unit[:nodes] if found[sensor_noise.NAME] else None,
        rates=rates * unit[:nodes, None] / unit if found[continuous_time.NAME] else None,
        instant=instant if found[instant_links.NAME] else None,
        linked=linked if found[instant_links.NAME] else None,
    )
    return Verdict(score, evidence, findings)
