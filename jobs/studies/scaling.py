#!/usr/bin/env python3
"""A scaling study of varstab vsn, under mpirun or, inside a SLURM job, under srun.

Writes a table (TSV) and a plot (SVG). Beyond the measured ranks they hold a projection from a cost
model, whose constants are measured here except for the network's and the file system's.

"check" instead holds the model's numbers of requests and messages against those of real runs. It
needs strace, and as it times nothing, the ranks may outnumber the cores.
"""

import argparse
import json
import math
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Dict, List, Sequence, Tuple

TILE = 256  # features are shared out in tiles of this many
PROJECTED_RANKS = 4096
REQUEST = 2**20  # bytes; smaller pieces of a sample are traded between the ranks
CELL = 8  # bytes
TOLERANCE = 0.15  # of the check: the model does not know where the file's stripes begin


@dataclass
class Run:
    seconds: float
    passes: int
    messages: int
    bytes: int
    megabytes: float
    file_seconds: float


@dataclass
class Row:
    kind: str
    ranks: int
    grid: str
    features: int
    seconds: float
    megabytes: float
    parts: Tuple[float, ...] = ()  # of a projection: the last columns of the table


@dataclass
class Transfer:
    """Reading or writing the cells of an HDF5 file, over all ranks."""

    requests: float
    sends: float = 0  # from one rank to another
    collectives: float = 0  # that each rank takes part in


