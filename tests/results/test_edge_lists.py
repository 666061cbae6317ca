import pandas as pd
import pytest

from dsfnet.errors import InputError
from dsfnet.reading.edge_lists import read_names, read_priors, read_ranking, read_truth


@pytest.mark.parametrize(
    "text",
    [
        "a\tb\t0.25\nu\ta\t1\n",
        "\ufeffTarget;Source;Prior\r\nb;a;0,25\r\na;u;1\r\n",
        "source weight target\na 0.25 b\nu 1 a\nu 1 a\n",
        "probability,source,target\n0.25,a,b\n1,u,a\n",
    ],
)
def test_priors(tmp_path, text):
    (tmp_path / "priors").write_text(text, encoding="utf-8")
    assert read_priors(tmp_path / "priors", ["a", "b"], ["u"]) == [(0, 1, 0.25), (2, 0, 1.0)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("a", "b", 1.5), "from 0 to 1"),
        (("a", "b"), "from 0 to 1"),
        (("a", "u", 0.5), "is an input"),
        (("a", "a", 0.5), "twice"),
        (("x", "y", 0.5), "matches no node"),
    ],
)
def test_bad_priors(row, message):
    with pytest.raises(InputError, match=f"row 0.*{message}"):
        read_priors(pd.DataFrame([row]), ["a", "b"], ["u"])


def test_names(tmp_path):
    (tmp_path / "names").write_bytes('a \r\n\r\n"b, ""c"""\r\n#é\r\n'.encode("utf-16"))
    assert read_names(tmp_path / "names") == ["a", 'b, "c"', "#é"]


def test_a_row_of_units_is_no_edge(tmp_path):
    (tmp_path / "edges").write_text("source\ttarget\tselected\n\t\t-\na\tb\t1\n")
    with pytest.raises(InputError, match="line 2 lacks a source"):
        read_ranking(tmp_path / "edges")


@pytest.mark.parametrize(("first", "edges"), [("present", 1), ("", 2), ("id", 2)])
def test_a_column_before_the_names_counts_only_if_it_is_called_a_value(tmp_path, first, edges):
    (tmp_path / "truth").write_text(f"{first},source,target\n0,a,b\n1,b,a\n")
    adjacency = read_truth(tmp_path / "truth", ["a", "b"], [])
    assert adjacency[0, 1] and adjacency.sum() == edges


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, error):
    (tmp_path / "truth").write_text(f"# known edges\na,b,1\n{error},a,1\n")
    with pytest.raises(InputError, match="line 3"):
        read_truth(tmp_path / "truth", ["a", "b"], [])
