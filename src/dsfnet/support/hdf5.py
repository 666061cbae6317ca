"""dsfnet's HDF5 container: a header, and named records.

A record is a dataclass. It becomes a group whose arrays are datasets at their field paths, and whose
other fields are the JSON text `fields`, so that users' names never become HDF5 paths.
The field names of stored dataclasses are therefore part of the format.
"""

import dataclasses
import errno
import functools
import io
import json
import os
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import h5py
import numpy as np

from dsfnet._version import __version__
from dsfnet.errors import InputError, listing
from dsfnet.support.files import PathLike, replacing

FORMAT_VERSION = 2
_CLASS = "$class"  # names the subclass, where a field may hold any of its type's `stored_classes()`
_LARGE = 2**24  # bytes, from which an array is worth mapping
# HDF5 1.8's layout, which has checksums on its own structure.
_LAYOUT = {"libver": "v108", "track_order": True, "alignment_threshold": _LARGE, "alignment_interval": 4096}

Record = TypeVar("Record")


class DamagedFile(InputError):
    """A file cannot be read as HDF5."""

    def __init__(self, path: PathLike, cause: object) -> None:
        super().__init__(path, str(cause))  # pickle makes an exception again from these
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} is damaged or is not an HDF5 file ({self.args[1]})."


class _OtherFields(Exception):
    """A record's fields are not those of its class."""


def write(
    path: PathLike, kind: str, records: Iterable[tuple[str, Any]], settings: Mapping[str, Any], seed: int
) -> None:
    """Write (key, record) pairs, one at a time, to a file that appears whole or not at all."""
    with (
        replacing(path) as temporary,
        _Sink(temporary, str(path)) as sink,
        h5py.File(sink, "w", **_LAYOUT) as file,
    ):
        texts = {
            "format": "dsfnet",
            "package_version": __version__,
            "kind": kind,
            "settings": json.dumps(settings),
        }
        file.attrs.update({name: _fixed(text) for name, text in texts.items()})
        file.attrs.update(format_version=FORMAT_VERSION, seed=seed)
        for key, record in records:
            group = file.create_group(key)
            group["fields"] = _fixed(json.dumps(_pack(record, group, "arrays")))
            if sink.failure:
                break


def _fixed(text: str) -> np.bytes_:
    """Text of variable length would go to a heap with no checksum, where one bad byte can hang the reader."""
    return np.bytes_(text.encode("ascii"))


class _Sink(io.FileIO):
    """Keeps a failed write from HDF5, which would crash the process, and raises it when the block ends."""

    def __init__(self, temporary: PathLike, target: str) -> None:
        super().__init__(temporary, "w+")
        self._target = target
        self.failure: BaseException | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def __exit__(self, *exception: object) -> None:
        self.close()
        if isinstance(self.failure, OSError):
            self.failure.filename = self._target
        if self.failure:
            raise self.failure from None


class Reader:
    """An open file. Only the records asked for are read."""

    def __init__(self, file: h5py.File, path: PathLike) -> None:
        self._file, self._path = file, path
        with _noticing_damage(path):
            if not np.array_equal(file.attrs.get("format", b""), b"dsfnet"):
                raise InputError(f"{path} is an HDF5 file that dsfnet did not write.")
            self.version = int(file.attrs["format_version"])
            if self.version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {self.version}, from a later dsfnet. Upgrade it."
                )
            self.kind = file.attrs["kind"].decode()
            self.seed = int(file.attrs["seed"])
            self.settings: dict[str, Any] = json.loads(file.attrs["settings"])
            self._writer = file.attrs["package_version"].decode()

    def keys(self) -> list[str]:
        with _noticing_damage(self._path):
            return list(self._file)

    def record(self, key: str, cls: type[Record], mapped: bool = False) -> Record:
        """With `mapped`, large arrays are read from the file only where they are used, so it must stay."""
        fields = self._fields(key, mapped)
        try:
            return _unpack(_from_format_1(fields, cls) if self.version == 1 else fields, cls)
        except _OtherFields as error:
            raise InputError(
                f"{self._path} was written by dsfnet {self._writer}, and this one ({__version__}) "
                f"cannot use it: {error}."
            ) from None

    def _fields(self, key: str, mapped: bool) -> dict[str, Any]:
        """A record as JSON values and arrays. No class takes part, so what fails here is the file."""

        def resolved(value: dict[str, Any]) -> Any:
            path = value.get("$array")
            is_array = len(value) == 1 and isinstance(path, str) and path.startswith("arrays/")
            return self._array(group, value["$array"], mapped) if is_array else value

        with _noticing_damage(self._path):
            group = self._file[key]
            return json.loads(group["fields"][()], object_hook=resolved)

    def _array(self, group: h5py.Group, path: str, mapped: bool) -> np.ndarray:
        """Through h5py's low level, which is several times quicker on a record's many small arrays."""
        stored = h5py.h5d.open(group.id, path.encode())
        shape, dtype = stored.shape, stored.dtype
        if mapped and dtype.kind == "f" and stored.get_storage_size() >= _LARGE:
            return np.asarray(np.memmap(self._path, dtype, "c", stored.get_offset(), shape))
        array = np.empty(shape, dtype)
        stored.read(h5py.h5s.ALL, h5py.h5s.ALL, array)
        return array


