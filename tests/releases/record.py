"""Records what this version offers, to hold later ones to: python -m tests.releases.record"""

import inspect
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import yaml

import dsfnet
from dsfnet.cli import commands

ROOT = Path(__file__).parents[2]
TABLES = ("edges", "effects", "stimulus_targets", "own_lags")


def parameters(function):
    """Name, kind and default of each."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def callables():
    found = {}
    for name in dsfnet.__all__:
        value = getattr(dsfnet, name)
        if inspect.isfunction(value) or value is dsfnet.Dataset:
            found[name] = parameters(value)
        if value in (dsfnet.Dataset, dsfnet.Network):
            methods = inspect.getmembers(value, inspect.isfunction)
            found |= {f"{name}.{key}": parameters(method) for key, method in methods if key[0] != "_"}
    return found


def attributes(cls):
    return sorted(name for name in {*dir(cls), *cls.__dataclass_fields__} if name[0] != "_")


def flags():
    return {
        name: {
            flag: [option.nargs, sorted(getattr(option.type, "choices", []))]
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in commands.commands.items()
    }


def keywords():
    from dsfnet.generators import GENERATORS
    from dsfnet.inference.settings import option_schemas
    from dsfnet.reading.options import ReadOptions
    from dsfnet.solvers import METHODS

    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text(encoding="utf-8"))
    sections = {"config": schema, "jobs": schema["properties"]["jobs"], **schema["$defs"]}
    return {
        "read": sorted(ReadOptions.schemas()),
        **{method: sorted(option_schemas(method)) for method in METHODS},
        **{name: sorted(generator.options.schemas()) for name, generator in GENERATORS.items()},
        **{name: sorted(part["properties"]) for name, part in sections.items() if "properties" in part},
    }


def warning_codes():
    return sorted(
        set(re.findall(r"`\[([a-z-]+)\]`", (ROOT / "docs/warnings.md").read_text(encoding="utf-8")))
    )


def written(network):
    """The files of a result, with the header of each table."""
    with tempfile.TemporaryDirectory() as folder:
        dsfnet.write_results(network, folder)
        return {
            path.name: path.read_text().splitlines()[0].split("\t") if path.suffix == ".tsv" else []
            for path in sorted(Path(folder).iterdir())
        }


def example(**options):
    return dsfnet.infer(sorted((ROOT / "config/example").glob("*.csv")), inputs=["light"], **options)


def answers(network):
    """All that a stored network must keep giving."""
    frames = {name: getattr(network, name) for name in TABLES}
    frames["predict"] = network.predict()
    frames["simulate"] = network.simulate(experiment=-1)
    frames["knockout"] = network.simulate(samples=30, clamp={network.nodes[0]: 0.1}, noise=True, seed=3)
    found = {name: frame.reset_index(drop=name in TABLES).to_dict("list") for name, frame in frames.items()}
    with warnings.catch_warnings(action="ignore", category=dsfnet.DsfnetWarning):
        systems = dict(zip("QPH", network.dsf(-1), strict=True))
    found["dsf"] = {
        name: system(np.exp(0.3j), squeeze=False).ravel().view(float).tolist()
        for name, system in systems.items()
        if system.ninputs
    }
    return found


def _first_nodes(data, count):
    return [experiment.values[:, :count] for experiment in data.experiments]


def _shaped():
    """A curve, a product and a long delay."""
    y = np.random.default_rng(0).normal(size=(300, 5))
    y[1:, 2] += 3 * np.exp(-(y[:-1, 0] ** 2))
    y[1:, 3] += y[:-1, 0] * y[:-1, 1]
    y[20:, 4] += y[:-20, 1]
    return y


def _within_a_sample():
    y = np.random.default_rng(0).normal(size=(200, 3))
    y[:, 2] += y[:, 0] - y[:, 1]
    return y


def _networks():
    from benchmarks.families import FAMILIES
    from benchmarks.families.ordinary import TROUBLES, Trouble, ordinary

    genes, _, told = FAMILIES["genes"](1, nodes=6, experiments=4)
    arx = dsfnet.generate("arx", 2, nodes=3, density=0.4, samples=120)[0]
    holed = dsfnet.generate("arx", 3, nodes=3, density=0.4, samples=60, experiments=3)[0]
    holed.experiments[1].values[[20, 21, 40], [0, 0, 2]] = np.nan
    parts = ("shared_course", "curved_trend", "log_ratios")
    amounts = ordinary(1, Trouble(shape=(100, 3)), TROUBLES["shifts"], TROUBLES["shares"])[0]
    return {
        "baselines": dsfnet.infer(
            _first_nodes(amounts, 4), cycle=12, level_shifts=True, **dict.fromkeys(parts, True)
        ),
        "shapes": dsfnet.infer(_shaped()),
        "within-a-sample": dsfnet.infer(_within_a_sample(), instant=True),
        "screened": dsfnet.infer(_first_nodes(genes, 6), screen=True),
        "stimulus-saturation": dsfnet.infer(genes, saturation=0.7, steepness=2, **told),
        "armax": dsfnet.infer(arx, "gsmc", model="armax"),
        "experiments": dsfnet.infer(holed, pole=0.5, order=2, trend=True),
    }


if __name__ == "__main__":
    target = Path(__file__).parent / dsfnet.__version__
    target.mkdir(exist_ok=True)
    interface = {
        "names": dsfnet.__all__,
        "callables": callables(),
        "attributes": {cls.__name__: attributes(cls) for cls in (dsfnet.Dataset, dsfnet.Network)},
        "flags": flags(),
        "keywords": keywords(),
        "warnings": warning_codes(),
        "files": written(example(order=2)),
    }
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in interface.items())
    (target / "interface.json").write_text(f"{{\n{lines}\n}}\n")
    for label, stored in _networks().items():
        stored.save(target / f"{label}.h5")
        (target / f"{label}.json").write_text(json.dumps(answers(stored)) + "\n")
