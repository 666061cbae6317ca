"""One large ARX network through the workflow, with each method: time, accuracy and peak memory.

python -m benchmarks.scale [--nodes 1000] [--methods auto gsmc] [--cores 2] [--keep FOLDER]
"""

import argparse
import csv
import tempfile
from pathlib import Path

from benchmarks.workflow_runs import job_logs, print_stages, run_workflow
from dsfnet.solvers import METHODS

EDGES_PER_NODE = 2
SCORES = "results/studies/scale/scores.tsv"


def measure(method: str, nodes: int, cores: int, folder: Path) -> None:
    study = {
        "networks": 1,
        "nodes": nodes,
        "density": EDGES_PER_NODE / nodes,
        "experiments": 3,
        "samples": 1000,
    }
    config = {"seed": 1, "studies": {"scale": study | {"methods": [method]}}}
    wall, _ = run_workflow(config, folder, SCORES, "--cores", cores)
    logs = job_logs(folder)
    with open(folder / SCORES, newline="") as file:
        (scores,) = csv.DictReader(file, delimiter="\t")
    accuracy = ", ".join(f"{name} {float(scores[name]):.3f}" for name in ("precision", "tpr", "aupr"))
    computing, peak = sum(log.seconds for log in logs), max(log.peak_mb for log in logs)
    print(
        f"{method}: {wall:.0f} s of wall time, {computing:.0f} s of computing, {peak} MB at most; {accuracy}"
    )
    print_stages(logs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a new folder for the results")
    arguments = parser.parse_args()
    print(f"{arguments.nodes:,} nodes, 3 experiments of 1,000 samples, {arguments.cores} cores")
    with tempfile.TemporaryDirectory() as temporary:
        for method in arguments.methods:
            measure(method, arguments.nodes, arguments.cores, (arguments.keep or Path(temporary)) / method)


if __name__ == "__main__":
    main()
