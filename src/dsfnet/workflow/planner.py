"""Adds steps to a plan, and lays out the way from data to networks that studies and datasets share."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dsfnet.errors import InputError
from dsfnet.workflow import costs
from dsfnet.workflow.batches import Batching, Span
from dsfnet.workflow.costs import Cost, Size
from dsfnet.workflow.methods import Variant
from dsfnet.workflow.plan import WORK, Job, Plan, Step, digest, file_digests

_THREADED = ("learn", "solve")
_FOLDER_NAME = re.compile(r"\w([\w .+()-]*[\w+()-])?")


@dataclass(frozen=True)
class Product:
    """What a step makes: its files, by the networks that they hold."""

    step: Step
    files: Mapping[int, list[str]]

    def holding(self, networks: Span) -> list[str]:
        numbers = range(networks[0], networks[1] + 1)
        return list(dict.fromkeys(file for number in numbers for file in self.files[number]))


@dataclass(frozen=True)
class Planner:
    plan: Plan
    batching: Batching

    def step(self, stage: str, about: str, settings: dict[str, Any], **options: Any) -> Step:
        return Step(digest(self.plan.code, self.plan.seed, stage, settings), about, settings, options)

    def add(
        self, stage: str, step: Step, inputs: Mapping[str, Product], networks: int, cost: Cost, nodes: int = 0
    ) -> Product:
        """Add the jobs of a step. With `nodes`, it is divided by node too."""
        node_spans = self.batching.nodes(nodes, cost.seconds, cost.preparation) if nodes else [(0, 0)]
        seconds_each = cost.seconds / len(node_spans) + cost.preparation
        threads = self.batching.threads_per_job if stage in _THREADED else 1
        memory_mb = replace(cost, bytes=cost.bytes * (1 + threads) / 2).memory_mb
        files = defaultdict(list)
        for first, last in self.batching.networks(networks, seconds_each):
            needed = {role: product.holding((first, last)) for role, product in inputs.items()}
            seconds = seconds_each * (last - first + 1)
            for span in node_spans:
                name = f"{step.key}_{first}-{last}" + ("_{}-{}".format(*span) if nodes else "")
                output = f"{WORK}/{stage}/{name}.h5"
                job = Job(
                    stage, name, step.key, needed, output, seconds, memory_mb, threads, (first, last), span
                )
                self.plan.add(step, job)
                for number in range(first, last + 1):
                    files[number].append(output)
        return Product(step, files)

    def publish(
        self, stage: str, name: str, step: Step, inputs: dict[str, list[str]], files: list[str], cost: Cost
    ) -> None:
        """Add a job whose files have fixed names. Its receipt says which key they were made for."""
        # Two studies can have equal settings, and still differ in where their files go.
        step = replace(step, key=digest(step.key, name))
        receipt = f"{WORK}/{stage}/{name or 'all'}.receipt"
        self.plan.add(
            step, Job(stage, name, step.key, inputs, receipt, cost.seconds, cost.memory_mb, published=files)
        )

    def networks(self, data: Product, size: Size, variant: Variant) -> Product:
        """Reconstruct each network of `data`."""
        count, given = len(data.files), variant.settings.given()
        method, lags = variant.settings.method, costs.lags(given, size)
        common = {**data.step.settings, "single_experiments": variant.splits}
        if files := variant.settings.files():
            common["option_files"] = checked_digests(files)
        solved = common | {"inference": given}
        about = f"{data.step.about}, {variant.label}"
        screened = costs.screened(size, given) if variant.settings.screens(size.nodes, size.samples) else {}

        def add(stage: str, settings: Any, inputs: Any, count: int, cost: Cost, nodes: int = 0) -> Product:
            cost = screened.get(stage, cost)
            return self.add(
                stage, self.step(stage, about, settings, keywords=given), inputs, count, cost, nodes
            )

        inputs, assembled = {"data": data}, common | {"model": variant.settings.model_key()}
        if variant.settings.learns:
            inputs["structure"] = add("learn", solved, {"data": data}, count, costs.learn(size, lags))
            assembled = solved
        regression = add("assemble", assembled, inputs, count, costs.assemble(size, lags))

        inputs = {"regression": regression}
        if variant.tuned:
            solved = solved | {"lam": "first_network"}
            tuning = add("tune", solved, inputs, 1, costs.solve(size, lags, method, cross_validates=True))
            inputs = inputs | {"tuning": Product(tuning.step, dict.fromkeys(data.files, tuning.files[1]))}
        cost = costs.solve(size, lags, method, method == "girl1" and "lam" not in given and not variant.tuned)
        inputs = inputs | {"fits": add("solve", solved, inputs, count, cost, size.nodes)}
        if variant.settings.confirms:
            confirmed = add("confirm", solved, inputs, count, costs.confirm(size, lags))
            inputs = {"regression": regression, "confirmed": confirmed}
        return add("network", solved, inputs, count, costs.network(size, lags))


def checked_digests(files: Sequence[Any]) -> dict[str, str]:
    try:
        return file_digests(files)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. Paths start from the working folder."
        ) from None


def require_folder_names(names: Sequence[str]) -> None:
    """These become folders, and pass through Snakemake's patterns and a cluster's command lines."""
    seen: dict[str, str] = {}
    for name in names:
        if not _FOLDER_NAME.fullmatch(name) or len(name.encode()) > 80:
            raise InputError(
                f"{name!r} cannot name a folder. Use up to 80 letters, digits, spaces and . + - _ ( ), "
                "starting with a letter or digit."
            )
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise InputError(f"{other!r} and {name!r} are the same folder on some systems. Rename one.")
