"""A tiny run of `auto`, from which a second process learns what to compile. See `runtime/ahead.py`."""

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import reconstruct
from dsfnet.runtime.ahead import Call, rehearsed
from dsfnet.solvers.sampling.posterior import sample_and_select


def calls_to_compile() -> list[Call]:
    """The sampler takes longest. Then come the others from the last, to meet the real run midway."""
    backwards = reversed(rehearsed(_tiny_run))
    return sorted(backwards, key=lambda call: call[0] is not sample_and_select)


def _tiny_run() -> None:
    values = np.random.default_rng(0).normal(size=(30, 2))
    values[1:, 1] += 2 * values[:-1, 0]
    data = Dataset(("a", "b"), (), (Experiment("", values),))
    network = reconstruct(data, Settings.parse("auto", order=1, confirm=False, held_out=False), 0, 1)
    network.predict()


if __name__ == "__main__":
    for kernel, types in calls_to_compile():
        kernel.compile(types)
