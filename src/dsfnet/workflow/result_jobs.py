"""The jobs that write what the user reads."""

import csv
import functools
import math
import statistics
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsfnet.generators import GENERATORS
from dsfnet.network import Network
from dsfnet.results.scoring import score_intersection, score_matrix
from dsfnet.support.arrays import Bools
from dsfnet.support.files import replacing
from dsfnet.support.formulas import guarded, unguarded
from dsfnet.workflow.task import Records, Task

if TYPE_CHECKING:
    import pandas as pd


def results(task: Task) -> None:
    from dsfnet.results.folder import write_results
    from dsfnet.results.verdict import Verdict

    network = task.records("network").one("1", Network)
    truth = next(iter(task.step.settings["digests"]), None)
    folder = Path(task.job.published[0]).parent
    write_results(network, folder, truth=truth, title=folder.parent.name)
    task.require_unchanged("digests")
    verdict = Verdict.of(network)
    print(verdict.headline, *(" ".join(answer) for answer in verdict.answers.items()), sep="\n")
    for notice in sorted(network.notices, key=lambda notice: notice is not verdict.caution):
        print(notice)
        _warn(task, str(notice))


def scores(task: Task) -> None:
    study, rows = task.step.settings, []
    system = GENERATORS[study["generator"]].system
    codes: set[str] = set()

    @functools.lru_cache(maxsize=1)  # a setting's methods follow one another
    def adjacencies(*files: str) -> list[Bools]:
        truths = Records(files, "truth")
        return [truths.one(str(number + 1), system).adjacency for number in range(study["networks"])]

    for cell, files in zip(study["cells"], task.step.options["files"], strict=True):
        found, warned = Records(files["network"], "network"), Counter[str]()
        for number, adjacency in enumerate(adjacencies(*files["truth"]), 1):
            networks = [found.one(key, Network) for key in found.keys(number)]
            scored = _scored(networks, adjacency, cell["treatment"])
            rows.append({"method": guarded(cell["label"]), "network": number, **cell["setting"], **scored})
            warned.update({f"[{notice.code}]" for network in networks for notice in network.notices})
        for code, count in sorted(warned.items()):
            print(f"{code} in {count} networks: {cell['label']}, {cell['setting']}")
        codes.update(warned)
    _write_rows(rows, task.job.published[0])
    if codes:
        _warn(task, f"{', '.join(sorted(codes))}. logs/scores/{task.job.name}.log says where.")


def figures(task: Task) -> None:
    from dsfnet.figures.study import plot_study

    study = task.step.settings
    plot_study(_read_scores(study), study["swept"], study["kind"], _made_folder(task), dict(study["methods"]))


def table(task: Task) -> None:
    from dsfnet.figures.table import write_paper_table

    studies = {setting: _read_scores(study) for setting, study in task.step.settings["studies"]}
    write_paper_table(studies, _made_folder(task))


def _scored(networks: list[Network], adjacency: Bools, treatment: str) -> dict[str, float]:
    if treatment != "separate":
        return score_intersection(networks, adjacency)
    each = [score_matrix(network, adjacency) for network in networks]
    defined = {name: [one[name] for one in each if not math.isnan(one[name])] for name in each[0]}
    return {name: statistics.fmean(values) if values else math.nan for name, values in defined.items()}


def _warn(task: Task, message: str) -> None:
    """To Snakemake's screen, past the log."""
    print(f"Warning: {task.place()}: {message}", file=sys.__stderr__)


def _write_rows(rows: list[dict[str, Any]], path: str) -> None:
    with replacing(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([_cell(value) for value in row.values()] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else f"{value:.12g}"
    return value


def _read_scores(study: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(study["scores"], sep="\t", converters={"method": unguarded})


def _made_folder(task: Task) -> Path:
    folder = Path(task.job.published[0])
    folder.mkdir(parents=True, exist_ok=True)
    return folder
