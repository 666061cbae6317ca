"""Speed as ratios to a peer on the same data in the same run, and how time and memory grow.

python -m benchmarks.speed FOLDER [lasso|pcmci|kernel|threads|start|growth|memory|workflow ...]

Times are wall times after a warm-up, on one thread unless a row says otherwise. Run it on an idle machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import pcmci
from benchmarks.reference import COLLECTIONS, infer, print_header, print_row
from dsfnet.generators import generate
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, node_problem
from dsfnet.solvers import METHODS, gsmc

TURNS_SECONDS = 60


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(work: str, against: str, ratio: float, target: float, at_most: bool = False) -> None:
    met = ratio <= target if at_most else ratio >= target
    words = "as long" if at_most else "faster"
    print_row(work, against, f"{ratio:.3g}× {words}", f"{target:g}×", "yes" if met else "no")


def lasso(folder: Path) -> None:
    from benchmarks.group_lasso import ratio

    for nodes, target in ((20, 20), (100, 60)):
        report(f"Group lasso, {nodes} nodes", "skglm", ratio(nodes), target)


def against_pcmci(folder: Path) -> None:
    rows = (("gsmc", "arx5", 50, 30), ("auto", "ssm40", 3, 30), ("auto", "DREAM4, 100 genes", 2, 10))
    for method, name, count, target in rows:
        collection = COLLECTIONS[name]
        cases = collection.cases(folder)[:count]
        pcmci(COLLECTIONS["arx5"].cases(folder)[0][0], 1)
        ours = sum(seconds(partial(infer, data, method, **keywords)) for data, _, keywords in cases)
        theirs = sum(seconds(partial(pcmci, data, collection.lags), 1) for data, _, _ in cases)
        work = f"`{method}` on {name} ({ours / count:.3g} s a network)"
        report(work, f"PCMCI ({theirs / count:.3g} s)", theirs / ours, target)


def kernel(folder: Path) -> None:
    """Both kernels get the same model, on short series, where many edges are uncertain."""
    data, _ = generate("arx", 1, nodes=40, density=0.06, samples=150)
    regression = assemble(data, learn(data, Settings.parse("gsmc"), 0))
    problems = [node_problem(regression, node) for node in range(40)]

    def run(seed: int, **options: Any) -> tuple[float, Any]:
        parsed = gsmc.GsmcOptions(gamma=1.0, **options)
        gsmc.solve(problems[0], parsed, seed)
        start = time.perf_counter()
        scores = [gsmc.solve(problem, parsed, seed + node).score for node, problem in enumerate(problems)]
        return time.perf_counter() - start, np.array(scores)

    def cost(**options: Any) -> tuple[float, float]:
        runs = [run(seed, **options) for seed in (100, 200, 300)]
        return min(t for t, _ in runs), float(np.sqrt(np.mean([(s - exact) ** 2 for _, s in runs])))

    exact = run(0, precision=0, iterations=50_000)[1]
    our_time, our_error = cost()
    ladder = [cost(kernel="paper", relative_gamma=True, iterations=500)]
    while ladder[-1][1] > our_error and len(ladder) < 10:
        ladder.append(cost(kernel="paper", relative_gamma=True, iterations=500 * 2 ** len(ladder)))
    times, errors = np.log(ladder[::-1]).T
    their_time = np.exp(np.interp(np.log(our_error), errors, times))
    report(
        f"Default sampler, 40 nodes, to an RMS error of {our_error:.4f}",
        "the paper's kernel",
        their_time / our_time,
        10,
    )


def threads(folder: Path) -> None:
    """One thread and two take turns, and so does a control that is parallel throughout.

    Cores that a virtual machine shares with others can hold even the control well under 2.
    """
    genes, _, keywords = COLLECTIONS["DREAM4, 100 genes"].cases(folder)[0]
    arx = generate("arx", 1, nodes=100, density=0.04, experiments=3)[0]
    runs = [("`auto` on 100 genes", partial(infer, genes, **keywords))]
    runs += [(f"`{method}` on 100 ARX nodes", partial(infer, arx, method)) for method in METHODS]
    for work, run in runs:
        run(threads=2)
        turns = [partial(side, threads=count) for side in (run, _matrix_products) for count in (1, 2)]
        times, end = [], time.perf_counter() + TURNS_SECONDS
        while time.perf_counter() < end:
            times.append([seconds(turn, 1) for turn in turns])
        one, two, control_one, control_two = np.mean(times, axis=0)
        against = f"one thread ({one:.2g} s); the control gains {control_one / control_two:.2f}×"
        report(f"Two threads, {work}", against, one / two, 1.7)


def _matrix_products(threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda matrix: np.linalg.matrix_power(matrix, 255)[0, 0], [np.eye(200)] * 20))


def start(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        file = sorted(folder.glob(COLLECTIONS["arx5"].pattern))[0]
        command = [
            Path(sys.executable).with_name("dsfnet"),
            "infer",
            file,
            "--inputs",
            "u",
            "--out",
            out,
            "--no-report",
        ]
        imports = [sys.executable, "-c", "import numpy, pandas, h5py, numba"]
        ours, theirs = (
            seconds(partial(subprocess.run, c, check=True, capture_output=True), 8)
            for c in (command, imports)
        )
    report(
        f"`dsfnet infer --no-report` ({ours:.2f} s)",
        "importing numpy, pandas, h5py, numba",
        ours / theirs,
        2,
        True,
    )


def workflow(folder: Path) -> None:
    from benchmarks.workflow_overhead import ratio

    report("config/paper.yaml on two cores", "half the jobs' computing time", ratio(), 1.5, True)


def _network(nodes: int = 20, **settings: float) -> Any:
    return generate("arx", 1, **{"nodes": nodes, "density": 3 / nodes, **settings})[0]


def growth(folder: Path) -> None:
    print_header("Ten times the", *METHODS, "Target")
    rows = (
        ("samples, from 1,000", {"samples": 1000}, {"samples": 10_000}, 12),
        ("samples, from 10,000", {"samples": 10_000}, {"samples": 100_000}, 12),
        ("experiments, from 1", {"experiments": 1}, {"experiments": 10}, 12),
        ("experiments, from 2", {"experiments": 2}, {"experiments": 20}, 12),
        ("nodes, from 20", {"nodes": 20}, {"nodes": 200}, 150),
        ("nodes, from 100", {"nodes": 100}, {"nodes": 1000}, 150),
        (
            "nodes, from 10, at density 0.2",
            {"nodes": 10, "density": 0.2},
            {"nodes": 100, "density": 0.2},
            150,
        ),
    )
    for label, *sizes, target in rows:
        small, large = (_network(**size) for size in sizes)
        ratios = [seconds(partial(infer, large, m), 2) / seconds(partial(infer, small, m)) for m in METHODS]
        print_row(label, *(f"{ratio:.1f}×" for ratio in ratios), f"{target}×")


def memory(folder: Path) -> None:
    print_header("Peak MB of arrays beyond the data", *METHODS)
    for samples in (10_000, 100_000):
        data, peaks = _network(samples=samples), []
        for method in METHODS:
            infer(data, method)
            tracemalloc.start()
            infer(data, method)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        print_row(
            f"{samples:,} samples ({data.experiments[0].values.nbytes / 1e6:.0f} MB)",
            *(f"{p:.1f}" for p in peaks),
        )


def main() -> None:
    ratios = {"lasso": lasso, "pcmci": against_pcmci, "kernel": kernel, "threads": threads, "start": start}
    parts = ratios | {"workflow": workflow, "growth": growth, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    print_header("Work", "Against", "Measured", "Target", "Met")
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name](arguments.folder)


if __name__ == "__main__":
    main()
