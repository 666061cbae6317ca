"""Writes a small file of each stored kind, in the current format: python -m tests.format_samples"""

import shutil
import tempfile
from pathlib import Path

import dsfnet
from benchmarks.workflow_runs import run_workflow
from dsfnet.support import hdf5

SMALL = {"networks": 1, "nodes": 2, "experiments": 1, "samples": 30}
CONFIG = {
    "studies": {
        "arx": SMALL | {"methods": ["auto"]},
        "continuous": SMALL
        | {"generator": "continuous", "methods": [{"method": "girl1", "lam": "first_network"}]},
    }
}
# The rule and the generator that each sample comes from.
SAMPLES = {
    "truth-arx": ("truth", "arx"),
    "truth-continuous": ("truth", "continuous"),
    "data": ("simulate", "arx"),
    "structure": ("learn", "arx"),
    "regression": ("assemble", "arx"),
    "tuning": ("tune", "continuous"),
    "fits": ("solve", "arx"),
    "networks": ("network", "arx"),
}


def write_samples(folder):
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as run:
        run_workflow(CONFIG, Path(run), "--cores=1", "--until", "network")
        for name, (rule, generator) in SAMPLES.items():
            for path in Path(run, "results/work", rule).iterdir():
                with hdf5.reading(path, name.partition("-")[0].replace("networks", "network")) as file:
                    if file.settings["generator"] == generator:
                        shutil.copyfile(path, folder / f"{name}.h5")
    with hdf5.reading(folder / "data.h5", "data") as file:
        data = file.record("1", dsfnet.Dataset)
    data.save(folder / "dataset.h5")
    dsfnet.infer(data).save(folder / "network.h5")


if __name__ == "__main__":
    write_samples(Path(__file__).parent / f"format_{hdf5.FORMAT_VERSION}")
