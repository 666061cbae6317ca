"""The result in a few plain sentences, for the terminal and the top of the report."""

from dataclasses import dataclass

import numpy as np

from dsfnet.answers.absence import REASONS
from dsfnet.answers.next_experiments import IN_DOUBT, MOST_NAMED_TARGETS
from dsfnet.errors import Notice, counted, listing
from dsfnet.fitted.effects import DIFFERS_BELOW
from dsfnet.network import Network
from dsfnet.support.arrays import Ints
from dsfnet.views.tables import Table

_MOST_NAMED = 4
# What `chosen` says in the method's own terms. `_model` puts that in plain words.
_TECHNICAL = ("basis", "order", "edges", "units", "weights", "offsets", "nodes that move alike")


@dataclass(frozen=True)
class Verdict:
    caution: Notice | None  # said before all else
    are_probabilities: bool  # whether the scores may be called so
    headline: str
    answers: dict[str, str]  # by the question
    model: str

    @classmethod
    def of(cls, network: Network) -> "Verdict":
        edges = network._edge_table
        caution = next((notice for notice in network.notices if notice.code == "ranking-only"), None)
        are_probabilities = bool(network.gives_probabilities) and caution is None
        answers = {
            "What moves together?": _groups(network),
            "What changed?": _changes(network),
            "Is the model any good?": _quality(network),
            "What to measure next?": _next(network),
        }
        headline = (_found if edges["selected"].any() else _nothing)(network, edges, are_probabilities)
        answered = {question: text for question, text in answers.items() if text}
        return cls(caution, are_probabilities, headline, answered, _model(network))

    @property
    def score_word(self) -> str:
        return _score_word(self.are_probabilities)


def _score_word(are_probabilities: bool) -> str:
    return "probability" if are_probabilities else "score"


def _found(network: Network, edges: Table, are_probabilities: bool) -> str:
    selected, score = edges["selected"] == 1, edges["score"]
    found = f"Found {counted(int(selected.sum()), 'edge')} among {counted(len(score), 'candidate')}"
    if not network.gives_probabilities:
        return f"{found}. {network.method} ranks them, and does not say how sure they are."
    if not are_probabilities or _typical_improvement(network) <= 0:
        return f"{found}."
    sure, false = int((score[selected] >= IN_DOUBT[1]).sum()), float((1 - score[selected]).sum())
    open_ = int((score[~selected] > IN_DOUBT[0]).sum())
    share = {0: "none", selected.sum(): "all"}.get(sure, f"{sure:,}")
    sentences = [f"{found}, {share} with a probability above {IN_DOUBT[1]}."]
    if false >= 0.5:
        verb = "is" if false < 1.5 else "are"
        sentences.append(f"If the model holds, about {false:.0f} of the {selected.sum():,} {verb} false.")
    if open_:
        sentences.append(f"Another {open_:,} {'is' if open_ == 1 else 'are'} in doubt.")
    return " ".join(sentences)


def _nothing(network: Network, edges: Table, are_probabilities: bool) -> str:
    if np.isnan(edges["evidence"]).all():
        return "No edge was selected, since none could be tested."
    why = f"{network.method} kept none"
    if network.gives_probabilities:
        rate = network.settings.get("fdr")
        needed = f"too low for a false discovery rate of {rate:g}" if rate else "and selection needs 0.5"
        why = (
            f"the best candidate has a {_score_word(are_probabilities)} of {edges['score'][0]:.2g}, {needed}"
        )
    text, reason = f"No edge was selected: {why}.", network._explanation_table["reason"].index
    if network.data is None or not len(reason):
        return text
    untold = int((reason == REASONS.index("cannot tell")).sum())
    pairs = f"the {'best ' if len(reason) < len(edges['score']) else ''}{counted(len(reason), 'candidate')}"
    if 2 * untold > len(reason):
        text += f" For {untold:,} of {pairs}, the samples are too few to tell."
        return f"{text} So this does not show that there are no edges, and their ranking may be chance."
    against = int((reason == REASONS.index("against")).sum())
    return f"{text} The data speaks against {against:,} of {pairs}: their past says little about the target."


def _groups(network: Network) -> str:
    if (found := network._screening) is None or not (groups := int(found.group.max()) + 1):
        return ""
    likely = found.edge_leads > 0.5
    text = f"{np.count_nonzero(found.group >= 0):,} nodes move alike, in {counted(groups, 'group')}."
    if not likely.any():
        return f"{text} No group is likely to act on another node."
    acting, targets = len(set(found.edge_group[likely])), len(set(found.edge_target[likely]))
    return (
        f"{text} In {acting:,} of them, a member or whatever moves them all probably acts on other nodes, "
        f"{targets:,} in all. group_edges.tsv lists these."
    )


