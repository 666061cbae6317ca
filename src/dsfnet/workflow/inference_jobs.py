"""The jobs that lead from data to networks, for studies and datasets alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

from dsfnet.dataset import Dataset
from dsfnet.inference import stages
from dsfnet.inference.fits import Fits, join
from dsfnet.inference.settings import Settings
from dsfnet.network import Network
from dsfnet.regression.assembly import Regression
from dsfnet.regression.structure import Structure
from dsfnet.support.streams import derive_seed
from dsfnet.workflow.task import Task


@dataclass(frozen=True)
class Tuning:
    lam: float


def read(task: Task) -> None:
    from dsfnet.reading import read

    data = read(task.step.settings["files"], **task.step.settings["reading"])
    task.require_unchanged("digests")
    task.write("data", [("1", data)])


def learn(task: Task) -> None:
    settings = _settings(task)
    found = ((key, stages.learn(data, settings, _seed(task, key))) for key, data in _data(task))
    _write(task, "structure", found)


def assemble(task: Task) -> None:
    settings = _settings(task)
    learned = task.records("structure") if settings.learns else None

    def structure(key: str, data: Dataset) -> Structure:
        return learned.one(key, Structure) if learned else stages.learn(data, settings, task.seed)

    _write(
        task, "regression", ((key, stages.assemble(data, structure(key, data))) for key, data in _data(task))
    )


def tune(task: Task) -> None:
    from dsfnet.solvers.girl1 import Girl1Options, cross_validated_lambda

    _, regression = next(_regressions(task))
    problems = [stages.node_problem(regression, node) for node in range(len(regression.data.nodes))]
    lam = float(cross_validated_lambda(problems, cast(Girl1Options, _settings(task).solver)))
    print(f"lam: {lam:g}")
    _write(task, "tuning", [("1", Tuning(lam))])


def solve(task: Task) -> None:
    settings = _settings(task)
    nodes = range(task.job.nodes[0] - 1, task.job.nodes[1])
    fits = (
        (key, stages.solve(regression, settings, nodes, _seed(task, key)))
        for key, regression in _regressions(task)
    )
    _write(task, "fits", fits)


def confirm(task: Task) -> None:
    settings, fits = _settings(task), task.records("fits")
    confirmed = (
        (key, stages.confirm(regression, join(fits.every(key, Fits)), settings, _seed(task, key)))
        for key, regression in _regressions(task)
    )
    _write(task, "confirmed", confirmed)


def network(task: Task) -> None:
    settings = _settings(task)
    records = task.records("confirmed" if settings.confirms else "fits")

    def combined(key: str, regression: Regression) -> Network:
        data = None if task.in_study else regression.data  # for the report
        if not settings.confirms:
            return stages.combine(regression, records.every(key, Fits), settings, _seed(task, key), data)
        found = records.one(key, stages.Confirmed)
        return stages.combine(regression, [found.fits], settings, _seed(task, key), data, found.findings)

    _write(task, "network", ((key, combined(key, regression)) for key, regression in _regressions(task)))


def _settings(task: Task) -> Settings:
    tuned = vars(task.records("tuning").one("1", Tuning)) if "tuning" in task.job.inputs else {}
    return Settings.parse(**task.step.options["keywords"] | tuned)


def _seed(task: Task, key: str) -> int:
    """A dataset takes the seed itself, as `dsfnet infer` does. The stages derive each node's from this."""
    settings = task.step.settings
    if not task.in_study:
        return task.seed
    return derive_seed(
        task.seed, settings["generator"], settings["setting"], key, settings["inference"]["method"]
    )


def _data(task: Task) -> Iterator[tuple[str, Dataset]]:
    records = task.records("data")
    for number in task.networks():
        data = records.one(str(number), Dataset)
        if task.step.settings["single_experiments"]:
            for part, experiment in enumerate(data.experiments, 1):
                yield f"{number}.{part}", replace(data, experiments=(experiment,))
        else:
            yield str(number), data


def _regressions(task: Task) -> Iterator[tuple[str, Regression]]:
    records = task.records("regression")
    for number in task.networks():
        for key in records.keys(number):
            yield key, records.one(key, Regression)


def _write(task: Task, kind: str, records: Iterable[tuple[str, Any]]) -> None:
    def checked() -> Iterator[tuple[str, Any]]:
        yield from records
        task.require_unchanged("option_files")

    task.write(kind, checked())
