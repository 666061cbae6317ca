import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score, precision_score, recall_score, roc_auc_score

from dsfnet.errors import InputError
from dsfnet.results.folder import write_results
from dsfnet.results.scoring import score, score_intersection, score_matrix, score_ranking
from tests.results.handmade import AWKWARD, handmade

EDGES = pd.DataFrame(
    [("u", "a", 1), ("a", "b", 1), ("c", "b", 1), ("b", "é", 0), ("u", "b", 0), ("é", "c", 0)],
    columns=["source", "target", "selected"],
)
# Of 12 pairs, 4 are listed. The true edges come first and third, and 1 of 10 non-edges precedes one.
EXPECTED = {"precision": 0.5, "tpr": 0.5, "aupr": (1 + 2 / 3) / 2, "auroc": 19 / 20}


def true_pairs(network, adjacency):
    return pd.DataFrame([(network.nodes[s], network.nodes[t]) for t, s in np.argwhere(adjacency)])


@pytest.mark.parametrize("seed", range(5))
def test_scores_match_scikit_learn(seed):
    is_true = np.random.default_rng(seed).random(200) < np.linspace(0.7, 0.05, 200)
    selected, ranking = np.arange(200) < 30, -np.arange(200)
    assert score_ranking(selected, is_true) == pytest.approx(
        {
            "precision": precision_score(is_true, selected),
            "tpr": recall_score(is_true, selected),
            "aupr": average_precision_score(is_true, ranking),
            "auroc": roc_auc_score(is_true, ranking),
        }
    )


def test_undefined_scores_are_nan():
    nothing_selected = score_ranking([False, False], [True, False])
    assert math.isnan(nothing_selected.pop("precision"))
    assert nothing_selected == {"tpr": 0, "aupr": 1, "auroc": 1}
    nothing_true = score_ranking([True, False], [False, False])
    assert nothing_true.pop("precision") == 0
    assert all(map(math.isnan, nothing_true.values()))


def test_every_route_gives_the_same_scores_for_awkward_names(tmp_path):
    network = handmade(AWKWARD, inputs=("-u",))
    network = replace(network, _score=network._score.round(1), _evidence=np.zeros_like(network._score))
    adjacency = np.random.default_rng(0).random((len(AWKWARD),) * 2) < 0.3
    truth = true_pairs(network, adjacency)
    truth.to_csv(tmp_path / "truth.tsv", sep="\t", header=False, index=False)
    write_results(network, tmp_path, report=False)
    expected = score_matrix(network, adjacency)
    assert 0 < expected["precision"] < 1
    for edges in (network, network.edges, tmp_path / "edges.tsv"):
        for known in (truth, tmp_path / "truth.tsv"):
            assert score(edges, known) == pytest.approx(expected)


def test_pairs_left_out_of_a_table_tie_for_last_place():
    scores = score(EDGES, pd.DataFrame({"source": ["a", "b"], "target": ["b", "a"]}))
    ranking, is_true = [4, 3, 2, 1] + [0] * 8, [1, 0, 0, 0, 1] + [0] * 7
    assert scores == pytest.approx(
        {"precision": 0.5, "tpr": 0.5, "aupr": 0.5, "auroc": roc_auc_score(is_true, ranking)}
    )


def test_ties_do_not_follow_the_order_of_the_columns():
    zeros = np.zeros((30, 31))
    networks = [handmade([f"{letter}{i}" for i in range(30)]) for letter in "ABCDEFGHIJKLMNOP"]
    rows, columns = np.indices((30, 30))
    for adjacency in (rows > columns, rows < 10, columns < 10):
        aurocs = [
            score_matrix(replace(n, _score=zeros, _evidence=zeros), adjacency)["auroc"] for n in networks
        ]
        assert np.mean(aurocs) == pytest.approx(0.5, abs=0.015)  # three standard errors


