"""The cluster profiles on a real Slurm. Run by `make test-cluster`."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.workflow.cluster import one_node_slurm, wait_for

pytestmark = pytest.mark.cluster

ROOT = Path(__file__).parents[2]
CONFIG = {
    "seed": 3,
    "studies": {"small": {"networks": 2, "nodes": 4, "samples": 200, "methods": ["gsmc"]}},
    "datasets": {
        "my data (2)": {
            "files": [str(ROOT / "config/example/*.csv")],
            "inputs": ["light"],
            "methods": ["gsmc"],
        }
    },
    "jobs": {"nodes_per_job": 3},
}
RESULTS = ("results/studies/small/scores.tsv", "results/datasets/my data (2)/gsmc/edges.tsv")
# This cluster has no accounting database, and nothing else to do than to answer.
ARGUMENTS = {
    "slurm": [
        "--slurm-status-command=squeue",
        "--slurm-no-account",
        "--slurm-init-seconds-before-status-checks=3",
    ],
    "generic": [],
}


@pytest.fixture(scope="module")
def cluster():
    with one_node_slurm() as started:
        yield started


@pytest.fixture(scope="module")
def local(workflow_in, tmp_path_factory):
    workflow = workflow_in(tmp_path_factory.mktemp("local"))
    workflow.run(CONFIG | {"jobs": {}})
    return workflow.folder


@pytest.mark.parametrize("profile", ARGUMENTS)
def test_a_run_with_a_cancelled_job_equals_a_local_one(profile, local, cluster, workflow):
    earlier = {job for job, _, _ in cluster.jobs()}
    copy = shutil.copytree(ROOT / "workflow/profiles" / profile, workflow.folder / "my profile")
    arguments = ["--profile", copy, "--seconds-between-status-checks=2"]
    command = workflow.command(CONFIG, *arguments, *ARGUMENTS[profile])
    output = workflow.folder / "output.txt"

    def solving():
        assert run.poll() is None, output.read_text()
        return [job for job, state, name in cluster.jobs() if state == "RUNNING" and "solve" in name]

    with output.open("w") as file:
        run = subprocess.Popen(
            command, cwd=workflow.folder, env=cluster.environment, stdout=file, stderr=file
        )
    try:
        cancelled = wait_for(solving, "an inference job", seconds=600)[0]
        cluster.ask("scancel", cancelled)
        assert run.wait(timeout=900) == 0, output.read_text()
    finally:
        run.kill()

    jobs = {job: (state, name) for job, state, name in cluster.jobs() if job not in earlier}
    assert jobs[cancelled][0] == "CANCELLED"
    assert sum("solve" in name for _, name in jobs.values()) == 4 + 1
    assert not any("scores" in name or "figures" in name for _, name in jobs.values())
    memory = cluster.ask("squeue", "--noheader", "--states=all", "--format=%i %m").splitlines()
    asked = {
        job: float(size.rstrip("MG")) * (1024 if "G" in size else 1) for job, size in map(str.split, memory)
    }
    assert max(asked[job] for job, (_, name) in jobs.items() if "solve" in name) > 1.8 * asked[cancelled]
    for file in RESULTS:
        assert (workflow.folder / file).read_text() == (local / file).read_text()
