"""Whole runs of the workflow."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import dsfnet
from dsfnet.generators import GENERATORS
from dsfnet.network import Network
from dsfnet.support import hdf5
from dsfnet.workflow.inference_jobs import Tuning

ROOT = Path(__file__).parents[2]
SCORES = "results/studies/s/scores.tsv"


def records(workflow, stage, cls, kind=None):
    """The header's settings and the records, of each file of a stage."""
    for path in sorted(workflow.folder.glob(f"results/work/{stage}/*.h5")):
        with hdf5.reading(path, kind or stage) as file:
            keys = file.keys()
            yield file.settings, {key: file.record(key, cls) for key in keys}


def test_scores_are_the_same_for_any_batching_and_cores(workflow_in, tmp_path):
    # Few, noisy samples, so that another random stream would show in the scores.
    study = {"networks": 2, "nodes": 3, "samples": 30, "snr_db": 0, "methods": ["auto"]}
    whole, split = workflow_in(tmp_path / "whole"), workflow_in(tmp_path / "split")
    whole.run({"studies": {"s": study}, "jobs": {"threads_per_job": 2}}, SCORES)
    split.run({"studies": {"s": study}, "jobs": {"nodes_per_job": 1, "networks_per_job": 1}}, SCORES, "-c1")
    assert [len(list(run.folder.glob("results/work/solve/*.h5"))) for run in (whole, split)] == [1, 6]
    assert (whole.folder / SCORES).read_bytes() == (split.folder / SCORES).read_bytes()
    ((_, expected),) = records(whole, "network", Network)
    for _, found in records(split, "network", Network):
        for key, network in found.items():
            assert network.edges.equals(expected[key].edges)
    assert not expected["1"].edges.equals(expected["2"].edges)


def test_treatments_labels_and_tuning(workflow):
    methods = [
        {"method": "girl1", "label": '=NA "1"\t', "lam": "first_network"},
        {"method": "gsmc", "label": "both", "treatment": "intersection"},
        {"method": "gsmc", "label": "mean", "treatment": "separate"},
    ]
    study = {"networks": 2, "nodes": 5, "samples": 40, "experiments": 2, "methods": methods}
    workflow.run({"seed": 2, "studies": {"s": study}}, SCORES)
    scores = workflow.scores("s").set_index(["method", "network"])
    assert list(scores.index.unique("method")) == ['\'=NA "1"\t', "both", "mean"]
    assert list(scores)[-4:] == ["precision", "tpr", "aupr", "auroc"]
    assert (scores["nodes"] == 5).all()

    found = {
        settings["inference"]["method"]: each for settings, each in records(workflow, "network", Network)
    }
    ((_, tuned),) = records(workflow, "tune", Tuning, "tuning")
    ((_, systems),) = records(workflow, "truth", GENERATORS["arx"].system)
    assert [network.settings["lam"] for network in found["girl1"].values()] == 2 * [tuned["1"].lam]
    for number in (1, 2):
        adjacency = systems[str(number)].adjacency
        true = {(f"y{source + 1}", f"y{target + 1}") for target, source in np.argwhere(adjacency)}
        edges = [found["gsmc"][f"{number}.{part}"].edges.query("selected == 1") for part in (1, 2)]
        first, second = (true & set(zip(table.source, table.target, strict=True)) for table in edges)
        assert scores.tpr["both", number] == pytest.approx(len(first & second) / len(true))
        assert scores.tpr["mean", number] == pytest.approx((len(first) + len(second)) / 2 / len(true))

    for path in workflow.folder.glob("results/work/*/*.h5"):
        with h5py.File(path) as file:
            assert (file.attrs["format_version"], file.attrs["seed"]) == (2, 2)
            assert file.attrs["package_version"].decode() == dsfnet.__version__
            assert json.loads(file.attrs["settings"])["setting"]["nodes"] == 5
        log = workflow.folder / "logs" / path.parent.name / f"{path.stem}.log"
        assert "computing: " in log.read_text()


def test_a_dataset_gives_the_edges_of_infer_and_the_report_gathers_them(workflow):
    files = [workflow.folder / name for name in ("a {x} $(b) [1].csv", "é 'b'.csv")]
    for source, file in zip(("control.csv", "treated.csv"), files, strict=True):
        shutil.copy(ROOT / "config/example" / source, file)
    config = {
        "seed": 5,
        "datasets": {"Hefe ü (2)": {"files": [file.name for file in files], "inputs": "light"}},
        "studies": {
            "s": {"networks": 1, "nodes": 3, "samples": 50, "methods": [{"method": "girl1", "lam": 0.1}]}
        },
        "jobs": {"nodes_per_job": 3},
    }
    workflow.run(config)
    results = workflow.folder / "results"
    assert {path.name for path in (results / "datasets").iterdir()} == {
        "Hefe ü (2)"
    }  # nothing of the default
    network = dsfnet.load(results / "datasets/Hefe ü (2)/auto/network.h5")
    assert network.edges.equals(dsfnet.infer(dsfnet.read(files, inputs=["light"]), seed=5).edges)
    assert network.data is not None

    workflow.run(config, "--report", "report.html")
    page = (workflow.folder / "report.html").read_text()
    assert all(words in page for words in ("Every candidate edge", "by_method.png", "Precision is the share"))


def test_a_bad_config_stops_before_any_job(workflow):
    printed = workflow.run("studies: {s: {nodez: 5}}", code=2)
    assert "Did you mean 'nodes'?" in printed
    assert "Traceback" not in printed
    assert not (workflow.folder / "results").exists()


def test_the_reference_files_are_accepted_unchanged(reference_data, workflow):
    datasets = {
        "dream": {"files": str(reference_data / "dream4/size100_net1.tsv"), "stimulus": "0:500"},
        "irma": {"files": str(reference_data / "irma/*.csv")},
        "ssm": {"files": str(reference_data / "ssm40/net01.csv"), "inputs": ["u"]},
    }
    workflow.run({"datasets": datasets}, "--until", "read")
    shapes = []
    for path in workflow.folder.glob("results/work/read/*.h5"):
        with hdf5.reading(path, "data") as file:
            data = file.record("1", dsfnet.Dataset)
        shapes.append((len(data.nodes), len(data.experiments)))
    assert sorted(shapes) == [(5, 2), (40, 1), (100, 10)]
