from pathlib import Path

import pandas as pd
import yaml

PAPER = Path(__file__).parents[2] / "config" / "paper.yaml"


# One value of each sweep, chosen so that the studies share most of their jobs.
KEPT = {"snr_db": [10], "nodes": [10], "samples": [400, 1000], "sampling_rate": [1]}


def made_small(study):
    sweeps = {
        key: [v for v in study[key] if v in KEPT[key]] for key in KEPT if isinstance(study.get(key), list)
    }
    return study | sweeps | {"networks": 2} | ({"nodes": 4} if study["generator"] == "continuous" else {})


def test_a_small_version_of_every_study_runs(workflow):
    config = yaml.safe_load(PAPER.read_text(encoding="utf-8"))
    config["studies"] = {name: made_small(study) for name, study in config["studies"].items()}
    workflow.run(config)

    results = workflow.folder / "results"
    for name, study in config["studies"].items():
        swept = [key for key, value in study.items() if isinstance(value, list) and key != "methods"]
        scores = workflow.scores(name)
        assert len(scores) == 2 * len(study["methods"])
        assert scores.auroc.mean() > 0.7, name
        for suffix in ("pdf", "png", "tsv"):
            assert (results / "studies" / name / "figures" / f"by_{[*swept, 'method'][0]}.{suffix}").exists()

    table = pd.read_csv(results / "paper_table" / "table.tsv", sep="\t")
    assert len(table) == 12 and table.paper_mean.notna().all()
    assert table.difference.abs().mean() < 10
