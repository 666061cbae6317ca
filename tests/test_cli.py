import json
import re
import shlex
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dsfnet
from dsfnet.cli import main
from dsfnet.cli.ending import ending
from dsfnet.errors import Notice
from dsfnet.results.report.reproduce import command
from tests.systems import chain, found, infer, simulate

NAMES = ["u", "a", "b, the second", "c"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with two experiments, and returns its exit code and output."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in ("one", "two"):
        pd.DataFrame(simulate(chain(4), 200, rng), columns=NAMES).to_csv(f"{name}.csv", index_label="time")
    (tmp_path / "truth.tsv").write_text("a\tb, the second\t1\nb, the second\tc\t1\n")

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["dsfnet", *words])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            main()
        return stop.value.code, *capsys.readouterr()

    return run


INFER = ("infer", "one.csv", "two.csv", "--out", "out", "--no-report")


def test_infer_then_score(run):
    code, out, err = run(*INFER, "--inputs", "u")
    assert (code, out) == (0, "") and err.startswith("Experiments:") and "likelihood" not in err
    assert "Found 3 edges among 9 candidates" in err
    assert re.search(r"^  a +raises +b, the second +after 1 +probability >0.99$", err, re.MULTILINE)
    assert "power of the likelihood" in run(*INFER, "--inputs", "u", "--verbose")[2]
    edges = pd.read_csv("out/edges.tsv", sep="\t")
    assert list(edges.columns[:4]) == ["source", "target", "score", "selected"] and len(edges) == 9
    assert dsfnet.load("out/network.h5").edges.equals(infer(["one.csv", "two.csv"], inputs=["u"]).edges)
    code, out, _ = run("score", "out/edges.tsv", "truth.tsv")
    assert (code, json.loads(out)) == (0, dict.fromkeys(["precision", "tpr", "aupr", "auroc"], 1.0))


def test_a_run_that_selects_nothing_says_why_and_what_came_closest(run):
    for samples, why in ((20, "too few to tell"), (1000, "speaks against")):
        pd.DataFrame(np.random.default_rng(2).normal(size=(samples, 4)), columns=NAMES).to_csv(
            "noise.csv", index=False
        )
        err = run("infer", "noise.csv", "--out", "out", "--no-report")[2]
        assert "No edge was selected" in err and why in " ".join(err.split()) and err.count("may drive") == 5


def test_a_model_that_fits_badly_says_so_first():
    network = infer(simulate(chain(), 200, np.random.default_rng(0)))
    notices = (Notice("not-white", "A pattern."), Notice("ranking-only", "Only a ranking."))
    text = ending(replace(network, notices=notices), notices, "out", True, False)
    assert text.lstrip().startswith("warning: [ranking-only] Only a ranking.") and "above 0.9" not in text
    assert "score 1" in text and "probability" not in text
    empty = replace(infer(np.random.default_rng(2).normal(size=(20, 4))), notices=notices)
    text = ending(empty, notices, "out", True, False)
    assert "the best candidate has a score of" in text and "probability" not in text


def test_a_link_of_unknown_direction_is_listed_as_one():
    values = np.random.default_rng(0).normal(size=(800, 4))
    values[:, 1] += 0.7 * values[:, 0]
    assert "within a sample, or the other way round" in ending(infer(values), (), "out", True, False)


def test_the_counts_of_samples_agree(run):
    pd.DataFrame(np.random.default_rng(2).normal(size=(20, 4)), columns=NAMES).to_csv("few.csv", index=False)
    err = " ".join(run("infer", "few.csv", "--out", "out", "--no-report", "--order", "2")[2].split())
    assert "Samples: 20 " in err and "Only 18 of the 20 samples can be fitted" in err


def test_flags_are_the_keywords(run):
    flags = "--method girl1 --order 3,2,1 --lambda 0.05 --no-standardize --seed 4 --stimulus -5:50"
    assert (
        run(*INFER, "--inputs", "u", *flags.split(), "--forbid", "a", NAMES[2], "--clamped", "two", "c")[0]
        == 0
    )
    keywords = {"order": (3, 2, 1), "lam": 0.05, "standardize": False, "seed": 4, "stimulus": (-5, 50)}
    same = infer(
        ["one.csv", "two.csv"], "girl1", inputs=["u"], forbid=[NAMES[1:3]], clamped=[("two", "c")], **keywords
    )
    assert dsfnet.load("out/network.h5").edges.equals(same.edges)


def test_lists_of_names(run, tmp_path):
    (tmp_path / "regulators.txt").write_text("u\nb, the second\n")
    for names in ('u,"b, the second"', "@regulators.txt"):
        assert run(*INFER, "--regulators", names)[0] == 0
        assert {source for source, _ in found(dsfnet.load("out/network.h5"))} == {"u", NAMES[2]}


def test_the_reports_command_repeats_a_run_of_auto(run, monkeypatch):
    assert run(*INFER, "--spread", "0.1", "--no-hubs", "--fdr", "0.1", "--edge-order", "a", "c", "3")[0] == 0
    monkeypatch.chdir("out")
    network = dsfnet.load("network.h5")
    assert run(*shlex.split(command(network))[1:], "--no-report")[0] == 0
    assert dsfnet.load("repeat/network.h5").edges.equals(network.edges)


def test_check_only_describes(run, tmp_path):
    before = set(tmp_path.iterdir())
    code, out, _ = run("check", "one.csv", "two.csv", "--inputs", "u")
    assert code == 0 and "2 (one, two)" in out and set(tmp_path.iterdir()) == before


def test_an_undefined_precision_is_valid_json(run, tmp_path):
    (tmp_path / "edges.tsv").write_text("source\ttarget\tscore\tselected\na\tb\t0.1\t0\nb\ta\t0\t0\n")
    (tmp_path / "truth.tsv").write_text("a\tb\t1\n")
    assert json.loads(run("score", "edges.tsv", "truth.tsv")[1])["precision"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["text.csv"], "oops"),
        (["one.csv", "other.csv"], "other.csv"),
        (["one.csv", "--inputs", "w"], "'w'"),
        (["one.csv", "--order", "199"], "Too few samples"),
        (["one.csv", "--order", "two"], "whole number"),
        (["one.csv", "--lambda", "1"], "girl1"),
        (["one.csv", "--stimulus", "5"], "0:500"),
        (["one.csv", "--truth", "none.tsv"], "none.tsv"),
        (["one.csv", "--priors", "none.tsv"], "none.tsv"),
        (["one.csv", "--out", "two.csv/x"], "two.csv is a file"),
    ],
    ids=str,
)
def test_bad_input_exits_with_2_and_keeps_earlier_results(run, tmp_path, words, message):
    lines = (tmp_path / "one.csv").read_text().splitlines()
    (tmp_path / "text.csv").write_text("\n".join([*lines[:50], "49,1,oops,2,3", *lines[51:]]))
    (tmp_path / "other.csv").write_text(
        "\n".join([",".join([*lines[0].split(",")[:2], "q,r,s"]), *lines[1:]])
    )
    run(*INFER, "--method", "gsmc")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    code, _, err = run("infer", "--out", "out", *words)
    assert code == 2 and message in err.split("error: ")[1]
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
