"""What the Snakefile and the rules ask for: the plan, in Snakemake's terms."""

import math
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from snakemake.io import ancient
from tqdm import tqdm

from dsfnet.errors import InputError
from dsfnet.workflow import recovery, spaces
from dsfnet.workflow.bundle import DEFAULT_CONFIG, ROOT
from dsfnet.workflow.config_file import check_config_file
from dsfnet.workflow.plan import FAILURES, PLAN_VARIABLE, STATE, Plan

_SAFETY = 10  # how much longer than estimated a job may take, on harder data or a slower machine
_START_UP_MINUTES = 10  # includes compiling the kernels


def default_config() -> Path:
    """The working folder's config, or else the example that comes with the workflow."""
    path = _own_config() or ROOT / DEFAULT_CONFIG
    try:
        check_config_file(path)
    except InputError as error:
        _stop(str(error), 2)
    return path


def _own_config() -> Path | None:
    return next(filter(Path.exists, [DEFAULT_CONFIG, Path(DEFAULT_CONFIG.name)]), None)


class Run:
    """Snakemake reads the Snakefile again inside every cluster job. There, the plan is loaded, not made."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        dag = workflow.dag_settings
        forced = dag is not None and (dag.forceall or dag.forcerun or dag.forcetargets)
        self._trusts_finished = workflow.is_main_process and not forced
        self._unusable: set[str] = set()
        spaces.name_python_plainly()
        if not workflow.is_main_process:
            self.plan = Plan.load(os.environ[PLAN_VARIABLE])
            return
        from dsfnet.workflow.planning import make_plan

        example = not workflow.overwrite_configfiles and _own_config() is None
        if example:
            print(
                f"There is no {DEFAULT_CONFIG} here, so the example runs. `dsfnet init` writes one.",
                file=sys.stderr,
            )
        try:
            for file in workflow.overwrite_configfiles:
                check_config_file(Path(file))
            self.plan = make_plan(config, ROOT if example else Path())
            os.environ[PLAN_VARIABLE] = str(self.plan.save(workflow.output_settings.dryrun))
            self._unusable = recovery.unusable(self.plan)
        except InputError as error:
            _stop(str(error), 2)
        except OSError as error:
            _stop(f"Cannot write in {Path.cwd()}: {error.strerror}. Put that right, and run again.", 1)

    def targets(self) -> list[str]:
        jobs = self.plan.jobs.values()
        return [file for job in jobs if job.published for file in (*job.published, job.output)]

    def dataset_files(self, but: list[str]) -> list[str]:
        """The names of a dataset's result files."""
        jobs = (job for job in self.plan.jobs.values() if job.stage == "results")
        names = dict.fromkeys(Path(file).name for job in jobs for file in job.published)
        return [name for name in names if name not in but]

    def inputs(self, stage: str) -> Callable[..., list[Any]]:
        def files(wildcards: Any) -> list[Any]:
            job = self.plan.job(stage, wildcards)
            needed = [file for group in job.inputs.values() for file in group]
            if job.output in self._unusable:
                # As Snakemake does for an incomplete file. --forcerun would also make it a target.
                self._workflow.dag.forcefiles.add(job.output)
            elif self._trusts_finished and recovery.is_finished(job):
                # An input that is made again has the same content, so it must not set off this job too.
                return [
                    ancient(file) for file in needed if os.path.exists(file) and file not in self._unusable
                ]
            return needed

        return files

    def key(self, stage: str) -> Callable[..., str]:
        return lambda wildcards: self.plan.job(stage, wildcards).key

    def conda_environment(self, wildcards: Any) -> None:
        """None, so that --use-conda builds none: a job must run the very code that its key stands for."""

    def threads(self, stage: str) -> Callable[..., int]:
        return lambda wildcards: self.plan.job(stage, wildcards).threads

    def memory(self, stage: str) -> Callable[..., int]:
        """Megabytes, doubled on each retry."""
        return lambda wildcards, attempt: self.plan.job(stage, wildcards).memory_mb * 2 ** (attempt - 1)

    def minutes(self, stage: str) -> Callable[..., int]:
        """The time limit, doubled on each retry."""

        def limit(wildcards: Any, attempt: int) -> int:
            minutes = _START_UP_MINUTES + math.ceil(_SAFETY * self.plan.job(stage, wildcards).seconds / 60)
            return minutes * 2 ** (attempt - 1)

        return limit

    def start(self) -> None:
        """Take the folder for this run. Unlike Snakemake's lock, this one ends when the process is killed."""
        import filelock

        self._lock = filelock.FileLock(STATE / "lock")
        try:
            self._lock.acquire(timeout=0)
        except filelock.Timeout:
            _stop(f"Another run is at work in {Path.cwd()}. Wait for it, or stop it, and run again.", 1)
        except (OSError, NotImplementedError):
            print("This file system has no locks. Start only one run at a time here.", file=sys.stderr)
        shutil.rmtree(FAILURES, ignore_errors=True)
        recovery.remove_abandoned()
        _drop_default_rate_limit(self._workflow.scheduler)
        spaces.quote_status_command(self._workflow.executor_settings)

    def explain_failures(self) -> None:
        """End with the causes, which would otherwise be far up the screen or on another machine."""
        notes = {path: path.read_text("utf-8", "replace") for path in sorted(FAILURES.glob("*"))}
        if causes := list(dict.fromkeys(filter(None, notes.values()))):
            more = [f"{len(causes) - 10} more are in {FAILURES}."] if len(causes) > 10 else []
            bad_input = all(path.suffix == ".input" for path in notes)
            _stop("\nError: ".join(causes[:10] + more), 2 if bad_input else 1)


def _drop_default_rate_limit(scheduler: Any) -> None:
    """With a limit, each finished job leaves a timer that wakes Snakemake's scheduler every second for good.

    After some hundred jobs that takes a whole core. No flag turns off the default of 100 jobs a second.
    """
    limiter = getattr(scheduler, "job_rate_limiter", None)
    if limiter is not None and (limiter.max_jobs, limiter.timespan) == (100, 1):
        scheduler.job_rate_limiter = None


def _stop(message: str, code: int) -> NoReturn:
    tqdm.write(f"Error: {message}", file=sys.stderr)  # clear of a progress bar
    raise SystemExit(code)