def _from_format_1(fields: Any, hint: Any) -> Any:
    """A dataclass whose fields have changed has `from_format_1`, which maps the old ones to the new."""
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        fields = {name: _from_format_1(item, _hints(hint).get(name)) for name, item in fields.items()}
    return hint.from_format_1(fields) if hasattr(hint, "from_format_1") else fields


@contextmanager
def _noticing_damage(path: PathLike) -> Iterator[None]:
    """h5py reports a damaged file in several ways, depending on which part is hit.

    Keep the block to reading, or a fault in our own code would be blamed on the file.
    """
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it.") from None
    except OSError as error:
        if error.errno in (None, 0, errno.EINVAL, errno.EOVERFLOW):  # the last two: an impossible offset
            raise DamagedFile(path, error) from None
        raise InputError(f"{path} cannot be read: {os.strerror(error.errno or 0)}.") from None
    except (KeyError, RuntimeError, ValueError) as error:
        raise DamagedFile(path, error) from None


@contextmanager
def opened(path: PathLike) -> Iterator[h5py.File]:
    """Any HDF5 file, to read. It takes no lock, since ours never change once written."""
    with ExitStack() as stack:
        with _noticing_damage(path):
            try:
                file = h5py.File(path, "r", locking=False)
            except OSError:
                # HDF5 refuses a file that this process has open with other flags, as in the user's own
                # h5py. Through a Python file, which is slower, it does not see that the two are one.
                file = h5py.File(stack.enter_context(open(path, "rb")), "r")
        yield stack.enter_context(file)


@contextmanager
def reading(path: PathLike, *kinds: str) -> Iterator[Reader]:
    """Open a file of one of these kinds."""
    with opened(path) as file:
        reader = Reader(file, path)
        if reader.kind not in kinds:
            raise InputError(f"{path} holds {reader.kind} results, not {' or '.join(kinds)}.")
        yield reader


def _pack(value: Any, group: h5py.Group, path: str) -> Any:
    if isinstance(value, np.ndarray):
        group[path] = value
        return {"$array": path}
    if dataclasses.is_dataclass(value):
        named = {_CLASS: type(value).__name__} if hasattr(value, "stored_classes") else {}
        return named | {
            f.name: _pack(getattr(value, f.name), group, f"{path}/{f.name}")
            for f in dataclasses.fields(value)
        }
    if isinstance(value, list | tuple):
        return [_pack(item, group, f"{path}/{index}") for index, item in enumerate(value)]
    if isinstance(value, Mapping):
        return {key: _pack(item, group, f"{path}/{index}") for index, (key, item) in enumerate(value.items())}
    return value.item() if isinstance(value, np.generic) else value


_hints = functools.cache(typing.get_type_hints)


def _unpack(value: Any, hint: Any) -> Any:
    """Make the dataclasses and tuples that `hint` names. Arrays need no hint: the file marks them."""
    if not isinstance(value, dict | list):
        return value
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        hint = typing.get_args(hint)[0]
    arguments = typing.get_args(hint)
    if isinstance(value, list):
        items = [_unpack(item, arguments[0] if arguments else Any) for item in value]
        return tuple(items) if typing.get_origin(hint) is tuple else items
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        if hasattr(hint, "stored_classes"):
            value, known = dict(value), {cls.__name__: cls for cls in hint.stored_classes()}
            if (name := value.pop(_CLASS, None)) not in known:
                raise _OtherFields(f"it has an unknown {hint.__name__}, {name!r}")
            hint = known[name]
        _require_fields(hint, value)
        return hint(**{name: _unpack(item, _hints(hint)[name]) for name, item in value.items()})
    return {key: _unpack(item, arguments[-1] if arguments else Any) for key, item in value.items()}


def _require_fields(cls: type, stored: Mapping[str, Any]) -> None:
    fields = dataclasses.fields(cls)
    needed = {f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING}
    if unknown := stored.keys() - {f.name for f in fields}:
        raise _OtherFields(f"its {cls.__name__} has the unknown fields {listing(sorted(unknown))}")
    if missing := needed - stored.keys():
        raise _OtherFields(f"its {cls.__name__} lacks the fields {listing(sorted(missing))}")
