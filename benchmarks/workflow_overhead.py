"""What the workflow adds to the computing time of config/paper.yaml on two cores.

python -m benchmarks.workflow_overhead [--keep FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.workflow_runs import job_logs, paper_config, print_stages, run_workflow

CORES = 2


def ratio(folder: Path | None = None) -> float:
    """Wall time over the jobs' summed computing time per core. Loading modules and kernels is not computing.

    The results stay in `folder`, if one is given. It must not hold an earlier run.
    """
    with tempfile.TemporaryDirectory() as temporary:
        _compile_kernels(Path(temporary, "warm-up"))
        folder = folder or Path(temporary, "paper")
        if (folder / "logs").exists():
            raise SystemExit(f"{folder} holds an earlier run.")
        wall, _ = run_workflow(paper_config(), folder, "--cores", CORES)
        logs = job_logs(folder)
    computing = sum(log.seconds for log in logs)
    print(f"config/paper.yaml: {len(logs)} jobs, {wall:.0f} s of wall time, {computing:.0f} s of computing")
    print_stages(logs)
    return wall / (computing / CORES)


def _compile_kernels(folder: Path) -> None:
    small = {"networks": 1, "nodes": 4, "samples": 100}
    studies = {
        "arx": small | {"methods": ["gsbl", "gsmc"]},
        "continuous": small
        | {"generator": "continuous", "methods": [{"method": "girl1", "lam": "first_network"}]},
    }
    run_workflow({"studies": studies}, folder, "--cores", CORES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, help="a new folder for the results")
    print(f"ratio: {ratio(parser.parse_args().keep):.2f}")
