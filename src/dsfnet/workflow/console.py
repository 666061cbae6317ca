"""What `dsfnet run` shows of Snakemake's log: progress, warnings and the causes of a failure.

Snakemake's own log file stays whole, since only its handler for the terminal is filtered.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from dsfnet.errors import counted

_LINES_OF_PROGRESS = 10  # in a file or a pipe, where a bar cannot be redrawn
# It ends at the start of its line, so that a job's warning writes over it and not after it.
_BAR = "{percentage:3.0f}% |{bar:30}| {n} of {total} jobs, {elapsed}\r"
_UP_TO_DATE = "Nothing to be done: what was asked for is up to date."


class Console:
    """Holds messages back until it is known whether jobs are to run. If not, they were what was asked for."""

    def __init__(self, dry_run: bool) -> None:
        self._dry_run = dry_run
        self.held: list[str] = []  # the answer to a request that runs no jobs, such as --lint
        self._bar: tqdm | None = None
        self._lines = 0
        self.planned = False  # Snakemake has said which jobs there are
        self.stopped = False  # by Ctrl-C
        self.errors: list[str] = []  # Snakemake's words for what went wrong after that
        self.log_file: str | None = None

    @contextmanager
    def filtering(self, logger: logging.Logger) -> Iterator[None]:
        def attach(record: logging.LogRecord) -> bool:
            """Snakemake makes its handlers after it has started, so they are found as records pass."""
            for handler in logger.handlers:
                if isinstance(handler, logging.FileHandler):
                    self.log_file = handler.baseFilename
                elif isinstance(handler, logging.StreamHandler) and self not in handler.filters:
                    handler.addFilter(self)
            return True

        logger.addFilter(attach)
        try:
            yield
        finally:
            logger.removeFilter(attach)
            self._close_bar()

    def filter(self, record: Any) -> bool:
        """Whether Snakemake may print the record itself."""
        event, text = str(getattr(record, "event", "")), str(record.msg or "")
        if event == "run_info" and not self.planned:
            self.planned = True
            if not self._dry_run:
                self._start(record.stats["total"])
            return self._dry_run
        if text.startswith("Nothing to be done"):
            self.planned = True
            self.say(_UP_TO_DATE)
        elif text.startswith("Terminating processes on user request"):
            self.stopped = True
        elif event == "progress" and not self._dry_run:
            self._advance(record.done, record.total)
        elif event == "job_error" and not self.stopped:
            self.say(f"A job failed. Its log is {', '.join(record.log)}.")
            if record.rule_msg:  # what a cluster's scheduler said
                self.errors.append(record.rule_msg)
        elif record.levelno >= logging.ERROR and self.planned:
            self.errors.append(text)
        elif record.levelno >= logging.WARNING:
            return True
        elif text and event != "workflow_started" and not self.planned:
            self.held.append(text)
        return False

    def say(self, text: str) -> None:
        tqdm.write(text, file=sys.stderr)

    def _start(self, total: int) -> None:
        self.say(f"Running {counted(total, 'job')}." if total else _UP_TO_DATE)
        if total and sys.stderr.isatty():
            # With a size of its own, since tqdm draws nothing on a terminal that reports none.
            self._bar = tqdm(
                total=total, bar_format=_BAR, leave=False, mininterval=0, miniters=1, ncols=79, nrows=24
            )

    def _advance(self, done: int, total: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif (lines := _LINES_OF_PROGRESS * done // total) > self._lines:
            self._lines = lines
            self.say(f"{done:,} of {counted(total, 'job')} done")

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
