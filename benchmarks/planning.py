"""Planning a sweep ten times the size of config/paper.yaml, beside Snakemake on 15,000 trivial jobs.

python -m benchmarks.planning
"""

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.workflow_runs import paper_config, run_workflow, snakemake

TRIVIAL = """
rule all:
    input: expand("out/{number}", number=range(15_000))
rule one:
    output: "out/{number}"
    shell: "touch {output}"
"""


def ten_papers() -> dict:
    """Every study at ten values of a setting that no stage can share."""
    studies = paper_config()["studies"]
    variations = [0.02 * step for step in range(1, 11)]
    return {"studies": {name: study | {"variation": variations} for name, study in studies.items()}}


def _measure(label: str, dry_run: Callable[[], tuple[float, str]]) -> tuple[float, int]:
    before = os.times()
    _, printed = dry_run()
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    jobs = int(re.findall(r"^total\s+(\d+)", printed, re.MULTILINE)[-1])
    print(f"{label}: {jobs:,} jobs, planned in {seconds:.1f} s of CPU")
    return seconds, jobs


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "Snakefile").write_text(TRIVIAL)
        peer, _ = _measure("trivial jobs", lambda: snakemake(folder, "--dry-run"))
        ours, jobs = _measure("ten papers", lambda: run_workflow(ten_papers(), folder / "ten", "--dry-run"))
    print(f"ratio: {ours / peer:.2f}")
    print(f"a run leaves about {3 * jobs:,} files: an output, a log and Snakemake's record for each job")


if __name__ == "__main__":
    main()
