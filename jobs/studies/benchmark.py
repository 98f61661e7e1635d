#!/usr/bin/python3
"""Prints four tables: whole jobs, jobs beside a yardstick, the packages, and fits beside each peer.

A row of the last also compares the two estimates by the method's objective, computed here with
NumPy. The exit code is 1 if varstab's is ever the worse.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray
from packages import time_packages
from whole_jobs import Summary, compare_pairs, simulated, time_jobs, varstab

Array = NDArray[np.float64]
Peer = Callable[[Path, float], tuple[float, Array] | None]  # from the data and a time limit
NOT_INSTALLED = 77


@dataclass
class Job:
    name: str
    data: Path
    arguments: list[str]
    peer_name: str
    peer: Peer
    target: float | None
    # From our summary and the peer's estimates, to our objective and the peer's. Lower is better.
    compare: Callable[[Summary, Array], tuple[float, float]] | None = None


def r_peer(job: str) -> Peer:
    def run(data: Path, limit: float) -> tuple[float, Array] | None:
        script, out = Path(__file__).resolve().with_name("peers.R"), data.with_suffix(".peer")
        try:
            done = subprocess.run(
                ["Rscript", script, job, data, out], capture_output=True, text=True, timeout=limit
            )
        except FileNotFoundError:
            return None
        if done.returncode == NOT_INSTALLED:
            return None
        if done.returncode:
            sys.exit(f"the peer of {job} failed:\n{done.stderr}")
        numbers = np.loadtxt(out)
        return float(numbers[0]), numbers[1:]

    return run


def scipy_peer(data: Path, _limit: float) -> tuple[float, Array] | None:
    try:
        from scipy import stats
    except ImportError:
        return None
    y = read(data, "y")
    start = time.perf_counter()
    estimate = stats.boxcox(y, alpha=0.05)[1]
    return time.perf_counter() - start, np.array([estimate])


def sklearn_peer(data: Path, _limit: float) -> tuple[float, Array] | None:
    try:
        from sklearn.preprocessing import PowerTransformer
    except ImportError:
        return None
    y = read(data, "X").T
    start = time.perf_counter()
    estimates = PowerTransformer().fit(y).lambdas_
    return time.perf_counter() - start, estimates


def read(path: Path, name: str) -> Array:
    with h5py.File(path) as file:
        return np.asarray(file[name], dtype=np.float64)


def write(path: Path, columns: dict[str, Array]) -> Path:
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file[name] = values
    return path


def vsn_job(name: str, data: Path, target: float) -> Job:
    """Both estimates are judged on the features that varstab's last fit kept."""
    fit = data.with_suffix(".fit.h5")

    def compare(ours: Summary, theirs: Array) -> tuple[float, float]:
        y = read(data, "X").T[read(fit, "var/vsn_used") == 1]

        def objective(a: Array, b: Array) -> float:
            big_y = np.exp(b) * y + a
            h = np.arcsinh(big_y)
            sse = ((h - h.mean(axis=1, keepdims=True)) ** 2).sum()
            return float(y.size / 2 * np.log(sse) + (np.log1p(big_y**2) / 2 - b).sum())

        return objective(np.array(ours["a"]), np.array(ours["b"])), objective(*np.split(theirs, 2))

    return Job(name, data, ["vsn", "--save-fit", str(fit)], "vsn", r_peer("vsn"), target, compare)


def alternating_groups(data: Path, samples: int) -> list[str]:
    sheet = data.with_suffix(".tsv")
    sheet.write_text(
        "id\tgroup\n" + "".join(f"sample{j + 1}\t{'ab'[j % 2]}\n" for j in range(samples))
    )
    return ["--samples", str(sheet), "--design", "~ group"]


