"""The jobs that make a study's data."""

from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.generators import GENERATORS
from dsfnet.generators.base import Generator
from dsfnet.support.streams import stream
from dsfnet.workflow.task import Task


def truth(task: Task) -> None:
    generator, options = _generator(task)
    task.write("truth", ((str(n), generator.draw(options, _stream(task, n))) for n in task.networks()))


def simulate(task: Task) -> None:
    generator, options = _generator(task)
    systems = task.records("truth")

    def simulated(network: int) -> Dataset:
        return generator.simulate(
            systems.one(str(network), generator.system), options, _stream(task, network)
        )

    task.write("data", ((str(n), simulated(n)) for n in task.networks()))


def sample(task: Task) -> None:
    generator, options = _generator(task)
    assert generator.sample is not None
    data = task.records("data")
    task.write(
        "data", ((str(n), generator.sample(data.one(str(n), Dataset), options)) for n in task.networks())
    )


def _generator(task: Task) -> tuple[Generator, Any]:
    generator = GENERATORS[task.step.settings["generator"]]
    return generator, generator.options(**task.step.options["keywords"])


def _stream(task: Task, network: int) -> np.random.Generator:
    return stream(task.seed, task.job.stage, task.step.settings, network)
