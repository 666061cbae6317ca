"""Plans the config's `studies:`."""

import itertools
from collections.abc import Mapping
from typing import Any

from dsfnet.errors import InputError, suggestion
from dsfnet.figures.names import KINDS
from dsfnet.generators import GENERATORS
from dsfnet.options.declaring import checked
from dsfnet.solvers import METHODS
from dsfnet.workflow import costs
from dsfnet.workflow.costs import Size
from dsfnet.workflow.methods import variants
from dsfnet.workflow.planner import Planner, Product
from dsfnet.workflow.schema import own_keys, with_defaults
from dsfnet.workflow.values import at, pairing, require_known, typed, unpaired


def plan_study(planner: Planner, name: str, study: Mapping[str, Any]) -> dict[str, Any]:
    """Returns what a figure or a table needs to know of the study."""
    study = with_defaults(study, own_keys("study"))
    generator = GENERATORS[checked("generator", study["generator"], {"enum": list(GENERATORS)})]
    kind = checked("figure", study.get("figure", "line" if generator.sample else "box"), {"enum": KINDS})
    schemas = generator.options.schemas()
    require_known(study, [*own_keys("study"), *schemas])
    written = {key: typed(value, schemas[key]) for key, value in study.items() if key in schemas}
    swept = [key for key, value in written.items() if isinstance(value, list)]
    defaults = {method: generator.paper_defaults for method in METHODS if method != "auto"}

    cells, sizes, methods, networks = [], [], [], int(study["networks"])
    for setting in _grid(generator.options, written, swept):
        about = ", ".join([f"study {name}", *(f"{key} {setting[key]:g}" for key in swept)])
        nodes, experiments = setting["nodes"], setting["experiments"]
        sizes.append(Size(nodes, nodes + 1, experiments, experiments * setting["samples"]))
        truth, data = _plan_data(planner, about, study["generator"], setting, networks, sizes[-1])
        methods = variants(study["methods"], defaults, setting)
        for variant in methods:
            found = planner.networks(data, sizes[-1], variant)
            cell = {"label": variant.label, "treatment": variant.treatment, "key": found.step.key}
            files = {"truth": truth.holding((1, networks)), "network": found.holding((1, networks))}
            cells.append((cell | {"setting": setting}, files))

    settings = {"generator": study["generator"], "networks": networks, "cells": [cell for cell, _ in cells]}
    scores = planner.step("scores", f"study {name}", settings, files=[files for _, files in cells])
    inputs = {role: sorted({path for _, files in cells for path in files[role]}) for role in cells[0][1]}
    scores_file = f"results/studies/{name}/scores.tsv"
    cost = costs.scores(max(sizes, key=lambda size: size.nodes), networks * len(cells))
    planner.publish("scores", name, scores, inputs, [scores_file], cost)

    labels = [(variant.label, variant.settings.method) for variant in methods]
    shown = {"key": scores.key, "scores": scores_file, "swept": swept, "kind": kind, "methods": labels}
    figures, folder = planner.step("figures", f"study {name}", shown), f"results/studies/{name}/figures"
    planner.publish("figures", name, figures, {"scores": [scores_file]}, [folder], costs.FIGURES)
    return shown


def plan_table(planner: Planner, names: Mapping[str, str], studies: Mapping[str, dict[str, Any]]) -> None:
    """`names` holds the study for each setting of the table."""
    for setting, name in names.items():
        if name not in studies:
            raise InputError(f"There is no study {name!r}. {suggestion(name, studies)}")
        if studies[name]["swept"] != [setting]:
            raise InputError(f"The study {name!r} must sweep {setting}, and nothing else.")
    step = planner.step(
        "table", "the paper's table", {"studies": [(s, studies[n]) for s, n in names.items()]}
    )
    inputs = {"scores": [studies[name]["scores"] for name in names.values()]}
    planner.publish("table", "", step, inputs, ["results/paper_table"], costs.FIGURES)


def _grid(options: Any, written: Mapping[str, Any], swept: list[str]) -> list[dict[str, Any]]:
    """Every setting in full, at each combination of the swept values."""
    for key in swept:
        if not written[key]:
            raise InputError(f"{key} is an empty list. Give it a value, or remove it.")
        for position, value in enumerate(written[key]):
            if value in written[key][:position]:
                raise InputError(f"{key} lists {value} twice.")
    fixed = {key: value for key, value in written.items() if not pairing(value, written)}
    settings = []
    for values in itertools.product(*(written[key] for key in swept)):
        point = fixed | dict(zip(swept, values, strict=True))
        paired = {}
        for key in written.keys() - fixed.keys():
            with at(key):
                paired[key] = typed(unpaired(written[key], point), options.schemas()[key])
        settings.append(options(**point, **paired).given())
    return settings


def _plan_data(
    planner: Planner, about: str, name: str, setting: dict[str, Any], networks: int, size: Size
) -> tuple[Product, Product]:
    """The truth and the data. Each stage is keyed by its own and earlier settings, so sweeps share them."""
    generator = GENERATORS[name]
    keyed: dict[str, Any] = {}

    def add(stage: str, names: tuple[str, ...], inputs: dict[str, Product], cost: costs.Cost) -> Product:
        keyed.update({key: setting[key] for key in names})
        step = planner.step(stage, about, {"generator": name, "setting": dict(keyed)}, keywords=setting)
        return planner.add(stage, step, inputs, networks, cost)

    states = setting.get("states", size.nodes)
    truth = add("truth", generator.draw_settings, {}, costs.truth(size, states))
    simulated = Size(
        size.nodes, states, size.experiments, size.experiments * setting.get("horizon", setting["samples"])
    )
    data = add("simulate", generator.simulate_settings, {"truth": truth}, costs.data(simulated))
    if generator.sample is not None:
        data = add("sample", generator.sample_settings, {"data": data}, costs.data(simulated))
    return truth, data
