"""The HDF5 container, and files of format version 1."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest

import dsfnet
from dsfnet.generators import GENERATORS
from dsfnet.inference.fits import Fits
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, combine
from dsfnet.regression.assembly import Regression
from dsfnet.regression.structure import Structure
from dsfnet.support import hdf5
from dsfnet.support.arrays import Floats
from dsfnet.workflow.inference_jobs import Tuning

SAMPLES = Path(__file__).parent / "format_1"


@dataclass
class Record:
    names: tuple[str, ...]
    parts: dict[str, Floats]


def sample(name, kind, cls):
    with hdf5.reading(SAMPLES / f"{name}.h5", kind) as file:
        return file.record("1", cls)


def test_results_and_datasets_of_version_1_open():
    data, network = dsfnet.read(SAMPLES / "dataset.h5"), dsfnet.load(SAMPLES / "network.h5")
    assert data.signals == network.signals == ("y1", "y2", "u")
    assert np.array_equal(data.experiments[0].values, network.data.experiments[0].values)
    assert data.experiments[0].values.shape == (30, 3)
    assert len(network.edges) == 4


def test_intermediate_files_of_version_1_open():
    for name, generator in GENERATORS.items():
        assert sample(f"truth-{name}", "truth", generator.system).adjacency.shape == (2, 2)
    assert sample("tuning", "tuning", Tuning).lam > 0
    regression = sample("regression", "regression", Regression)
    again = assemble(sample("data", "data", dsfnet.Dataset), sample("structure", "structure", Structure))
    assert np.allclose(again.moments.gram, regression.moments.gram)
    network = combine(regression, [sample("fits", "fits", Fits)], Settings.parse(), seed=0)
    assert list(network.edges.score) == list(sample("networks", "network", dsfnet.Network).edges.score)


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