def _changes(network: Network) -> str:
    if not network.conditions:
        return ""
    table, compared = network._difference_table, listing(network.conditions, _MOST_NAMED)
    tested, rows = int(np.isfinite(table["p_value"]).sum()), np.flatnonzero(table["changed"])
    if not tested:
        return f"No edge could be compared between the conditions ({compared})."
    source, target, change, condition = (
        table[key].texts() for key in ("source", "target", "change", "changed_in")
    )
    each = [f"{source[row]} → {target[row]} is {change[row]} in {condition[row]}" for row in rows]
    text = f"{len(rows) or 'None'} of {counted(tested, 'edge')} clearly changed"
    text += f" between the conditions ({compared})"
    text += f": {listing(each, _MOST_NAMED)}." if each else "."
    if any(notice.code == "no-replicates" for notice in network.notices):
        differing = int((network._effects.p_differs < DIFFERS_BELOW).sum())
        text += (
            f" {counted(differing, 'edge')} differ{'s' * (differing == 1)} beyond the noise, but without "
            "replicates it cannot be known whether the condition is the cause."
        )
    return text


def _driven(validation: Table) -> Ints:
    return np.flatnonzero((validation["sources"] > 0) & np.isfinite(validation["improvement"]))


def _typical_improvement(network: Network) -> float:
    table = network._validation_table
    return float(np.median(table["improvement"][rows])) if len(rows := _driven(table)) else np.nan


def _quality(network: Network) -> str:
    table = network._validation_table
    rows = _driven(table)
    if not len(rows):
        return ""
    gain, names = table["improvement"][rows], table["node"].texts()[rows]
    who = f"for {names[0]}" if len(rows) == 1 else f"median of the {len(rows):,} nodes with a source"
    typical = _typical_improvement(network)
    # Rounded toward zero, so that nothing short of a perfect prediction reads as 100%.
    error = f"{int(100 * abs(typical)) or 'under 1'}% {'less' if typical >= 0 else 'more'} squared error"
    text = f"On held-out samples, the edges give {error} than a node's own past alone ({who})."
    if typical <= 0:
        return f"No. {text} Treat them as leads."
    if (gain <= 0).any():
        text += f" The edges do not help to predict {listing(names[gain <= 0], _MOST_NAMED)}."
    return text


def _next(network: Network) -> str:
    table = network._next_experiment_table
    if not len(table["priority"]):
        return ""
    node, targets, count = table["node"].texts(), table["targets_in_doubt"].texts(), table["edges_in_doubt"]
    if not count.any():
        if REASONS.index("cannot tell") not in network._explanation_table["reason"].index:
            return "No edge between nodes is in doubt, so perturbing one would settle little."
        return f"Perturb {node[0]}, whose edges are the least tested."
    row = int((count > 0).argmax())
    more = f" and {count[row] - MOST_NAMED_TARGETS:,} more" if count[row] > MOST_NAMED_TARGETS else ""
    first = f"{node[0]}, whose edges are the least tested, and then " if row else ""
    return f"Perturb {first}{node[row]}, to decide whether it drives {targets[row]}{more}."


def _model(network: Network) -> str:
    model, chosen = network._model, network.chosen
    filters, unit = model.signal.weights.shape[2], network.data.time_unit if network.data else ""
    if model.pole:
        past = f"a smoothed past of about {round(filters * (1 + model.pole) / (1 - model.pole))} samples"
    else:
        past = "the last sample" if filters == 1 else f"the last {filters} samples"
        if unit and np.ptp(model.period) == 0:
            past += f" ({filters * model.period[0]:g} {unit})"
    whose = "its sources" if network.settings.get("model") == "fir" else "itself and its sources"
    sentences = [f"Each node follows {past} of {whose}."]
    if chosen.get("edges", "linear") != "linear":
        sentences.append(f"Edges are {chosen['edges']}.")
    if np.ptp(model.period) > 0.01 * model.period.min():
        sentences.append("Experiments with different sampling periods share edges, but not their strengths.")
    elif weights := chosen.get("weights"):
        alike = {"shared": "are mostly the same", "each experiment's own": "differ"}.get(
            weights, "vary a little"
        )
        sentences.append(f"Strengths {alike} from one experiment to the next.")
    told = {key: value for key, value in chosen.items() if isinstance(value, str) and key not in _TECHNICAL}
    sentences += [f"{key[:1].upper()}{key[1:]}: {value.rstrip('.')}." for key, value in told.items()]
    return " ".join(sentences)
