"""The HDF5 container, and the stored files of each format version."""

import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pytest

import dsfnet
from dsfnet.support import hdf5
from dsfnet.support.arrays import Floats

SAMPLES = Path(__file__).parent / "format_1"


@dataclass
class Record:
    names: tuple[str, ...]
    parts: dict[str, Floats]


@pytest.mark.parametrize("folder", sorted(SAMPLES.parent.glob("format_[0-9]*")), ids=lambda path: path.name)
def test_results_and_datasets_of_every_version_open(folder):
    data, network = dsfnet.read(folder / "dataset.h5"), dsfnet.load(folder / "network.h5")
    assert data.signals == network.signals == ("y1", "y2", "u")
    assert np.array_equal(data.experiments[0].values, network.data.experiments[0].values)
    assert data.experiments[0].values.shape == (30, 3)
    assert len(network.edges) == 4


def test_arrays_are_known_by_their_mark_whatever_their_type_hint(tmp_path):
    @dataclass
    class Loose:
        values: Any
        by_name: dict[str, Any]

    hdf5.write(tmp_path / "a.h5", "x", [("1", Loose(np.arange(3), {"$array": "a name"}))], {}, 0)
    with hdf5.reading(tmp_path / "a.h5", "x") as file:
        record = file.record("1", Loose)
    assert (record.values.tolist(), record.by_name) == ([0, 1, 2], {"$array": "a name"})


@pytest.mark.parametrize("fault", [IndexError, KeyError, ValueError, RuntimeError])
@pytest.mark.parametrize("door", [dsfnet.load, dsfnet.read])
def test_a_fault_of_ours_is_not_called_damage(monkeypatch, door, fault):
    def failing(self):
        raise fault("ours")

    monkeypatch.setattr(dsfnet.Dataset, "__post_init__", failing)
    with pytest.raises(fault) as caught:
        door(SAMPLES / "network.h5")
    assert type(caught.value) is fault


def test_other_fields_are_named_and_not_called_damage(tmp_path):
    @dataclass
    class Fewer:
        names: tuple[str, ...]

    hdf5.write(tmp_path / "a.h5", "x", [("more", Record(("a",), {})), ("fewer", Fewer(("a",)))], {}, 0)
    with hdf5.reading(tmp_path / "a.h5", "x") as file:
        with pytest.raises(dsfnet.InputError, match="cannot use it: its Fewer has the unknown fields parts"):
            file.record("more", Fewer)
        with pytest.raises(dsfnet.InputError, match="cannot use it: its Record lacks the fields parts"):
            file.record("fewer", Record)


def test_a_folder_is_not_called_damage(tmp_path):
    with pytest.raises(dsfnet.InputError, match="cannot be read: Is a directory"):
        dsfnet.load(tmp_path)


def test_a_file_cut_short_is_damaged_and_the_error_can_be_pickled(tmp_path):
    (tmp_path / "a.h5").write_bytes((SAMPLES / "network.h5").read_bytes()[:5000])
    with pytest.raises(hdf5.DamagedFile, match="a.h5 is damaged") as caught:
        dsfnet.load(tmp_path / "a.h5")
    again = pickle.loads(pickle.dumps(caught.value))
    assert (str(again), again.path) == (str(caught.value), tmp_path / "a.h5")


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_is_open_in_h5py_is_read(tmp_path, mode):
    (tmp_path / "a.h5").write_bytes((SAMPLES / "network.h5").read_bytes())
    with h5py.File(tmp_path / "a.h5", mode) as held:
        assert dsfnet.load(tmp_path / "a.h5").nodes == dsfnet.read(tmp_path / "a.h5").nodes == ("y1", "y2")
        assert "network" in held


@pytest.mark.parametrize("mapped", [False, True])
def test_any_names_and_large_arrays_come_back(tmp_path, mapped):
    large = np.random.default_rng(0).random((1500, 1500))
    hdf5.write(
        tmp_path / "a.h5",
        "x",
        [("1", Record(("a/b", "\0", "ü"), {"../": np.ones(3), "": large}))],
        {"long": "x" * 10**5},
        0,
    )
    for _ in range(2):
        with hdf5.reading(tmp_path / "a.h5", "x") as file:
            record = file.record("1", Record, mapped)
        assert record.names == ("a/b", "\0", "ü")
        assert np.array_equal(record.parts[""], large)
        assert record.parts[""].flags.aligned
        assert isinstance(record.parts[""].base, np.memmap) == mapped
        record.parts[""][0] = 0  # never reaches the file


def test_a_later_version_is_refused(tmp_path):
    hdf5.write(tmp_path / "a.h5", "network", [], {}, 0)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["format_version"] = hdf5.FORMAT_VERSION + 1
    with pytest.raises(dsfnet.InputError, match="from a later dsfnet"):
        dsfnet.load(tmp_path / "a.h5")


def test_reading_takes_no_lock(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    (tmp_path / "a.h5").write_bytes((SAMPLES / "network.h5").read_bytes())
    with open(tmp_path / "a.h5", "rb+") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert dsfnet.load(tmp_path / "a.h5").nodes == ("y1", "y2")


def test_a_write_that_finds_no_room_leaves_the_earlier_file(tmp_path):
    (tmp_path / "a.h5").write_text("earlier")
    code = """if True:
        import resource, sys, dsfnet
        network = dsfnet.load(sys.argv[1])
        for limit in range(100, 12000, 1000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
            try:
                network.save("a.h5")
            except OSError as error:
                print(error.filename)
    """
    done = subprocess.run(
        [sys.executable, "-B", "-c", code, SAMPLES / "network.h5"], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, [b"a.h5"] * 12, b"")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.h5", "earlier")]