def limma_jobs(folder: Path) -> Iterator[Job]:
    arguments = ["normalize", "--save-fit", str(folder / "fit.h5")]
    yield Job(
        "normalize, 20000 x 100",
        simulated(folder, 20000, 100),
        arguments,
        "limma's normalizeQuantiles",
        r_peer("quantiles"),
        8,
    )
    data = folder / "normalized.h5"
    varstab("normalize", simulated(folder, 20000, 100, "--missing", "0.1"), "-o", data)
    arguments = ["test", *alternating_groups(data, 100), "-o", str(folder / "changes.tsv")]
    yield Job(
        "test, 20000 x 100 with 10% missing",
        data,
        arguments,
        "limma's lmFit and eBayes",
        r_peer("ebayes"),
        20,
    )


def glog_job(data: Path, per_sample: bool, target: float | None) -> Job:
    """LMGene needs a factor, so both fit two alternating groups within each feature."""
    y = read(data, "X").T

    def objective(lambda_: float, alpha: Array) -> float:
        z = y - alpha
        h = np.arcsinh(z / np.sqrt(lambda_))
        h -= h.mean(axis=0)
        sse = sum(
            ((part - part.mean(axis=1, keepdims=True)) ** 2).sum()
            for part in (h[:, ::2], h[:, 1::2])
        )
        return float(y.size / 2 * np.log(sse) + np.log(z**2 + lambda_).sum() / 2)

    return Job(
        f"glog with alpha{' per sample' if per_sample else ''}, {len(y)} x {y.shape[1]}",
        data,
        [
            "glog",
            "--alpha",
            "per-sample" if per_sample else "estimate",
            *alternating_groups(data, y.shape[1]),
        ],
        "LMGene",
        r_peer("glog_mult" if per_sample else "glog"),
        target,
        lambda ours, theirs: (
            objective(ours["lambda"], np.array(ours["alpha"])),
            objective(theirs[0], theirs[1:]),
        ),
    )


def boxcox_job(folder: Path, rows: int, covariates: int) -> Job:
    random = np.random.default_rng(1)
    x = random.normal(size=(covariates, rows))
    y = (1 + 0.3 * (10 + 0.2 * x.sum(axis=0) + random.normal(size=rows))) ** (1 / 0.3)
    columns = {f"x{i}": column for i, column in enumerate(x)}
    data = write(folder / f"boxcox{covariates}.h5", {"y": y, **columns})

    def objective(lambda_: float) -> float:
        design = np.column_stack([np.ones(rows), *x])
        sse = np.linalg.lstsq(design, np.expm1(lambda_ * np.log(y)) / lambda_, rcond=None)[1][0]
        return float(rows / 2 * np.log(sse) - (lambda_ - 1) * np.log(y).sum())

    return Job(
        f"Box-Cox, 1e6 rows x {covariates} covariates"
        if covariates
        else "Box-Cox with its interval, 1e7 values",
        data,
        ["boxcox", "--formula", "y ~ " + " + ".join(["1", *columns])],
        "car" if covariates else "SciPy",
        r_peer("boxcox") if covariates else scipy_peer,
        20 if covariates else 100,
        lambda ours, theirs: (objective(ours["lambda"]), objective(theirs[0])),
    )


def varfun_job(folder: Path, power: int, peer: str, target: float) -> Job:
    """The peers choose lambda otherwise, so both curves are judged by the penalized likelihood at ours."""
    rows, df = 10**power, 3
    x = np.linspace(0, 1, rows)
    y = np.exp(2 * np.sin(4 * np.pi * x) + 3) * np.random.default_rng(1).chisquare(df, rows) / df
    data, out = write(folder / f"varfun{power}.h5", {"x": x, "y": y}), folder / f"curve{power}.h5"

    def compare(ours: Summary, theirs: Array) -> tuple[float, float]:
        def objective(f: Array) -> float:
            step = rows // 500  # mgcv's discrete fit is a staircase at finer steps
            roughness = (np.diff(f[::step], 2) ** 2).sum() / x[step] ** 3
            return float(
                df / 2 * (y * np.exp(-f) + f).sum() + rows * ours["lambda"] / 2 * roughness
            )

        return objective(read(out, "log_variance")), objective(theirs)

    arguments = ["varfun", "--x", "x", "--variance", "y", "--df", str(df), "-o", str(out)]
    return Job(
        f"varfun, 1e{power} points",
        data,
        arguments,
        "gss" if peer == "gss" else "mgcv",
        r_peer(peer),
        target,
        compare,
    )


