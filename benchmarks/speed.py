"""Speed as ratios to a peer on the same data in the same run, and how time and memory grow.

python -m benchmarks.speed FOLDER [PART ...]

Times are wall times after a warm-up, on one thread unless a row says otherwise. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import growth
from benchmarks.ordinary import ROWS
from benchmarks.peers import forests, pcmci, pcmci_plus
from benchmarks.reference import COLLECTIONS, Collection, infer, print_header, print_row, seconds
from dsfnet.generators import generate
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, node_problem
from dsfnet.solvers import METHODS, gsmc

TURNS_SECONDS = 60
FIRST_RELEASE = "6614b33"
# Run from a folder of source, which then comes first on the path.
_CLEAN_RUNS = """
import timeit, warnings, dsfnet
warnings.simplefilter("ignore")
total = 0
for seed in range({networks}):
    data = dsfnet.generate("arx", seed=seed, nodes={nodes}, density=3 / {nodes})[0]
    timer = timeit.Timer(lambda: dsfnet.infer(data, threads=1), "gc.enable()")
    total += min(timer.repeat({repeats}, 1))
print(total / {networks})
"""


def report(work: str, against: str, ratio: float, target: float, at_most: bool = False) -> None:
    met = ratio <= target if at_most else ratio >= target
    words = "as long" if at_most else "faster"
    print_row(work, against, f"{ratio:.3g}× {words}", f"{target:g}×", "yes" if met else "no")


def lasso(folder: Path) -> None:
    from benchmarks.group_lasso import ratio

    for nodes, target in ((20, 20), (100, 60)):
        report(f"Group lasso, {nodes} nodes", "skglm", ratio(nodes), target)


def against_peer(folder: Path, method: str, name: str, count: int, target: float, peer: Any = pcmci) -> None:
    collection = COLLECTIONS.get(name) or ROWS[name].draw
    assert isinstance(collection, Collection)
    cases = collection.cases(folder)[:count]
    peer(generate("arx", 1, nodes=2, samples=50)[0], 1)
    ours = np.mean([seconds(partial(infer, data, method, **keywords)) for data, _, keywords in cases])
    theirs = np.mean([seconds(partial(peer, data, collection.lags), 1) for data, _, _ in cases])
    label = {pcmci: "PCMCI", pcmci_plus: "PCMCI+", forests: "random forests"}[peer]
    report(
        f"`{method}` on {name} ({ours:.3g} s a network)", f"{label} ({theirs:.3g} s)", theirs / ours, target
    )


def against_pcmci(folder: Path) -> None:
    against_peer(folder, "gsmc", "arx5", 50, 30)
    against_peer(folder, "auto", "ssm40", 3, 60)
    against_peer(folder, "auto", "DREAM4, 100 genes", 2, 40)


def harder(folder: Path) -> None:
    """Data that needs the parts, the shapes or the fit of the whole network."""
    against_peer(folder, "auto", "markets", 4, 20)
    against_peer(folder, "auto", "rivers", 1, 20)
    against_peer(folder, "auto", "netsim", 4, 20, pcmci_plus)
    against_peer(folder, "auto", "lorenz96", 4, 100, forests)


def release(folder: Path) -> None:
    """Clean data against the first release, whose source comes from this clone's history."""
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(
            ["git", "archive", FIRST_RELEASE, "src"], cwd=root, check=True, capture_output=True
        )
        subprocess.run(["tar", "x"], cwd=old, input=archive.stdout, check=True)
        for nodes, networks, repeats in ((20, 10, 10), (1000, 1, 2)):
            command = [
                sys.executable,
                "-c",
                _CLEAN_RUNS.format(nodes=nodes, networks=networks, repeats=repeats),
            ]
            ours, theirs = (
                float(subprocess.check_output(command, cwd=Path(source, "src"))) for source in (root, old)
            )
            work = f"`auto` on clean ARX data, {nodes:,} nodes ({ours:.3g} s)"
            report(work, f"0.1.0 ({theirs:.3g} s)", ours / theirs, 1.5, True)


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


def first_run(folder: Path) -> None:
    """The example, on all cores, with nothing compiled and then with everything."""
    dsfnet, example = Path(sys.executable).with_name("dsfnet"), Path(__file__).parents[1] / "config/example"
    with tempfile.TemporaryDirectory() as out:
        command = [dsfnet, "infer", example / "control.csv", example / "treated.csv", "--inputs", "light"]
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{out}/cache"}
        run = partial(
            subprocess.run, [*command, "--out", out], check=True, capture_output=True, env=environment
        )
        first, second = seconds(run, 1), seconds(run, 1)
    report(
        f"The first run of the example ({first:.0f} s)",
        f"the second ({second:.2g} s)",
        first / second,
        8,
        True,
    )


def workflow(folder: Path) -> None:
    from benchmarks.workflow_overhead import ratio

    report("config/paper.yaml on two cores", "half the jobs' computing time", ratio(), 1.5, True)


def main() -> None:
    parts = {"lasso": lasso, "pcmci": against_pcmci, "harder": harder, "release": release, "kernel": kernel}
    parts |= {"threads": threads, "start": start, "first": first_run, "workflow": workflow}
    parts |= {"growth": growth.growth, "memory": growth.memory, "parts": growth.parts}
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
