import datetime
import gzip
import io
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from dsfnet.errors import InputError
from dsfnet.reading import read
from dsfnet.runtime import resources
from dsfnet.support import hdf5
from tests.reading.samples import NAMES, TIME, VALUES, assert_clean, codes, joined, labelled, table

DEFAULT = ["y1", "y2", "y3"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def typed(experiment, times=TIME):
    return [["time", *NAMES]] + [[t, *row] for t, row in zip(times, VALUES[experiment].tolist(), strict=True)]


def test_a_sheet_per_experiment(tmp_path):
    moved = [[None, "Treated"], [], *([None, *row] for row in typed(1))]
    path = workbook(tmp_path / "b.xlsx", control=typed(0), treated=moved, contact=[["Ask the lab"]])
    data = read(path)
    assert_clean(data, 2)
    assert [e.name for e in data.experiments] == ["control", "treated"]
    assert codes(data) == {"sheet-skipped", "rows-skipped"}
    assert_clean(read(path, sheet="Control"))


def test_one_sheet_with_numbers_stored_as_text(tmp_path):
    assert_clean(read(workbook(tmp_path / "b.xlsx", all=labelled())), 2)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: datetime.datetime(2024, 1, 2, 23) + datetime.timedelta(minutes=t),
        lambda t: datetime.time(8 + int(t // 60), int(t % 60)),
        lambda t: datetime.timedelta(minutes=t),
    ],
)
def test_times_in_a_sheet(tmp_path, stamp):
    data = read(workbook(tmp_path / "b.xlsx", a=typed(0, map(stamp, TIME))))
    assert_clean(data)
    assert (data.experiments[0].name, data.time_unit) == ("b", "min")


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    assert_clean(read(tmp_path / "a.npy"), 2, DEFAULT, period=1)
    np.save(tmp_path / "b.npy", VALUES[0].T)
    assert_clean(read(tmp_path / "b.npy", layout="rows", period=10), 1, DEFAULT)


VARIABLES = {
    "matrix": ({"data": VALUES[0], "Ts": 10.0}, 1, DEFAULT),
    "named": ({"t": TIME, "data": VALUES[0], "names": np.array(NAMES)}, 1, NAMES),
    "turned": ({"t": TIME, "data": VALUES[0].T, "names": np.array(NAMES)}, 1, NAMES),
    "vectors": (
        {"time": TIME, "a": VALUES[0, :, 0], "b": VALUES[0, :, 1], "c": VALUES[0, :, 2]},
        1,
        list("abc"),
    ),
    "y and u": ({"t": TIME, "y": VALUES[0, :, :2], "u": VALUES[0, :, 2]}, 1, ["y1", "y2", "u"]),
    "experiments": ({"t": TIME, "control": VALUES[0], "treated": VALUES[1]}, 2, DEFAULT),
    "stack": ({"t": TIME, "y": VALUES}, 2, DEFAULT),
    "stack, experiments last": ({"t": TIME, "y": np.moveaxis(VALUES, 0, 2)}, 2, DEFAULT),
}


@pytest.mark.parametrize("form", VARIABLES)
def test_variables(tmp_path, form):
    variables, experiments, names = VARIABLES[form]
    np.savez_compressed(tmp_path / "a.npz", **variables)
    savemat(tmp_path / "a.mat", variables)
    savemat(tmp_path / "b.mat", {"study": variables}, do_compression=True)
    for name in ("a.npz", "a.mat", "b.mat"):
        assert_clean(read(tmp_path / name), experiments, names)


def test_mat_cells_and_struct_arrays(tmp_path):
    cells = np.empty(2, dtype=object)
    cells[:] = list(VALUES)
    savemat(tmp_path / "a.mat", {"runs": cells, "genes": np.array(NAMES, dtype=object), "t": TIME})
    assert_clean(read(tmp_path / "a.mat"), 2)
    runs = np.array([(TIME, values) for values in VALUES], dtype=[("t", object), ("y", object)])
    savemat(tmp_path / "b.mat", {"runs": runs})
    assert_clean(read(tmp_path / "b.mat"), 2, DEFAULT)


def test_mat_version_7_3(tmp_path):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["t"], file["y"] = TIME[None], VALUES[0].T
        for k, name in enumerate(NAMES):
            file[f"#refs#/{k}"] = np.array([[ord(letter)] for letter in name], dtype=np.uint16)
            file[f"#refs#/{k}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["names"] = np.array([[file[f"#refs#/{k}"].ref] for k in range(3)], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_clean(read(path))


def test_our_own_files(load, tmp_path):
    data = load(labelled(), inputs=NAMES[2])
    data.save(tmp_path / "data.h5")
    hdf5.write(tmp_path / "network.h5", "network", [("data", data)], {}, 0)
    for name in ("data.h5", "network.h5"):
        again = read(tmp_path / name)
        assert_clean(again, 2)
        assert again.describe() == data.describe()
    assert read(tmp_path / "data.h5", inputs="CBF1").inputs == ("CBF1",)


def test_stored_notices_come_back_once(write, tmp_path):
    data = read([write([row[:3] for row in table()], "a.csv"), write("Title\n" + joined(table(1)), "b.csv")])
    data.save(tmp_path / "data.h5")
    assert read(tmp_path / "data.h5").notices == data.notices != ()


def test_a_broken_heap_is_refused(write, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["format"] = "another program's"
    content = bytearray((tmp_path / "a.h5").read_bytes())
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)
    with pytest.raises(InputError, match="damaged"):
        read(write(bytes(content), "b.h5"))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", y=VALUES[0], names=trap)
    pd.to_pickle(trap, tmp_path / "a.pkl")
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(InputError, match="pickle"):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_reading_leaves_the_file_alone(write):
    path = write(table())
    before = path.read_bytes(), path.stat().st_mtime_ns
    read(path)
    assert (path.read_bytes(), path.stat().st_mtime_ns, list(path.parent.iterdir())) == (*before, [path])


def test_bombs_are_refused(tmp_path):
    zeros = np.zeros((10**6, 3))
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0,0\n" * 10**6) * 2000)
    np.savez_compressed(tmp_path / "a.npz", y=zeros)
    savemat(tmp_path / "a.mat", {"y": zeros}, do_compression=True)
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", a=table()), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", zeros.tobytes())
    hdf5.write(tmp_path / "a.h5", "dataset", [], {}, 0)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file.create_dataset("dataset/arrays/values", (10**6, 10**6), float, chunks=(10, 10))
    for name in ("a.csv.gz", "a.npz", "a.mat", "a.xlsx", "a.h5"):
        with pytest.raises(InputError, match=r"at least [\d,.]+ [MG]B, and the limit"):
            read(tmp_path / name)


def test_false_sizes_are_refused(write):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with pytest.raises(InputError, match="too short"):
        read(write(file.getvalue(), "a.npy"))
    file = io.BytesIO()
    savemat(file, {"y": np.array([1.0, "a"], dtype=object)})
    huge = file.getvalue().replace(struct.pack("<4i", 5, 8, 1, 2), struct.pack("<4i", 5, 8, 10**5, 10**4))
    with pytest.raises(InputError, match="not what its header says"):
        read(write(huge, "a.mat"))


def test_a_sheet_of_far_cells_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=[{"A": 1, "XFD": 1}] * 2000)
    with pytest.raises(InputError, match="spans more than"):
        read(path)


def test_what_cannot_fit_is_refused_with_an_estimate(write, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**8)
    with pytest.raises(InputError, match=r"needs about 0\.2 GB.*Keep only"):
        read(write("1,2\n" * 2 * 10**6))