def jobs(folder: Path, matrices: list[Path]) -> Iterator[Job]:
    usual = simulated(folder, 20000, 100)
    yield from limma_jobs(folder)
    yield vsn_job("vsn, 20000 x 100", usual, 500)
    for index, path in enumerate(matrices):
        varstab("convert", path, "-o", folder / f"given{index}.h5")
        yield vsn_job(f"vsn, {path.name}", folder / f"given{index}.h5", 50)
    yield glog_job(usual, per_sample=False, target=100)
    yield glog_job(usual, per_sample=True, target=300)
    # Small enough for the peer to finish.
    yield glog_job(simulated(folder, 20000, 10), per_sample=True, target=None)
    yield boxcox_job(folder, 10**7, 0)
    yield boxcox_job(folder, 10**6, 20)
    each = ["yeojohnson", "--each-column", "--standardize"]
    yield Job(
        "Yeo-Johnson of each column, 20000 x 100", usual, each, "scikit-learn", sklearn_peer, None
    )
    yield varfun_job(folder, 4, "gss", 300)
    yield varfun_job(folder, 5, "bam", 1)


def measure(job: Job, repeats: int, peer_limit: float) -> bool:
    """Prints the job's row, and tells whether varstab's objective is as good as the peer's.

    A shared machine changes its speed, so the two take turns, for as long as the peer's limit allows.
    """
    runs: list[Summary] = []
    peer_runs: list[tuple[float, Array]] = []
    verdict = "not run | "

    def run_ours() -> None:
        runs.extend(varstab(*job.arguments, job.data, "--threads", "1") for _ in range(3))

    def median(key: str) -> float:
        return float(np.median([run["seconds"][key] for run in runs]))

    run_ours()
    while len(peer_runs) < repeats and sum(run[0] for run in peer_runs) < peer_limit / 2:
        try:
            peer = job.peer(job.data, peer_limit)
        except subprocess.TimeoutExpired:
            run_ours()
            verdict = f"stopped at {peer_limit:g} | over {peer_limit / median('fit'):.0f}"
            break
        if peer is None:
            break
        peer_runs.append(peer)
        run_ours()
    own, other, gap = 0.0, 0.0, ""
    if peer_runs:
        seconds = float(np.median([run[0] for run in peer_runs]))
        ratio = seconds / median("fit")
        verdict = f"{seconds:.3g} | {ratio:.{int(ratio < 20)}f}"
    if peer_runs and job.compare:
        own, other = job.compare(runs[-1], peer_runs[-1][1])
        gap = f"{other - own:.2g}"
    print(
        f"| {job.name} | {median('process'):.2g} | {median('fit'):.3g} | {job.peer_name} | {verdict} | {job.target or ''} | {gap} |",
        flush=True,
    )
    return own <= other + 1e-12 * abs(other)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "matrices", nargs="*", type=Path, help="real matrices without missing values, for vsn"
    )
    parser.add_argument("--only", default="", help="run the jobs whose names hold this text")
    parser.add_argument(
        "--repeats", type=int, default=7, help="runs of each side, of which the median counts"
    )
    parser.add_argument(
        "--peer-limit", type=float, default=300, help="seconds for an R peer; 0 runs no peer"
    )
    options = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        os.sched_setaffinity(0, cores[:2])
        for table in time_jobs, compare_pairs, time_packages:
            table(Path(folder), options.only, options.repeats)
            print()
        os.sched_setaffinity(0, cores[:1])
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        print(
            "| Job | Whole process (s) | Fit (s) | Peer | Peer's fit (s) | Ratio | Target | Objective |"
        )
        print("|---|---|---|---|---|---|---|---|")
        chosen = (job for job in jobs(Path(folder), options.matrices) if options.only in job.name)
        return int(not all([measure(job, options.repeats, options.peer_limit) for job in chosen]))


if __name__ == "__main__":
    sys.exit(main())
