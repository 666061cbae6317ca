"""MAT in both versions, Parquet and Feather."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from dsfnet.errors import InputError
from dsfnet.reading import read
from tests.reading.systems import SIGNALS, assert_holds, frame, said, series

pytestmark = pytest.mark.filterwarnings("ignore:::matio")  # about what it writes for these tests

VALUES = series(3, 40)
TIME = np.arange(40) * 0.5


def struct(*items):
    array = np.empty((1, len(items)), dtype=[(name, object) for name in items[0]])
    for k, item in enumerate(items):
        array[0, k] = tuple(item.values())
    return array


def cells(items):
    array = np.empty((1, len(items)), dtype=object)
    for k, item in enumerate(items):
        array[0, k] = np.array([item]) if isinstance(item, str) else item
    return array


def signal(values, label=""):
    return {"values": values, "dimensions": np.array([1.0]), "label": np.array([label])}


def scope(*signals, time=TIME):
    return struct({"time": time, "signals": struct(*signals), "blockName": np.array(["model/Scope"])})


NAMES = cells(SIGNALS)
# The variables, and the experiments and names that they hold.
FILES = {
    "a struct array": (
        {"runs": struct(*({"z": v[:, 0], "t": TIME, "a": v[:, 1]} for v in VALUES))},
        VALUES[:, :, :2],
        "za",
    ),
    "beside structs": (
        {"a": struct({"y": VALUES[0]}), "b": struct({"y": VALUES[1]}), "Ts": np.array([0.5]), "names": NAMES},
        VALUES[:2],
        SIGNALS,
    ),
    "a struct per signal": (
        {
            "t": TIME,
            "log": struct(*({"name": np.array([n]), "data": VALUES[0, :, k]} for k, n in enumerate(SIGNALS))),
        },
        VALUES[:1],
        SIGNALS,
    ),
    "sparse": (
        {"t": TIME, "X": sparse.csc_array(VALUES[0] * (VALUES[0] > 0))},
        VALUES[:1] * (VALUES[:1] > 0),
        None,
    ),
    "a time each": ({"X1": VALUES[0], "X2": VALUES[1], "t1": TIME, "t2": TIME + 9}, VALUES[:2], None),
    "trials in cells": (
        {"data": struct({"trial": cells([v.T for v in VALUES]), "time": cells([TIME] * 3), "label": NAMES})},
        VALUES,
        SIGNALS,
    ),
    "trials last": (
        {"EEG": struct({"data": VALUES.T, "srate": np.array([2.0]), "labels": NAMES})},
        VALUES,
        SIGNALS,
    ),
    "Simulink": (
        {"out": scope(signal(VALUES[0, :, 0], "speed"), signal(VALUES[0, :, 1:3], "i"))},
        VALUES[:1, :, :3],
        ["speed", "i1", "i2"],
    ),
    "Simulink, a column vector": ({"out": scope(signal(VALUES[0].T[:, None]))}, VALUES[:1], None),
    "Simulink, two blocks": (
        {"pos": scope(signal(VALUES[0, :, 0])), "vel": scope(signal(VALUES[0, :, 1]))},
        VALUES[:1, :, :2],
        ["pos", "vel"],
    ),
    "Simulink, two runs": (
        {"run1": scope(signal(VALUES[0])), "run2": scope(signal(VALUES[1]))},
        VALUES[:2],
        None,
    ),
}


def saved(tmp_path, variables, version):
    path = tmp_path / "a.mat"
    if version == "scipy":
        savemat(path, variables)
    else:
        pytest.importorskip("matio").save_to_mat(path, variables, version=version)
    return path


@pytest.mark.parametrize("version", ["scipy", "v7.3"])
@pytest.mark.parametrize("form", FILES)
def test_both_versions_of_mat(tmp_path, form, version):
    variables, values, names = FILES[form]
    assert_holds(read(saved(tmp_path, variables, version)), values, names, period=0.5)


@pytest.mark.parametrize("version", ["scipy", "v7.3"])
def test_complex_numbers_are_refused(tmp_path, version):
    with pytest.raises(InputError, match="complex"):
        read(saved(tmp_path, {"y": VALUES[0] * (1 + 1j)}, version))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_tables_timetables_and_strings(tmp_path, version):
    table = frame(VALUES, run=pd.Categorical(np.repeat(list("xyz"), 40)), t=np.tile(TIME, 3))
    assert_holds(read(saved(tmp_path, {"T": table}, version)), VALUES, SIGNALS, period=0.5)
    for index in (pd.to_timedelta(TIME, unit="s"), pd.date_range("2024-01-01", periods=40, freq="500ms")):
        timetable = frame(VALUES[:1]).set_axis(index.rename("Time"))
        assert_holds(read(saved(tmp_path, {"TT": timetable}, version)), VALUES[:1], SIGNALS, period=0.5)
    strings = np.array([SIGNALS], dtype=np.dtypes.StringDType())
    variables = {"y": VALUES[0], "names": strings, "settings": pd.DataFrame({"gain": [1.0, 2.0]})}
    assert_holds(read(saved(tmp_path, variables, version)), VALUES[:1], SIGNALS)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_table_without_its_library_names_the_install_command(tmp_path, monkeypatch, version):
    path = saved(tmp_path, {"T": frame(VALUES)}, version)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match="pip install mat-io"):
        read(path)


def test_a_broken_list_of_fields_is_an_error_and_no_crash(tmp_path):
    path = saved(tmp_path, {"s": {"t": TIME, "y": VALUES[0]}}, "v7.3")
    start = b"MATLAB_fields\0\0\0\x19"
    path.write_bytes(path.read_bytes().replace(start + b"\0", start + b"\x6f"))
    with pytest.raises(InputError, match="damaged MAT file.*list of fields"):
        read(path)


def test_trials_last_are_announced_with_the_option(tmp_path):
    values = series(20, 100)
    path = saved(tmp_path, {"X": values.T}, "scipy")
    assert "--axes" in said(read(path))
    assert_holds(read(path), values)
    assert not read(path, axes="signals,samples,experiments").notices
    path = saved(tmp_path, {"X": values}, "scipy")
    assert_holds(read(path), values)


def test_the_advice_to_pick_a_variable_works(tmp_path):
    path = saved(tmp_path, {"a": VALUES[0], "b": VALUES[1, :30], "t": TIME[:30]}, "scipy")
    with pytest.raises(InputError, match="--sheet.*--ignore"):
        read(path)
    assert_holds(read(path, sheet="a"), VALUES[:1], period=1)
    assert_holds(read(path, sheet="b"), VALUES[1:2, :30], period=0.5)
    assert len(read(path, ignore="t").experiments) == 2


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_parquet_and_feather(tmp_path, monkeypatch, kind):
    pytest.importorskip("pyarrow")
    path = tmp_path / "a"
    dates = pd.date_range("2024-01-01", periods=40, freq="2h", tz="UTC")
    table = frame(VALUES, run=pd.Categorical(np.repeat(list("xyz"), 40)), when=dates.append([dates, dates]))
    getattr(table.set_index("when"), f"to_{kind}")(path)
    assert_holds(read(path), VALUES, SIGNALS, period=2)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(path)


def test_the_limits_hold_in_every_format(tmp_path):
    pytest.importorskip("pyarrow")
    zeros = pd.DataFrame(np.zeros((10**6, 3)), columns=list("abc"))
    zeros.to_parquet(tmp_path / "a.parquet")
    zeros.to_feather(tmp_path / "a.feather", compression="zstd")
    savemat(tmp_path / "a.mat", {"y": sparse.csc_array((10**6, 10**4))})
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        file.create_group("X").attrs.update({"encoding-type": "csr_matrix", "shape": (10**6, 10**4)})
        file.create_group("obs").attrs["_index"] = file.create_group("var").attrs["_index"] = "_index"
    for name in ("a.parquet", "a.feather", "a.mat", "a.h5ad"):
        with pytest.raises(InputError, match=r"at least [\d,.]+ [MG]B, and the limit"):
            read(tmp_path / name)
