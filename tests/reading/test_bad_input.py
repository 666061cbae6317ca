import pytest

from dsfnet.errors import InputError
from dsfnet.reading import read
from tests.reading.samples import codes, table

BAD = {
    "empty": ("", {}, "is empty"),
    "only a header": ("time,a,b\n", {}, "no rows"),
    "one sample": ("time,a,b\n0,1.5,2\n", {}, "too few samples"),
    "only times": ("time\n0\n1\n2\n", {}, "no column of measurements"),
    "binary": (bytes(range(256)), {}, "damaged"),
    "old Excel": (b"\xd0\xcf\x11\xe0....", {}, "Save it as xlsx"),
    "text": (
        "time,a,b\n0,1,2\n\n1,oops,3\n2,1,4\n",
        {},
        r"data.csv, row 4, column 'a': 'oops' is not a number",
    ),
    "text in the first row": ("1.5,x,2.5\n2.5,1.5,3.5\n0.5,1.5,4.5\n", {}, "row 1, column 2: 'x'"),
    "underscore": ("time,a\n0,1\n1,1_0\n2,3\n", {}, "'1_0' is not a number"),
    "mixed marks": ("time;a\n0;0,5\n1;0.25\n2;0,75\n", {}, "row 3, column 'a': '0.25'"),
    "infinite": ("time,a,b\n0,1,2\n1,2,-inf\n", {}, "row 3, column 'b': the value is infinite"),
    "overflow": ("time;a;b\n0;1;2\n1;2;1e999\n", {}, "row 3, column 'b': the value is infinite"),
    "bad time": ("time,a\n0,1\n1,2\nsoon,3\n3,1\n", {}, "row 4, column 'time': 'soon'"),
    "repeated time": ("time,a\n0,1\n1,2\n1,3\n2,1\n", {}, "rows 3 and 4.*--experiment-column"),
    "repeated name": ("time,a,a\n0,1,2\n1,2,3\n", {}, "more than one signal called 'a'"),
    "repeated value": ("time,gene,value\n0,a,1\n0,b,2\n1,a,3\n1,b,4\n1,b,5\n", {}, "rows 5 and 6"),
    "unnamed numbers": ("time,a,,b\n0,1,2,3\n1,2,3,5\n", {}, "column 3 has numbers but no name"),
    "unquoted commas": ("time,a\n0,1,5\n1,2,5\n2,3,5\n", {}, "row 2 has 3 cells under 2 names"),
    "hole between spaces": ("time a b\n0 1 2\n1 3\n2 4 5\n", {}, "row 3 has 2 cells, not 3"),
    "open quote": ('time,a,b\n0,1,2\n1,"2,3\n2,4,5\n3,1,1\n', {}, "row 3.*quotes"),
    "side by side": ("time,a,time,b\n0,1,0,2\n1,3,2,1\n2,2,4,5\n", {}, "one below the other"),
    "censored": ("time,a,b\n" + "".join(f"{t},<0.1,{t % 3}\n" for t in range(6)), {}, "'<0.1'.*--blank"),
    "two times": ("Day,Time,a\n1,0,1\n1,1,2\n2,0,4\n2,1,3\n", {}, "--time-column"),
    "blank label": ("run,time,a\na,0,1\na,1,2\n,2,4\nb,0,3\nb,1,2\nb,2,1\n", {}, "row 4, column 'run'"),
    "unknown input": (table(), {"inputs": "CBF2"}, "'CBF2'.*Did you mean 'CBF1'"),
    "all inputs": ("a\n1\n3\n2\n", {"inputs": "a"}, "no nodes"),
    "unknown ignore": (table(), {"ignore": "zz"}, "--ignore names 'zz'"),
    "unknown time": (table(), {"time_column": "tiem"}, "Did you mean 'time'"),
    "unknown option": (table(), {"timecolumn": "t"}, "Did you mean 'time_column'"),
    "unknown encoding": (table(), {"encoding": "klingon"}, "--encoding"),
    "bad period": (table(), {"period": 0}, "period must be above 0"),
}


@pytest.mark.parametrize("case", BAD)
def test_the_message_names_the_cause(load, case):
    content, options, message = BAD[case]
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_paths(tmp_path, write):
    path = write(table())
    cases = [
        (tmp_path / "no.csv", "no such file"),
        (tmp_path, "folder"),
        ([], "no data"),
        ([path, path], "twice"),
    ]
    for files, message in cases:
        with pytest.raises(InputError, match=message):
            read(files)


def test_degenerate_columns_are_named(load):
    data = load("time,a,flat,copy,void,b\n0,1,7,1,,3\n1,3,7,3,,1\n2,2,7,2,,2\n")
    assert data.nodes == ("a", "flat", "copy", "b")
    said = {notice.code: notice.message for notice in data.notices}
    assert ": flat." in said["constant-signal"]
    assert ": a, copy." in said["duplicate-signal"]
    assert ": void." in said["signal-dropped"]


def test_a_file_cut_short_is_announced(load):
    assert codes(load("time,a,b\n0,1,2\n1,3,1\n2,2,5\n3,1")) == {"short-rows"}


def test_a_fault_of_ours_is_not_blamed_on_the_file(monkeypatch, tmp_path):
    from scipy.io import savemat

    from dsfnet.reading.cells import matlab

    savemat(tmp_path / "good.mat", {"y": [[1.5, 2.0], [2.5, 1.0], [0.5, 3.0]]})
    monkeypatch.setattr(matlab, "variables", None)
    with pytest.raises(InputError, match="fault in dsfnet") as caught:
        read(tmp_path / "good.mat")
    assert "is a damaged" not in str(caught.value)
