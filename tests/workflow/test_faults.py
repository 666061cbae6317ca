"""After a fault, running again repeats only the lost work and gives the results of an undisturbed run."""

import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.workflow.cluster import wait_for

SCORES = "results/studies/s/scores.tsv"

# Loaded at the start of every Python process. It steps in where the last node is solved.
SABOTEUR = """
import sys
if sys.orig_argv[-1].endswith("solve.py"):
    import dataclasses, os, pathlib, signal, time
    from dsfnet.errors import SolverError
    from dsfnet.inference import stages
    from dsfnet.solvers import girl1

    def fail(*arguments):
        raise SolverError("it diverged")

    def solve_node(regression, settings, node, seed, original=stages.solve_node):
        if node == 3:
            {action}
        return original(regression, settings, node, seed)

    stages.solve_node = solve_node
"""


def config(lam=0.1, **study):
    study = {"networks": 2, "nodes": 4, "samples": 60, "methods": [{"method": "girl1", "lam": lam}], **study}
    return {"studies": {"s": study}, "jobs": {"nodes_per_job": 2}}


@pytest.fixture(scope="module")
def undisturbed(workflow_in, tmp_path_factory):
    workflow = workflow_in(tmp_path_factory.mktemp("undisturbed"))
    workflow.run(config(), SCORES)
    return workflow.folder


@pytest.fixture
def finished(undisturbed, workflow):
    shutil.copytree(undisturbed, workflow.folder, dirs_exist_ok=True)
    return workflow


@pytest.fixture
def unfinished(finished):
    """The last batch of nodes is still to be solved."""
    for path in (file(finished, "solve"), file(finished, "network"), finished.folder / SCORES):
        path.unlink()
    return finished


def file(workflow, stage):
    return sorted(workflow.folder.glob(f"results/work/{stage}/*.h5"))[-1]


def sabotaged(workflow, action):
    (workflow.folder / "hook").mkdir()
    (workflow.folder / "hook/sitecustomize.py").write_text(SABOTEUR.format(action=action))
    paths = [str(workflow.folder / "hook"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def rerun(workflow, undisturbed):
    """Run again, check the scores, and return the stages of the files that were written."""

    def written():
        return {
            (path.parent.name, path.stat().st_mtime_ns)
            for path in workflow.folder.glob("results/work/*/[!.]*.h5")
        }

    before = written()
    workflow.run(config(), SCORES)
    assert (workflow.folder / SCORES).read_bytes() == (undisturbed / SCORES).read_bytes()
    return sorted(stage for stage, _ in written() - before)


def test_a_killed_job(unfinished, undisturbed):
    unfinished.run(
        config(), SCORES, code=1, env=sabotaged(unfinished, "os.kill(os.getpid(), signal.SIGKILL)")
    )
    assert rerun(unfinished, undisturbed) == ["network", "solve"]


def test_a_killed_snakemake_and_a_second_one(unfinished, undisturbed):
    environment = sabotaged(unfinished, "pathlib.Path('waiting').touch(); time.sleep(300)")
    command = unfinished.command(config(), SCORES)
    with subprocess.Popen(command, cwd=unfinished.folder, env=environment, start_new_session=True) as run:
        try:
            wait_for((unfinished.folder / "waiting").exists, "the job to start")
            assert "Another run is at work" in unfinished.run(config(), SCORES, code=1)
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    (abandoned,) = unfinished.folder.glob("results/work/solve/.*")
    os.utime(abandoned, (0, 0))
    assert rerun(unfinished, undisturbed) == ["network", "solve"]
    assert not abandoned.exists()


def test_a_job_refuses_other_code_than_was_planned(unfinished):
    environment = sabotaged(unfinished, "pass")
    with open(unfinished.folder / "hook/sitecustomize.py", "a") as hook:
        hook.write("    from dsfnet.workflow import plan\n    plan.code_digest = lambda: 'other'\n")
    assert "code changed while" in unfinished.run(config(), SCORES, code=2, env=environment)


def test_a_job_keeps_to_its_threads(unfinished):
    count = "[pool['num_threads'] for pool in __import__('threadpoolctl').threadpool_info()]"
    workers = "__import__('threading').active_count() - 1"
    environment = sabotaged(unfinished, f"pathlib.Path('threads').write_text(str((max({count}), {workers})))")
    unfinished.run(
        config() | {"jobs": {"nodes_per_job": 2, "threads_per_job": 2}}, "--until", "solve", env=environment
    )
    assert (unfinished.folder / "threads").read_text() == "(1, 1)"  # of BLAS, and beside the main thread


def test_a_full_disk(unfinished, undisturbed):
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, (4000, 4000))"
    printed = unfinished.run(config(), SCORES, code=1, env=sabotaged(unfinished, limit))
    lost = max(undisturbed.glob("results/work/solve/*.h5")).relative_to(undisturbed)
    assert f"no room to write {lost}" in printed
    assert len(list(unfinished.folder.glob("results/work/solve/*"))) == 1
    assert rerun(unfinished, undisturbed) == ["network", "solve"]


def test_a_failed_solver_is_named_and_never_scored(unfinished):
    action = "girl1.SOLVER = dataclasses.replace(girl1.SOLVER, solve=fail)"
    printed = unfinished.run(config(), SCORES, "--keep-going", code=1, env=sabotaged(unfinished, action))
    assert printed.splitlines()[-1].endswith("network 1: girl1 failed on node 'y4': it diverged")
    assert not (unfinished.folder / SCORES).exists()


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, path.stat().st_size - 1)])
def test_a_lost_regression_does_not_repeat_the_nodes_that_are_solved(harm, unfinished, undisturbed):
    harm(file(unfinished, "assemble"))
    assert rerun(unfinished, undisturbed) == ["assemble", "network", "solve"]


def test_damage_inside_a_file_names_the_remedy(unfinished):
    path = file(unfinished, "assemble")
    path.write_bytes(path.read_bytes()[:100].ljust(path.stat().st_size, b"\0"))
    assert f"`rm {path.relative_to(unfinished.folder)}`" in unfinished.run(config(), SCORES, code=1)


def test_files_that_nothing_needs_are_not_made_again(finished):
    for stage in ("simulate", "assemble", "solve"):
        shutil.rmtree(finished.folder / "results/work" / stage)
    assert "Nothing to be done" in finished.run(config(), SCORES)


def test_a_setting_changed_and_changed_back(finished, undisturbed):
    finished.run(config(lam=100), SCORES)
    assert finished.scores("s").tpr.max() == 0
    assert rerun(finished, undisturbed) == []


def test_a_changed_setting_is_noticed_without_snakemakes_records(finished):
    shutil.rmtree(finished.folder / ".snakemake")
    printed = finished.run(config(methods=[{"method": "girl1", "lam": 0.1, "label": "renamed"}]), "--dry-run")
    assert "rule scores:" in printed
    assert "rule solve:" not in printed


def test_bad_input_found_by_a_job_keeps_earlier_results(finished, undisturbed):
    printed = finished.run(config(samples=5), SCORES, code=2)
    assert "Too few samples" in printed.splitlines()[-1]
    assert "Traceback" not in printed
    assert (finished.folder / SCORES).read_bytes() == (undisturbed / SCORES).read_bytes()
