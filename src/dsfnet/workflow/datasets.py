"""Plans the config's `datasets:`."""

import glob
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dsfnet.errors import InputError
from dsfnet.inference.settings import option_schemas
from dsfnet.reading.options import ReadOptions
from dsfnet.results.folder import result_files
from dsfnet.solvers import METHODS
from dsfnet.support.files import replacing
from dsfnet.workflow import costs
from dsfnet.workflow.costs import Size
from dsfnet.workflow.methods import variants
from dsfnet.workflow.plan import STATE, Step, digest
from dsfnet.workflow.planner import Planner, checked_digests, require_folder_names
from dsfnet.workflow.schema import own_keys, with_defaults
from dsfnet.workflow.values import require_known, typed


def plan_dataset(planner: Planner, name: str, dataset: Mapping[str, Any], base: Path) -> None:
    """Relative paths start from `base`."""
    dataset = with_defaults(dataset, own_keys("dataset"))
    reading = ReadOptions.schemas()
    # What every method accepts, such as `stimulus`, may be said once for the dataset.
    shared = sorted(set.intersection(*(set(option_schemas(method)) for method in METHODS)) - set(reading))
    require_known(dataset, [*own_keys("dataset"), *reading, *shared])
    for_all = {key: dataset[key] for key in shared if key in dataset}
    methods = variants(dataset["methods"], dict.fromkeys(METHODS, for_all), {})
    require_folder_names([variant.label for variant in methods])
    for variant in methods:
        if variant.splits or variant.tuned:
            raise InputError(f"{variant.label}: `treatment` and `lam: first_network` are for studies only.")

    files = [file for pattern in dataset["files"] for file in _matches(base, pattern)]
    options = {key: _reading_value(key, dataset[key], reading[key]) for key in reading if key in dataset}
    settings = {
        "files": files,
        "digests": checked_digests(files),
        "reading": ReadOptions.parse(options).given(),
    }
    step = planner.step("read", f"dataset {name}", settings)
    truth = checked_digests([base / os.path.expanduser(dataset["truth"])] if "truth" in dataset else [])
    size = _size(step, truth)
    data = planner.add("read", step, {}, 1, costs.data(size))
    for variant in methods:
        network = planner.networks(data, size, variant)
        step = planner.step("results", network.step.about, {"network": network.step.key, "digests": truth})
        folder = f"{name}/{variant.label}"
        published = [f"results/datasets/{folder}/{file}" for file in result_files()]
        cost = costs.results(size)
        if variant.settings.screens(size.nodes, size.samples):
            cost = costs.screened(size, variant.settings.given())["results"]
        planner.publish("results", folder, step, {"network": network.files[1]}, published, cost)


def _matches(base: Path, pattern: str) -> list[str]:
    """The file of this name, or else those that it matches as a pattern."""
    path = str(base / os.path.expanduser(pattern))
    return [path] if os.path.lexists(path) else sorted(glob.glob(path)) or [path]


def _reading_value(key: str, value: Any, schema: Mapping[str, Any]) -> Any:
    if schema["type"] == "array" and any(isinstance(item, bool) for item in _listed(value)):
        raise InputError(f"{key}: YAML reads a bare yes, no, on or off as true or false. Put it in quotes.")
    return typed(value, schema)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _size(step: Step, truth: dict[str, str]) -> Size:
    """Batches depend on the size, so files are read and checked while planning: once, until they change."""
    note = STATE / "sizes" / f"{digest(step.key, truth)}.json"
    with suppress(OSError, ValueError):
        return Size(**json.loads(note.read_text()))
    from dsfnet.reading import read
    from dsfnet.reading.edge_lists import read_truth

    data = read(step.settings["files"], **step.settings["reading"])
    for path in truth:
        read_truth(path, data.nodes, data.inputs)
    samples = sum(len(experiment.values) for experiment in data.experiments)
    size = Size(len(data.nodes), len(data.signals), len(data.experiments), samples)
    with replacing(note) as temporary:
        temporary.write_text(json.dumps(vars(size)))
    return size
