"""`auto` on 20,000 genes in three replicates of twelve times: accuracy, CPU time and memory.

python -m benchmarks.genome [ROW ...] [--genes 20000] [--seed 0] [--release FOLDER] [--workflow]

Each row runs `dsfnet infer` on one thread, report included. `--release` names the src folder of another
dsfnet, which is timed on a tenth of the genes. `--workflow` repeats the rows as Snakemake jobs.
"""

import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import dsfnet
from benchmarks.families.genome import Genome, programmes, regulation
from benchmarks.workflow_runs import job_logs, print_stages, run_workflow
from dsfnet.support.arrays import Bools, Floats, Ints

SURE = 0.95
_RANKED = 2_000_000  # pairs of a peer's ranking; the rest add next to nothing to its AUPR
ROWS: dict[str, Callable[..., Genome]] = {
    "programmes": programmes,
    "programmes, by replicate": partial(programmes, shared=False),
    "programmes, mixed": partial(programmes, mixed=True),
    "network": regulation,
    "network, regulators named": regulation,
}


def timed(*arguments: object, source: Path | None = None) -> str:
    """The CPU time and the peak memory of one `dsfnet infer`."""
    command = [sys.executable, "-m", "dsfnet", "infer", "--threads", "1", *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        _, status, used = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(log.read().decode())
    return f"{used.ru_utime + used.ru_stime:.0f} s of CPU, {used.ru_maxrss / 1e3:,.0f} MB"


def lagged_correlation(genome: Genome, sources: Ints, beyond_own_past: bool) -> tuple[Ints, Ints]:
    """The best (sources, targets), on log counts at equal depth."""
    logs = np.log1p([experiment.values for experiment in genome.data.experiments])
    mean = logs.mean(axis=(0, 1))
    logs -= np.median((logs - mean)[:, :, mean > np.median(mean)], axis=2, keepdims=True)

    def unit(values: Floats) -> Floats:
        values = values - values.mean(axis=0)
        return values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)

    past, now = (unit(logs[:, rows].reshape(-1, len(mean))) for rows in (slice(-1), slice(1, None)))
    if beyond_own_past:
        now = unit(now - past * (past * now).sum(axis=0))
    sizes, pairs = np.zeros(0), np.zeros(0, dtype=np.int64)
    for targets in np.array_split(np.arange(len(mean)), len(mean) // 200 + 1):
        size = np.abs(now[:, targets].T @ past[:, sources]) * (targets[:, None] != sources)
        if beyond_own_past:
            size /= np.sqrt(np.maximum(1 - (past[:, targets].T @ past[:, sources]) ** 2, 1e-9))
        sizes = np.append(sizes, size)
        pairs = np.append(pairs, targets[:, None] * len(mean) + sources)
        best = np.argpartition(-sizes, min(_RANKED, len(sizes) - 1))[:_RANKED]
        sizes, pairs = sizes[best], pairs[best]
    target, source = np.divmod(pairs[np.argsort(-sizes)], len(mean))
    return source, target


def print_accuracy(genome: Genome, network: dsfnet.Network, sources: Ints) -> None:
    genes = len(genome.data.nodes)

    def are_true(source: Ints, target: Ints) -> Bools:
        return np.isin(target * genes + source, genome.target * genes + genome.source)

    def aupr(is_true: Bools) -> float:
        ranks = np.flatnonzero(is_true) + 1
        return float((np.arange(1, len(ranks) + 1) / ranks).sum() / len(genome.source))

    edges, found = network._edge_table, network._screening
    assert found is not None
    is_true, sure = are_true(edges["source"].index, edges["target"].index), edges["score"] > SURE
    print(
        f"  still: {found.still.sum():,}; in {found.group.max() + 1:,} groups: {(found.group >= 0).sum():,}"
    )
    for name, rows in (("sure", sure), ("selected", edges["selected"] == 1)):
        print(f"  {name} edges: {rows.sum():,}, of which {is_true[rows].sum():,} are true")
    acting = (found.edge_target * genes + found.edge_group)[found.edge_score > 0.5]
    really = np.isin(acting, genome.target * genes + found.group[genome.source])
    print(f"  likely edges from groups: {len(acting):,}, of which {really.sum():,} have a true member")
    if len(genome.source):
        plain, partialled = (aupr(are_true(*lagged_correlation(genome, sources, k))) for k in (False, True))
        print(
            f"  AUPR on {len(genome.source):,} edges: {aupr(is_true):.3f}; lagged correlation {plain:.3f}, "
            f"beyond the own past {partialled:.3f}; chance {len(genome.source) / genes / len(sources):.2g}"
        )


def measure(row: str, genes: int, seed: int, workflow: bool, folder: Path) -> None:
    genome, options = ROWS[row](seed, genes), {}
    folder.mkdir(parents=True)
    genome.data.to_frame().to_csv(table := folder / "counts.csv")
    flags, sources = [], np.arange(genes)
    if "regulators" in row:
        sources, options["regulators"] = genome.regulators, [genome.data.nodes[k] for k in genome.regulators]
        flags = ["--regulators", ",".join(options["regulators"])]
    print(f"{row}: {timed(table, '--out', folder / 'out', *flags)}", flush=True)
    print_accuracy(genome, dsfnet.load(folder / "out" / "network.h5"), sources)
    if workflow:
        config = {"seed": 0, "datasets": {"genome": {"files": [str(table)], **options}}}
        run_workflow(config, folder / "jobs", "--cores", 1)
        edges = folder / "jobs" / "results" / "datasets" / "genome" / "auto" / "edges.tsv"
        same = filecmp.cmp(edges, folder / "out" / "edges.tsv", shallow=False)
        print(f"  as jobs, edges.tsv is {'the same' if same else 'DIFFERENT'}")
        print_stages(job_logs(folder / "jobs"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of: {'; '.join(ROWS)}")
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--workflow", action="store_true")
    parser.add_argument("--keep", type=Path, help="a new folder for the results")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.keep or Path(temporary)).resolve()
        for row in arguments.rows or ROWS:
            measure(row, arguments.genes, arguments.seed, arguments.workflow, folder / row.replace(", ", "-"))
        if arguments.release:
            for genes in (50, arguments.genes // 10):  # the first run compiles
                programmes(arguments.seed, genes).data.to_frame().to_csv(table := folder / "tenth.csv")
                used = timed(table, "--out", folder / "release", source=arguments.release)
            print(f"the other release, on {genes:,} genes: {used}")


if __name__ == "__main__":
    main()
