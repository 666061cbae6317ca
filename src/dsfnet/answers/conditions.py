"""Which experiments belong to which condition, and what such a design cannot show."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, Notice, listing, suggestion
from dsfnet.support.arrays import Floats, Ints

Conditions = dict[str, tuple[str, ...]]  # the experiments of each, by name; the first is the reference

_CONDITION_COLUMNS = ("condition", "treatment", "genotype", "group", "strain", "drug")  # the likeliest first
_REFERENCES = ("control", "ctrl", "untreated", "mock", "vehicle", "dmso", "wt", "wildtype", "baseline")
_SAME_PERIOD = 0.01  # as for experiments that may share weights


def conditions_of(data: Dataset, stated: Any) -> Conditions:
    """`stated` is the option: pairs, a column's name, or None for an evident column."""
    columns = list(dict.fromkeys(column for experiment in data.experiments for column in experiment.labels))
    if stated is None:
        evident = (c for name in _CONDITION_COLUMNS for c in columns if _key(c).removesuffix("s") == name)
        return next((found for c in evident if len(found := _by_column(data, c)) > 1), {})
    if not isinstance(stated, str):
        return _by_hand([experiment.name for experiment in data.experiments], stated)
    column = stated if stated in columns else next((c for c in columns if _key(c) == _key(stated)), None)
    if column is None and _key(stated) == "none":
        return {}
    if column is None:
        hint = suggestion(stated, columns) if columns else "Name their experiments, as in control=a,b."
        raise InputError(f"conditions names {stated!r}, but no such column describes the experiments. {hint}")
    if len(found := _by_column(data, column)) < 2:
        raise InputError(f"The column {column!r} has only one value, so there are no conditions to compare.")
    return found


def _key(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _by_column(data: Dataset, column: str) -> Conditions:
    found: Conditions = {}
    spelling: dict[str, str] = {}
    for experiment in data.experiments:
        if label := experiment.labels.get(column, "").strip():
            label = spelling.setdefault(label.casefold(), label)
            found[label] = (*found.get(label, ()), experiment.name)
    return dict(sorted(found.items(), key=lambda item: _key(item[0]) not in _REFERENCES))


def _by_hand(names: Sequence[str], pairs: Sequence[tuple[str, Sequence[str | int]]]) -> Conditions:
    def named(member: str | int) -> str:
        if isinstance(member, int):
            if not 0 <= member < len(names):
                raise InputError(
                    f"conditions has the index {member}, but experiments count from 0 to {len(names) - 1}. "
                    "A name that is a number needs quotes."
                )
            return names[member]
        if member not in names:
            raise InputError(
                f"conditions names {member!r}, which is no experiment. {suggestion(member, names)}"
            )
        return member

    found = {condition: tuple(map(named, members)) for condition, members in pairs}
    uses = Counter(name for members in found.values() for name in members)
    if repeated := [name for name, count in uses.items() if count > 1]:
        raise InputError(
            f"An experiment belongs to one condition, but conditions repeats {listing(repeated)}."
        )
    return found


def memberships(conditions: Mapping[str, Sequence[str]], experiments: Sequence[str]) -> Ints:
    """Each experiment's condition, or -1."""
    index = {name: k for k, members in enumerate(conditions.values()) for name in members}
    return np.array([index.get(name, -1) for name in experiments])


def comparable(member: Ints, periods: Floats) -> Ints:
    """`member`, kept only at the sampling period that covers the most conditions: gains depend on it."""
    alike = (np.abs(periods[:, None] - periods) <= _SAME_PERIOD * periods) & (member >= 0)
    return np.where(max(alike, key=lambda kept: (len(set(member[kept])), kept.sum())), member, -1)


def design_notices(conditions: Conditions, data: Dataset) -> Iterator[Notice]:
    if not conditions:
        return
    names = np.array([experiment.name for experiment in data.experiments], dtype=object)
    member = memberships(conditions, list(names))
    used = comparable(member, np.array([experiment.period for experiment in data.experiments]))
    counts = np.bincount(used[used >= 0], minlength=len(conditions))
    if (member < 0).any():
        message = f"{listing(names[member < 0])}: in no condition, and left out of the comparison."
        yield Notice("not-compared", message)
    if (used != member).any():
        yield Notice(
            "not-compared",
            f"{listing(names[used != member])}: left out of the comparison of conditions, since gains at "
            "different sampling periods cannot be compared.",
        )
    single = [name for name, count in zip(conditions, counts, strict=True) if count == 1]
    if single and np.count_nonzero(counts) > 1:
        basis = "the replicates of the other conditions" if counts.max() > 1 else "how much most edges differ"
        yield Notice(
            "no-replicates",
            f"There is only one experiment of {listing(single)}, so it cannot be known whether a change is "
            f"due to the condition or would also occur between replicates. Changes are judged by {basis}.",
        )
