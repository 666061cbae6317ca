"""`auto` on generated data: beside the paper's methods, on unrelated signals, and its calibration.

python -m benchmarks.robustness [table|continuous|unrelated|calibration|blanks ...]

The guards: in each cell of the table, `auto` is within 0.01 of the best other method. Unrelated signals
give one edge at most, which long records of sines miss. A probability is within 0.1 of the share of such
edges that are real.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.families.unrelated import UNRELATED
from benchmarks.reference import infer, print_calibration, print_header, print_row
from dsfnet.generators import GENERATORS, generate
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, node_problem
from dsfnet.results.scoring import score_matrix
from dsfnet.solvers.girl1 import cross_validated_lambda

# The cells of the paper's table, as (nodes, SNR, lambda). Ten nodes at 10 dB is in both halves.
_CELLS = [
    (10, 0, 0.1),
    (10, 10, 0.1),
    (10, 20, 0.01),
    (10, 40, 0.001),
    (5, 10, 0.05),
    (15, 10, 0.1),
    (20, 10, 0.1),
]


def table() -> None:
    print_header("Mean F1 over 50 networks", "girl1", "gsbl", "gsmc", "auto", "auto less the best")
    paper = GENERATORS["arx"].paper_defaults
    for nodes, snr, lam in _CELLS:
        methods = {"girl1": {**paper, "lam": lam}, "gsbl": paper, "gsmc": paper, "auto": {}}
        f1 = np.zeros(len(methods))
        for seed in range(50):
            data, truth = generate("arx", seed, nodes=nodes, snr_db=snr)
            for index, (method, options) in enumerate(methods.items()):
                scores = score_matrix(infer(data, method, **options), truth)
                precision, tpr = scores["precision"], scores["tpr"]
                f1[index] += 2 * precision * tpr / (precision + tpr) / 50 if tpr else 0.0
        print_row(
            f"{nodes} nodes, {snr} dB", *(f"{value:.3f}" for value in f1), f"{f1[-1] - f1[:-1].max():+.3f}"
        )


def continuous() -> None:
    print_header("Continuous time, mean AUPR over 8 networks", "girl1, cross-validated", "auto")
    paper = GENERATORS["continuous"].paper_defaults
    settings = Settings.parse("girl1", **paper)
    for setting in (
        {"samples": 100},
        {"samples": 400},
        {"samples": 1600},
        {"samples": 400, "sampling_rate": 0.25},
    ):
        cases = [generate("continuous", seed, **setting) for seed in range(8)]
        first = assemble(cases[0][0], learn(cases[0][0], settings, 0))
        lam = cross_validated_lambda(
            [node_problem(first, node) for node in range(len(first.data.nodes))], settings.solver
        )
        runs = (("girl1", {**paper, "lam": lam}), ("auto", {}))
        means = [
            np.mean([score_matrix(infer(d, m, **o), truth)["aupr"] for d, truth in cases]) for m, o in runs
        ]
        print_row(
            ", ".join(f"{key} {value}" for key, value in setting.items()), *(f"{mean:.3f}" for mean in means)
        )


def unrelated() -> None:
    lengths = (50, 300, 2000)
    print_header("Edges among 15 unrelated signals, mean of 20", *(f"{n} samples" for n in lengths))
    for kind, draw in UNRELATED.items():
        counts = [np.mean([infer(draw(seed, n)).edges.selected.sum() for seed in range(20)]) for n in lengths]
        print_row(kind, *(f"{count:.2f}" for count in counts))


def calibration() -> None:
    rows = {}
    for setting in ({"samples": 1000}, {"samples": 100}, {"samples": 50, "experiments": 3}):
        scores, real, false_shares = [], [], []
        for seed in range(150):
            data, truth = generate("arx", 1000 + seed, **setting)
            network, pairs = infer(data, fdr=0.05), np.nonzero(~np.eye(len(truth), dtype=bool))
            scores.append(network._score[pairs])
            real.append(truth[pairs])
            false_shares.append(np.nan_to_num(1 - score_matrix(network, truth)["precision"]))
        label = ", ".join(f"{k} {v}" for k, v in setting.items())
        label = f"ARX, {label}; {np.mean(false_shares):.3f} false at fdr 0.05"
        rows[label] = np.concatenate(scores), np.concatenate(real)
    print_calibration(rows)


def blanks() -> None:
    print_header("60 nodes, mean AUPR over 4 networks", "Whole", "5% blank", "Kept")
    kinds = {"arx": {"density": 0.04}, "continuous": {"states": 120, "samples": 800}}
    for kind, setting in kinds.items():
        scores = []
        for seed in range(4):
            data, truth = generate(kind, seed, nodes=60, **setting)
            rng = np.random.default_rng(seed)
            holed = tuple(
                replace(e, values=np.where(rng.random(e.values.shape) < 0.05, np.nan, e.values))
                for e in data.experiments
            )
            scores.append(
                [score_matrix(infer(d), truth)["aupr"] for d in (data, replace(data, experiments=holed))]
            )
        whole, blank = np.mean(scores, axis=0)
        print_row(kind, f"{whole:.3f}", f"{blank:.3f}", f"{blank / whole:.0%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, continuous, unrelated, calibration, blanks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