def block_rows(features: int, ranks: int) -> List[int]:
    tiles = math.ceil(features / TILE)
    starts = [
        min((tiles // ranks * r + min(tiles % ranks, r)) * TILE, features) for r in range(ranks + 1)
    ]
    return [end - start for start, end in zip(starts, starts[1:]) if end > start]


def own_pieces(features: int, samples: int, ranks: int) -> Transfer:
    return Transfer(
        samples * sum(math.ceil(rows * CELL / REQUEST) for rows in block_rows(features, ranks))
    )


def reading(features: int, samples: int, ranks: int) -> Transfer:
    """Beyond four ranks, each reads batches of whole samples and sends every block its piece."""
    if ranks <= 4 or features // ranks * CELL >= REQUEST:
        return own_pieces(features, samples, ranks)
    batches = math.ceil(samples / math.ceil(REQUEST / (features * CELL)))
    return Transfer(
        batches, batches * (len(block_rows(features, ranks)) - 1), 5 * math.ceil(batches / ranks)
    )


def writing(features: int, samples: int, ranks: int) -> Transfer:
    """A stripe is fetched as the end of one sample, whole samples, and the start of another."""
    stripes = features * samples * CELL / REQUEST
    if ranks == 1 or features // ranks * CELL >= REQUEST or stripes < 2:
        return own_pieces(features, samples, ranks)
    owners = len(block_rows(features, ranks)) * min(REQUEST / (features * CELL), 2) + 1
    return Transfer(
        stripes + 1, stripes * owners * (1 - 1 / ranks), 19 * math.ceil(stripes / ranks)
    )


@dataclass
class Storage:
    request: float  # seconds for each
    per_rank: float  # bytes a second
    in_all: float


@dataclass
class Model:
    passes: int
    per_cell: float  # seconds in each pass
    per_sample: float  # in each pass; charged to every rank for every sample, as an upper bound
    messages: float  # in each pass
    bytes_per_sample: float  # reduced in each pass
    per_name: float  # rank 0 reads and writes the names alone, outside the fit
    latency: float
    bandwidth: float
    storage: Storage

    def transfer_seconds(self, moved: Transfer, size: float, ranks: int) -> float:
        """Nothing overlaps: a rank waits for its request, and then for its messages."""
        disk = size / min(ranks * self.storage.per_rank, self.storage.in_all)
        messages = moved.sends / ranks + moved.collectives * math.log2(ranks)
        network = messages * self.latency + (size / ranks / self.bandwidth if moved.sends else 0)
        return disk + moved.requests / ranks * self.storage.request + network

    def project(self, features: int, samples: int, down: int, across: int) -> Row:
        """Splitting samples takes a second sweep of half the cost, and four sums of each row."""
        rows = min(math.ceil(math.ceil(features / TILE) / down) * TILE, features)
        columns = math.ceil(samples / across)
        cells = self.per_cell * rows * columns * (1.5 if across > 1 else 1)
        moved = self.bytes_per_sample * columns + (32 * rows + 128 * samples if across > 1 else 0)
        stages = math.log2(down * across)
        network = (
            2 * (self.messages * stages * self.latency + moved / self.bandwidth) if stages else 0
        )
        parts = tuple(self.passes * part for part in (cells, self.per_sample * samples, network))
        megabytes = (56e6 + 8 * rows * columns + 4350 * columns + 1200 * samples + 64 * rows) / 1e6
        names = self.per_name * features, 140 * features / 1e6
        ranks, grid, size = down * across, f"{down}x{across}", CELL * features * samples
        files = tuple(
            self.transfer_seconds(kind(features, samples, down), size, ranks)
            for kind in (reading, writing)
        )
        return Row(
            "projection", ranks, grid, features, sum(parts), megabytes, parts + names + files
        )

    def best_grid(self, features: int, samples: int, ranks: int) -> Row:
        splits = [2**k for k in range(ranks.bit_length()) if 2**k <= samples]
        return min(
            (self.project(features, samples, ranks // c, c) for c in splits),
            key=lambda row: row.seconds,
        )


class Study:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options = options
        self.folder = folder

    def varstab(self, ranks: int, *arguments: str, tracer: Sequence[str] = ()) -> Dict[str, Any]:
        launcher = [*shlex.split(self.options.launcher), str(ranks)]
        command = [*launcher, *tracer, "varstab", *arguments, "--threads", "1", "--json", "--quiet"]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False
        )
        if done.returncode:
            sys.exit(f"varstab-scaling: this failed: {' '.join(command)}")
        summary: Dict[str, Any] = json.loads(done.stdout)
        return summary

    def simulated(self, ranks: int, features: int, samples: int) -> Path:
        data = self.folder / f"{features}x{samples}.h5"
        if not data.exists():
            shape = "--features", str(features), "--samples", str(samples)
            self.varstab(ranks, "simulate", *shape, "-o", str(data))
        return data

    def run(self, ranks: int, features: int, samples: int) -> Run:
        data, fit = self.simulated(ranks, features, samples), self.folder / "fit.h5"
        runs = [
            self.varstab(ranks, "vsn", str(data), "--save-fit", str(fit))
            for _ in range(self.options.repeats)
        ]
        seconds, traffic = (
            statistics.median(run["seconds"]["fit"] for run in runs),
            runs[0]["communication"],
        )
        return Run(
            seconds,
            runs[0]["passes"],
            traffic["messages"],
            traffic["bytes"],
            runs[0]["peak_memory"] / 1e6,
            runs[0]["seconds"]["read"] + runs[0]["seconds"]["write"],
        )

    def calibrate(self, base: Run) -> Model:
        """A flat matrix shows the work per sample, a tall one that per name, and two ranks the traffic."""
        options, wide, tall = self.options, 4000, 100000
        flat = self.run(1, TILE // 4, wide)
        per_cell = base.seconds / base.passes / options.features / options.samples
        per_sample = max(flat.seconds / flat.passes / wide - per_cell * TILE / 4, 0)
        pair = self.run(2, 2 * TILE, wide)
        traffic = pair.messages / pair.passes, pair.bytes / pair.passes / wide
        per_name = self.run(1, tall, 2).file_seconds / tall
        network = options.latency, options.bandwidth
        storage = Storage(options.request, options.storage_per_rank, options.storage)
        return Model(base.passes, per_cell, per_sample, *traffic, per_name, *network, storage)

    def count(self, ranks: int, features: int, samples: int) -> List[int]:
        """A whole job's requests and sends to read and to write, and the fit's collectives."""
        data, out = self.simulated(1, features, samples), self.folder / "out.h5"
        calls = "trace=pread64,pwrite64,pwritev"
        tracer = [
            "strace",
            "--seccomp-bpf",
            "-ff",
            "-y",
            "-s0",
            "-e",
            calls,
            "-o",
            str(self.folder / "trace"),
        ]
        traffic = self.varstab(ranks, "vsn", str(data), "-o", str(out), tracer=tracer)[
            "communication"
        ]
        lines = ""
        for trace in self.folder.glob("trace.*"):
            lines += trace.read_text()
            trace.unlink()

        def requests(path: Path) -> int:
            start = path.stat().st_size - CELL * features * samples  # the cells come last
            found = re.findall(rf"{re.escape(path.name)}[^>]*>.* (\d+)\) += \d+$", lines, re.M)
            return sum(int(offset) >= start for offset in found)

        sends = traffic["read_sends"], traffic["write_sends"]
        return [requests(data), sends[0], requests(out), sends[1], traffic["messages"]]


def check(study: Study, counts: List[int]) -> bool:
    """The fit's collectives are taken from two ranks, as in the projection."""
    features, samples = study.options.features, study.options.samples
    collectives = study.run(2, features, samples).messages
    names = "read requests", "read sends", "write requests", "write sends", "fit collectives"
    print("ranks\twhat\tmodel\tcounted")
    sound = True
    for ranks in counts:
        read, write = reading(features, samples, ranks), writing(features, samples, ranks)
        expected = read.requests, read.sends, write.requests, write.sends, collectives
        for name, model, counted in zip(names, expected, study.count(ranks, features, samples)):
            print(f"{ranks}\t{name}\t{model:.0f}\t{counted}", flush=True)
            sound &= abs(model - counted) <= TOLERANCE * counted + 2
    return sound


def speedup(row: Row, first: Row) -> float:
    return first.seconds / row.seconds * row.features / first.features


def table(rows: List[Row], samples: int) -> str:
    lines = [
        "kind\tranks\tgrid\tfeatures\tsamples\tseconds\tspeedup\tefficiency\tMB_per_rank\tcells_s\tsamples_s\tnetwork_s\trank0_names_s\trank0_names_MB\tread_s\twrite_s"
    ]
    for row in rows:
        gain = speedup(row, rows[0])
        figures = [
            f"{value:.3g}"
            for value in (row.seconds, gain, gain / row.ranks, row.megabytes, *row.parts)
        ]
        cells = [row.kind, str(row.ranks), row.grid, str(row.features), str(samples), *figures]
        lines.append("\t".join(cells + ["NA"] * (7 - len(row.parts))))
    return "\n".join(lines) + "\n"


def plot(rows: List[Row], title: str) -> str:
    top = math.log2(max(row.ranks for row in rows)) or 1

    def place(ranks: float, gain: float) -> Tuple[float, float]:
        return 70 + 400 * math.log2(ranks) / top, 340 - 300 * math.log2(max(gain, 0.8)) / top

    def line(kind: str, style: str) -> str:
        points = [place(row.ranks, speedup(row, rows[0])) for row in rows if row.kind == kind]
        return f"<polyline fill='none' {style} points='{' '.join(f'{x:.1f},{y:.1f}' for x, y in points)}'/>"

    parts = [
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 500 395' font-family='sans-serif' font-size='13'>",
        f"<rect width='500' height='395' fill='white'/><text x='70' y='24'>{title}</text>",
        "<path d='M70 40V340H470M70 340L470 40' fill='none' stroke='#999'/>",
        "<text x='270' y='385' text-anchor='middle'>ranks</text>",
        "<text transform='translate(18 190)rotate(-90)' text-anchor='middle'>speedup of the fit</text>",
        "<text x='85' y='60' fill='#0072b2'>dots: measured</text>",
        "<text x='85' y='78' fill='#d55e00'>dashed: projection, not measured</text>",
        "<text x='85' y='96' fill='#777'>grey: ideal</text>",
        line("projection", "stroke='#d55e00' stroke-width='2' stroke-dasharray='6 4'"),
        line("measured", "stroke='#0072b2' stroke-width='2'"),
    ]
    for power in range(0, int(top) + 1, 2):
        x, y = place(2**power, 2**power)
        parts.append(f"<text x='{x:.0f}' y='360' text-anchor='middle'>{2**power}</text>")
        parts.append(f"<text x='62' y='{y + 4:.0f}' text-anchor='end'>{2**power}</text>")
    for row in rows:
        if row.kind == "measured":
            x, y = place(row.ranks, speedup(row, rows[0]))
            parts.append(f"<circle cx='{x:.1f}' cy='{y:.1f}' r='4' fill='#0072b2'/>")
    return "\n".join([*parts, "</svg>\n"])


def parse_options() -> argparse.Namespace:
    in_slurm = "SLURM_JOB_ID" in os.environ
    most = int(os.environ.get("SLURM_NTASKS", 1)) if in_slurm else len(os.sched_getaffinity(0))
    launcher = "srun --ntasks" if in_slurm else "mpirun --oversubscribe -n"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("kind", choices=["strong", "weak", "check"])
    parser.add_argument("--ranks", type=int, default=most, help="the most ranks to measure")
    parser.add_argument(
        "--features", type=int, default=100000, help="in all, or for each rank if weak"
    )
    parser.add_argument("--samples", type=int, default=200, help="of the matrix")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--launcher", default=launcher, help="the number of ranks is added to this")
    parser.add_argument(
        "--project",
        type=int,
        nargs=2,
        metavar=("FEATURES", "SAMPLES"),
        help="also project this size",
    )
    parser.add_argument(
        "--latency", type=float, default=2e-6, help="assumed of the network, in seconds"
    )
    parser.add_argument(
        "--bandwidth", type=float, default=2e9, help="assumed for each rank, in bytes a second"
    )
    for name, default, meaning in [
        ("request", 1e-3, "seconds for each request"),
        ("storage-per-rank", 1e9, "bytes a second for each rank"),
        ("storage", 5e10, "bytes a second for all ranks"),
    ]:
        parser.add_argument(
            f"--{name}", type=float, default=default, help=f"assumed of the file system: {meaning}"
        )
    parser.add_argument(
        "--out", type=Path, default=Path("scaling"), help="folder for the results and the data"
    )
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    options.out.mkdir(parents=True, exist_ok=True)
    powers = [2**k for k in range(PROJECTED_RANKS.bit_length())]
    counts = sorted({ranks for ranks in powers if ranks < options.ranks} | {options.ranks})

    def features(ranks: int) -> int:
        return int(options.features * (ranks if options.kind == "weak" else 1))

    with tempfile.TemporaryDirectory(dir=options.out) as folder:
        study = Study(options, Path(folder))
        if options.kind == "check":
            sys.exit(0 if check(study, counts[1:] or [2]) else "varstab-scaling: the model is off")
        runs = [study.run(ranks, features(ranks), options.samples) for ranks in counts]
        model = study.calibrate(runs[0]) if options.ranks > 1 else None
    rows = [
        Row("measured", n, f"{n}x1", features(n), run.seconds, run.megabytes)
        for n, run in zip(counts, runs)
    ]
    if model:
        rows += [model.best_grid(features(ranks), options.samples, ranks) for ranks in powers[1:]]
        print(f"Cost model: {model}", file=sys.stderr)
    text = table(rows, options.samples)
    if model and options.project:
        larger = [
            model.best_grid(options.project[0], options.project[1], ranks) for ranks in powers
        ]
        text += table(larger, options.project[1]).split("\n", 1)[1]
    title = f"{options.kind.capitalize()} scaling from {options.features} features x {options.samples} samples"
    (options.out / f"{options.kind}.tsv").write_text(text)
    (options.out / f"{options.kind}.svg").write_text(plot(rows, title))
    print(text, end="")


if __name__ == "__main__":
    main()
