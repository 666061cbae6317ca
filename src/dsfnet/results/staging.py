"""A set of files that replaces the earlier set whole, or not at all."""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dsfnet.errors import InputError

_PREFIX = ".dsfnet-partial-"
_ABANDONED_AFTER_SECONDS = 3600


@contextmanager
def staging(folder: Path, obsolete: Iterable[str]) -> Iterator[Path]:
    """An empty folder. If the block succeeds, its files move into `folder`, and the `obsolete` ones go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        workspace = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))
    except OSError as error:
        raise InputError(
            f"Cannot write results to {folder}: {error.strerror}. Choose another folder."
        ) from None
    new, earlier = workspace / "new", workspace / "earlier"
    try:
        new.mkdir()
        earlier.mkdir()
        yield new
        names = sorted(path.name for path in new.iterdir())
        for name in names:
            with open(new / name, "rb+") as file:
                os.fsync(file.fileno())
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder, where a result must go. Move it away.")
        # All old files leave before a new one arrives, so that two runs are never side by side.
        leaving = [name for name in (*names, *obsolete) if os.path.lexists(folder / name)]
        moves = [(folder / name, earlier / name) for name in leaving]
        with _signals_held():
            _move_all([*moves, *((new / name, folder / name) for name in names)])
            shutil.rmtree(earlier, ignore_errors=True)
    finally:
        # If even putting the earlier files back has failed, this is their only copy.
        if not any(earlier.glob("*")):
            shutil.rmtree(workspace, ignore_errors=True)
    _remove_abandoned(folder)


def _remove_abandoned(folder: Path) -> None:
    """Remove what killed runs have left. A recent workspace may belong to a run that is still writing."""
    for workspace in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - workspace.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(workspace)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            os.replace(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            os.replace(destination, source)
        raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and a scheduler's request to stop until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in received:
            signal.raise_signal(pending)
