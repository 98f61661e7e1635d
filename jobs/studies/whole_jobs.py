"""The part of benchmark.py that times whole jobs, from file to file, on two cores."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Summary = dict[str, Any]
TWO_RANKS = "mpirun", "-n", "2"


def varstab(*arguments: str | Path, launcher: Sequence[str] = ()) -> Summary:
    """The summary, with the time of the whole process as seconds.process."""
    start = time.perf_counter()
    done = subprocess.run(
        [*launcher, "varstab", *arguments, "--json", "--quiet"], stdout=subprocess.PIPE, check=True
    )
    summary: Summary = json.loads(done.stdout)
    summary["seconds"]["process"] = time.perf_counter() - start
    return summary


def simulated(folder: Path, features: int, samples: int, *options: str, suffix: str = "h5") -> Path:
    path = folder / f"{features}x{samples}{''.join(options)}.{suffix}"
    if not path.exists():
        varstab(
            "simulate", "--features", str(features), "--samples", str(samples), *options, "-o", path
        )
    return path


def warm(path: Path) -> Path:
    """Brings a file into the page cache."""
    subprocess.run(["cat", path], stdout=subprocess.DEVNULL, check=True)
    return path


def run_to(
    out: Path, command: str, data: Path, *options: str, launcher: Sequence[str] = ()
) -> Summary:
    """Removing an earlier output takes time too, so there is none."""
    summary = varstab(command, warm(data), *options, "-o", out, launcher=launcher)
    out.unlink()
    return summary


@dataclass
class Pair:
    name: str
    seconds: Callable[[], float]
    other_name: str
    other_seconds: Callable[[], float]
    target: float


def pairs(folder: Path) -> Iterator[Pair]:
    def large() -> Path:
        return simulated(folder, 100000, 2000, "--float32")

    def tall() -> Path:
        return simulated(folder, 200000, 100)

    def job(*options: str) -> dict[str, float]:
        seconds: dict[str, float] = run_to(
            folder / "out.h5", "vsn", large(), "--float32", *options
        )["seconds"]
        return seconds

    def files() -> float:
        seconds = job()
        return seconds["read"] + seconds["write"]

    def copy() -> float:
        command = [
            "dd",
            f"if={warm(large())}",
            f"of={folder / 'copy'}",
            "bs=4M",
            "conv=fdatasync",
            "status=none",
        ]
        start = time.perf_counter()
        subprocess.run(command, check=True)
        seconds = time.perf_counter() - start
        (folder / "copy").unlink()
        return seconds

    def text(name: str) -> float:
        return float(run_to(folder / name, "convert", tall())["seconds"]["write"])

    def fit(threads: int, launcher: Sequence[str] = (), name: str = "fit.h5") -> float:
        options = "--save-fit", folder / name, "--threads", str(threads)
        return float(varstab("vsn", tall(), *options, launcher=launcher)["seconds"]["fit"])

    def independent() -> float:
        with ThreadPoolExecutor(2) as pool:
            return statistics.mean(pool.map(lambda name: fit(1, name=name), ["a.h5", "b.h5"])) / 2

    yield Pair(
        "vsn's reading plus writing, 100000 x 2000 in float32",
        files,
        "`dd conv=fdatasync` of the input",
        copy,
        2,
    )
    yield Pair(
        "That whole job, streamed with `--memory 200M`",
        lambda: job("--memory", "200M")["process"],
        "the job in memory",
        lambda: job()["process"],
        1.5,
    )
    yield Pair(
        "Writing 200000 x 100 as .tsv.gz",
        lambda: text("out.tsv.gz"),
        "writing .tsv",
        lambda: text("out.tsv"),
        2,
    )
    half = "half of a fit on one core, with another beside it"
    yield Pair("vsn's fit of 200000 x 100 on two threads", lambda: fit(2), half, independent, 1.05)
    yield Pair("That fit on two ranks", lambda: fit(1, TWO_RANKS), half, independent, 1.05)


def compare_pairs(folder: Path, only: str, repeats: int) -> None:
    print("| Job | Seconds | Beside | Its seconds | Ratio | Target, at most |")
    print("|---|---|---|---|---|---|")
    for pair in pairs(folder):
        if only in pair.name:
            times = [(pair.seconds(), pair.other_seconds()) for _ in range(repeats)]
            own, other = (statistics.median(side) for side in zip(*times))
            print(
                f"| {pair.name} | {own:.3g} | {pair.other_name} | {other:.3g} | {own / other:.2f} | {pair.target:g} |",
                flush=True,
            )


def time_jobs(folder: Path, only: str, repeats: int) -> None:
    """A job of a billion cells is run once."""
    jobs: list[tuple[str, tuple[int, int], str, str, str]] = [
        ("normalize, 8000 x 12, text to text", (8000, 12), "tsv", "normalize", ""),
        ("normalize, 20000 x 100, text to text", (20000, 100), "tsv", "normalize", ""),
        ("normalize, 20000 x 100", (20000, 100), "h5", "normalize", ""),
        ("vsn, 20000 x 100", (20000, 100), "h5", "vsn", ""),
        ("vsn `--se`, 20000 x 1000", (20000, 1000), "h5", "vsn", "--se"),
        (
            "vsn, a billion cells: 50000 x 20000 in float32",
            (50000, 20000),
            "h5",
            "vsn",
            "--float32",
        ),
        (
            "vsn, those cells with `--memory 1G`",
            (50000, 20000),
            "h5",
            "vsn",
            "--float32 --memory 1G",
        ),
        ("normalize, those cells in memory", (50000, 20000), "h5", "normalize", "--float32"),
    ]
    print("| Job | Whole process (s) | Read | Fit | Write | Peak memory (MB) |")
    print("|---|---|---|---|---|---|")
    for name, shape, suffix, command, options in jobs:
        if only not in name:
            continue
        huge = "--float32" in options
        data = simulated(folder, *shape, *options.split()[:huge], suffix=suffix)
        runs = [
            run_to(folder / f"out.{suffix}", command, data, *options.split())
            for _ in range(1 if huge else repeats)
        ]
        seconds = [
            statistics.median(run["seconds"][key] for run in runs)
            for key in ("process", "read", "fit", "write")
        ]
        print(
            f"| {name} | {' | '.join(f'{value:.2g}' for value in seconds)} | {runs[0]['peak_memory'] / 1e6:.0f} |",
            flush=True,
        )
