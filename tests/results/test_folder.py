import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsfnet.errors import InputError
from dsfnet.network import Network, load
from dsfnet.results.folder import result_files, write_results
from dsfnet.support.formulas import guarded, unguarded
from tests.results.handmade import AWKWARD, handmade


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    write_results(handmade(3), tmp_path, report=False)
    (tmp_path / "report.html").write_text("Written by dsfnet")
    (tmp_path / "notes.txt").write_text("mine")
    return contents(tmp_path)


@pytest.mark.parametrize("report", [False, True])
def test_the_announced_files_are_written(tmp_path, report):
    write_results(handmade(), tmp_path / "new" / "folder", report=report)
    written = contents(tmp_path / "new" / "folder")
    assert set(written) == set(result_files(report))
    if report:
        assert written["network.png"].startswith(b"\x89PNG")
        assert written["network.pdf"].startswith(b"%PDF")


@pytest.mark.parametrize("name", ["edges", "effects", "stimulus_targets", "own_lags"])
def test_each_file_equals_its_table(tmp_path, name):
    network = handmade(step=True)
    write_results(network, tmp_path, report=False)
    written = pd.read_csv(tmp_path / f"{name}.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, getattr(network, name), check_dtype=False, rtol=1e-9)


def test_names_stay_text(tmp_path):
    network = handmade(AWKWARD, inputs=("@u", "bell\x07"))
    write_results(network, tmp_path, report=False)
    with open(tmp_path / "edges.tsv", encoding="utf-8", newline="") as file:
        sources = [row["source"] for row in csv.DictReader(file, delimiter="\t")]
    assert not any(cell.startswith(("=", "@")) for cell in sources)
    assert list(map(unguarded, sources)) == network.edges.source.tolist()
    assert load(tmp_path / "network.h5").signals == network.signals

    graph = nx.relabel_nodes(nx.read_graphml(tmp_path / "network.graphml"), {"bell\\x07": "bell\x07"})
    assert graph.is_directed()
    assert all(selected is True for *_, selected in graph.edges(data="selected"))  # as Cytoscape needs
    assert nx.to_dict_of_dicts(graph) == nx.to_dict_of_dicts(network.to_networkx())


@settings(derandomize=True)
@given(st.text("'=+-@ \t\ra"))
def test_the_formula_guard_can_be_undone(name):
    assert unguarded(guarded(name)) == name
    assert not guarded(name).lstrip().startswith(tuple("=+-@"))


def test_an_earlier_report_goes_and_the_users_files_stay(tmp_path):
    write_results(handmade(3), tmp_path)
    write_results(handmade(4), tmp_path, report=False)
    assert set(contents(tmp_path)) == set(result_files(False))
    (tmp_path / "network.png").write_text("mine")
    write_results(handmade(5), tmp_path, report=False)
    assert (tmp_path / "network.png").read_text() == "mine"


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_results(tmp_path, earlier, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(Network, "save", fail)
    with pytest.raises(type(error)):
        write_results(handmade(4), tmp_path, report=False)
    assert contents(tmp_path) == earlier


def before_move(monkeypatch, number, action):
    moves, replace = [], os.replace

    def counting(source, destination):
        moves.append(source)
        if len(moves) == number:
            action()
        replace(source, destination)

    monkeypatch.setattr(os, "replace", counting)


@pytest.mark.parametrize("number", range(1, 15))
def test_a_failed_move_is_undone(tmp_path, earlier, monkeypatch, number):
    def refuse():
        raise PermissionError("the file is open in a spreadsheet")

    before_move(monkeypatch, number, refuse)
    with pytest.raises(PermissionError):
        write_results(handmade(4), tmp_path, report=False)
    assert contents(tmp_path) == earlier


def test_an_interrupt_waits_for_the_last_move(tmp_path, earlier, monkeypatch):
    before_move(monkeypatch, 10, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write_results(handmade(4), tmp_path, report=False)
    now = contents(tmp_path)
    assert set(now) == {*result_files(False), "notes.txt"}
    assert all(now[name] != earlier[name] for name in ("edges.tsv", "network.h5", "own_lags.tsv"))


def test_bad_requests_change_nothing(tmp_path, earlier):
    with pytest.raises(InputError, match="matches no node"):
        write_results(handmade(), tmp_path, truth=pd.DataFrame([("G1", "G9")]))
    with pytest.raises(InputError, match="Cannot write results"):
        write_results(handmade(), tmp_path / "notes.txt", report=False)
    assert contents(tmp_path) == earlier


def test_what_a_killed_run_left_long_ago_is_removed(tmp_path):
    for name in (".dsfnet-partial-old", ".dsfnet-partial-recent"):
        (tmp_path / name / "new").mkdir(parents=True)
    os.utime(tmp_path / ".dsfnet-partial-old", (0, 0))
    write_results(handmade(), tmp_path, report=False)
    assert [path.name for path in tmp_path.glob(".*")] == [".dsfnet-partial-recent"]


def test_a_folder_in_the_way_is_kept(tmp_path):
    (tmp_path / "edges.tsv" / "mine").mkdir(parents=True)
    with pytest.raises(InputError, match="is a folder"):
        write_results(handmade(), tmp_path, report=False)
    assert [path.name for path in tmp_path.rglob("*")] == ["edges.tsv", "mine"]


def test_without_a_report_no_heavy_library_loads(tmp_path):
    code = (
        "import sys; from tests.results.handmade import handmade; from dsfnet import write_results;"
        "write_results(handmade(), sys.argv[1], report=False); print(*sys.modules)"
    )
    root = Path(__file__).parents[2]
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True, cwd=root).split()
    assert "h5py" in loaded
    assert not {"matplotlib", "networkx", "control", "jinja2", "pandas"} & set(loaded)