def test_an_intersection_selects_what_all_select_and_ranks_by_the_least_score():
    first, second = handmade(8, seed=1), handmade(8, seed=2)
    adjacency, off_diagonal = first._selected[:, :8], ~np.eye(8, dtype=bool)
    least = np.minimum(first._score, second._score)[:, :8][off_diagonal]
    both = (first._selected & second._selected)[:, :8][off_diagonal]
    scores = score_intersection([first, second], adjacency)
    assert scores["tpr"] == pytest.approx(recall_score(adjacency[off_diagonal], both))
    assert scores["tpr"] < 1
    assert scores["aupr"] == pytest.approx(average_precision_score(adjacency[off_diagonal], least))
    with pytest.raises(InputError, match="same nodes"):
        score_intersection([first, handmade(7)], adjacency)
    with pytest.raises(InputError, match="shape"):
        score_matrix(first, adjacency[:7])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "a\tb\t1\nb\té\t1\nc\tb\t0\nu\ta\t1\na\ta\t1\n",
        "a\tb\t1\r\nb\té\t1\r\n\r\n\t\t\r\n",
        "a\tb\rb\té",
        "source,target,edge\na,b,1\nb,é,1\nc,b,0\n",
        '"Regulator";"Target";"Known"\n"a";"b";"1,0"\n"b";"é";"TRUE"\n"c";"b";"FALSE"\n',
        "target,source\nb,a\né,b\n",
        ",from,to,value\n0,a,b,1\n1,b,é,1\n2,c,b,0\n",
        "My gold standard\n# from the lab\nA \t B\t+\n# checked\nb\tÉ\t-\n",
        "a   b  1\n b é 1 \n",
        "X\tY\tZ\na\tb\t1\nb\té\t1\n",
    ],
)
def test_truth_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "truth").write_bytes(text.encode(encoding))
    assert score(EDGES, tmp_path / "truth") == pytest.approx(EXPECTED)


def test_a_first_edge_that_pandas_took_for_the_header_still_counts(tmp_path):
    (tmp_path / "truth").write_text("a,b,1\nb,é,1\n", encoding="utf-8")
    assert score(EDGES, pd.read_csv(tmp_path / "truth")) == pytest.approx(EXPECTED)


def test_quotes_may_be_part_of_a_name(tmp_path):
    network = handmade(['"a" gene', "b", '5"'])
    (tmp_path / "truth").write_text('"a" gene\tb\t1\nb\t5"\t1\n')
    assert score(network, tmp_path / "truth") == score_matrix(network, np.eye(3, k=-1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\t1\nb\tx\t1\n", "line 2: 'x' matches no node"),
        ("x\ty\t1\na\tb\t1\n", "line 1: 'x' matches no node"),
        ("x\ty\na\tb\n", "line 1: 'x' matches no node"),
        ("a\tb\t0.3\n", "expected 1 or 0, not '0.3'"),
        ("a\tb\t1\nb\tc\t\n", "line 2: expected 1 or 0"),
        ("a\tb\t1\nb\tc\n", "line 2: expected 1 or 0"),
        ("a\tb\t1\na\tb\t0\n", "line 2 contradicts"),
        ("a\tb\t1\nc\n", "line 2 needs a source and a target"),
        ("", "lists no edges"),
    ],
)
def test_a_bad_truth_file_is_named_with_the_place(tmp_path, text, message):
    (tmp_path / "truth").write_text(text)
    with pytest.raises(InputError, match=message):
        score(EDGES, tmp_path / "truth")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\tb\t1\n", "no header"),
        ("source\ttarget\tscore\tselected\na\tb\t0.9\t1\nb\ta", "line 3 is cut short"),
        ("source\ttarget\tselected\na\tb\t1\na\tb\t0\n", "line 3 repeats"),
        ("source\ttarget\tselected\n", "lists no edges"),
        (None, "no such file"),
    ],
)
def test_a_bad_edge_table_is_named_with_the_place(tmp_path, text, message):
    if text:
        (tmp_path / "edges").write_text(text)
    with pytest.raises(InputError, match=message):
        score(tmp_path / "edges", pd.DataFrame([("a", "b")]))
