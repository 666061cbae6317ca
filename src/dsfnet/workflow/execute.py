"""Runs one job: its log, its share of the machine, and what is said when it fails."""

import builtins
import errno
import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from dsfnet.errors import InputError, SolverError
from dsfnet.runtime import start_up
from dsfnet.runtime.parallel import using_threads
from dsfnet.runtime.resources import peak_memory, single_threaded_blas
from dsfnet.support.hdf5 import DamagedFile
from dsfnet.workflow.plan import FAILURES, PLAN_VARIABLE, WORK, Plan, code_digest, digest
from dsfnet.workflow.recovery import write_receipt
from dsfnet.workflow.task import Task


def execute(snakemake: Any, work: Callable[[Task], None]) -> None:
    """Do `work` for the job that Snakemake describes. Its stage is the name of `work`."""
    gc.set_threshold(50_000)  # loading libraries would set off many collections, which find nothing
    plan = Plan.load(os.environ[PLAN_VARIABLE])
    job = plan.job(work.__name__, snakemake.wildcards)
    task = Task(job, plan.steps[job.key], plan.seed, snakemake.threads)
    note = FAILURES / digest(job.output)
    try:
        for earlier in FAILURES.glob(f"{note.name}.*"):
            earlier.unlink()
        if plan.code != code_digest():
            raise InputError("dsfnet's code changed while the workflow was running. Run it again.")
        with open(snakemake.log[0], "w", encoding="utf-8", buffering=1) as log:
            _logged(work, task, log)
    except KeyboardInterrupt:  # every running job gets it, and each would print a traceback
        raise SystemExit(128 + signal.SIGINT) from None
    except Exception as error:
        message = f"{task.place()}: {_explained(error, snakemake.log[0])}"
        try:  # the run ends with these notes
            FAILURES.mkdir(exist_ok=True)
            bad_input = isinstance(error, InputError) and not isinstance(error, DamagedFile)
            note.with_suffix(".input" if bad_input else ".fault").write_text(message, "utf-8", "replace")
        except OSError:
            print(f"Error: {message}", file=sys.stderr)
        raise SystemExit(1) from None
    gc.freeze()  # the last collection, at exit, can take longer than a short job


def _logged(work: Callable[[Task], None], task: Task, log: Any) -> None:
    print(f"{task.job.stage}: {task.place()}", file=log)
    # Snakemake sets these to the job's threads, which are ours to use. A BLAS that loads later reads them.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    builtins.__import__ = start_up.counted()(builtins.__import__)
    start = time.perf_counter() - start_up.seconds
    try:
        with redirect_stdout(log), redirect_stderr(log), single_threaded_blas(), using_threads(task.threads):
            work(task)
        if task.job.published:
            write_receipt(task.job)
    except Exception as error:
        print(error if isinstance(error, InputError | SolverError) else traceback.format_exc(), file=log)
        raise
    seconds = max(0.0, time.perf_counter() - start_up.seconds - start)
    print(f"computing: {seconds:.3f} s (estimated {task.job.seconds:.3f})", file=log)
    print(f"peak memory: {peak_memory() // 10**6} MB (requested {task.job.memory_mb})", file=log)


def _explained(error: Exception, log: str) -> str:
    if isinstance(error, DamagedFile) and str(error.path).startswith(WORK):
        return f"{error} Remove it with `rm {error.path}`, and run again."
    if isinstance(error, InputError | SolverError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"There is no room to write {error.filename or log}. Free some space (see `df -h .`), "
            "and run the same command again. Finished work is kept."
        )
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Ask for more with `--set-resources RULE:mem_mb=N`."
    return f"{type(error).__name__}: {error}. The traceback is in {log}."
