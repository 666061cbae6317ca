import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.cbook import boxplot_stats
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from dsfnet.errors import InputError
from dsfnet.figures.study import plot_study
from dsfnet.figures.style import looks
from dsfnet.figures.table import write_paper_table

PAPER_SETTING = {"nodes": 10, "snr_db": 10.0, "samples": 1000, "experiments": 1, "density": 0.2}


def made_up_scores(labels, networks=12, **sweeps):
    rng = np.random.default_rng(0)
    rows = [
        {"method": label, "network": network, "feedback_edges": 1, **PAPER_SETTING}
        | dict(zip(sweeps, values, strict=True))
        | dict(zip(["precision", "tpr", "aupr", "auroc"], rng.beta(8, 1, 4), strict=True))
        for label, network, *values in itertools.product(labels, range(1, networks + 1), *sweeps.values())
    ]
    return pd.DataFrame(rows)


def test_the_numbers_beside_a_figure_are_those_of_its_boxes(tmp_path):
    methods = {"girl1": "girl1", "gsmc": "gsmc"}
    scores = made_up_scores(methods, snr_db=[20.0, 0.0])
    scores.loc[(scores.method == "girl1") & (scores.snr_db == 0), "precision"] = np.nan
    scores.loc[(scores.method == "gsmc") & (scores.network < 3), "precision"] = np.nan
    plot_study(scores, ["snr_db"], "box", tmp_path, methods)

    table = pd.read_csv(tmp_path / "by_snr_db.tsv", sep="\t").set_index(["method", "snr_db", "metric"])
    assert table.xs("precision", level="metric").undefined.tolist() == [12, 0, 2, 2]
    for (label, snr_db, metric), row in table.dropna(subset="mean").iterrows():
        box = boxplot_stats(scores[(scores.method == label) & (scores.snr_db == snr_db)][metric].dropna())[0]
        assert row[["mean", "whisker_low", "q1", "median", "q3", "whisker_high"]].tolist() == pytest.approx(
            [box[name] for name in ("mean", "whislo", "q1", "med", "q3", "whishi")], rel=1e-5
        )
    assert (tmp_path / "by_snr_db.pdf").read_bytes().startswith(b"%PDF")
    pixels = imread(tmp_path / "by_snr_db.png")[..., :3]
    for look in looks(methods).values():
        assert np.isclose(pixels, to_rgb(look.colour), atol=0.003).all(axis=-1).mean() > 0.005


def test_labels_stay_text_without_a_sweep(tmp_path):
    methods = {"=1+1": "gsmc", r"$\nonsense$": "gsmc", "_hidden": "gsbl", "NA": "auto"}
    plot_study(made_up_scores(methods, networks=1), [], "box", tmp_path, methods)
    table = pd.read_csv(tmp_path / "by_method.tsv", sep="\t", keep_default_na=False)
    assert list(table.method.unique()) == ["'=1+1", r"$\nonsense$", "_hidden", "NA"]


def test_several_swept_settings_give_a_figure_each(tmp_path):
    scores = made_up_scores(["gsmc", "girl1"], nodes=[5, 10], sampling_rate=[1, 0.5])
    plot_study(scores, ["nodes", "sampling_rate"], "line", tmp_path, {"gsmc": "gsmc", "girl1": "girl1"})
    assert {path.stem for path in tmp_path.glob("*.png")} == {"by_nodes", "by_sampling_rate"}
    table = pd.read_csv(tmp_path / "by_nodes.tsv", sep="\t")
    assert table.query("metric == 'tpr'").networks.tolist() == [12] * 8


def test_a_method_keeps_its_colour_and_variants_differ():
    alone = looks({"gsbl": "gsbl"})["gsbl"]
    together = looks({"gsmc": "gsmc", "strict": "gsbl", "gsbl": "gsbl"})
    assert together["gsbl"] == alone
    assert len({look.colour for look in together.values()}) == 3


def test_the_table_sets_the_paper_beside_matching_settings_only(tmp_path):
    labels = ["girl1", "a|b"]
    scores = made_up_scores(labels, snr_db=[10.0, 15.0])
    write_paper_table({"snr_db": scores.assign(samples=50)}, tmp_path)
    assert pd.read_csv(tmp_path / "table.tsv", sep="\t").paper_mean.isna().all()
    with pytest.raises(InputError, match="must sweep nodes"):
        write_paper_table({"nodes": scores}, tmp_path)

    write_paper_table({"snr_db": scores, "nodes": made_up_scores(labels, nodes=[10])}, tmp_path)
    table = pd.read_csv(tmp_path / "table.tsv", sep="\t").dropna(subset="paper_mean")
    assert table.paper_mean.tolist() == [99.58, 83.06, 99.80, 86.23]
    ours = 100 * scores.query("method == 'girl1' and snr_db == 10").precision.to_numpy()
    assert table.iloc[0][["mean", "sd"]].tolist() == pytest.approx([ours.mean(), ours.std(ddof=1)], rel=1e-5)
    page = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "| paper | 99.6 ± 1.7 | – |" in page and r"| a\|b |" in page
