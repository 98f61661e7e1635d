"""The part of benchmark.py that times the R and Python packages, if they are installed."""

import statistics
import subprocess
import sys
from pathlib import Path

from whole_jobs import simulated

# Each prints the seconds of a whole call and of the fit within it, once for each repeat.
PYTHON = """
import sys, time, varstab
x = varstab.read(sys.argv[1]).X
for _ in range(int(sys.argv[3])):
    start = time.perf_counter()
    if sys.argv[2] == "vsn":
        (model := varstab.VSN(threads=1)).fit_transform(x)
    else:
        result = varstab.normalize(x, threads=1)
    seconds = time.perf_counter() - start
    print(seconds, (model.summary_ if sys.argv[2] == "vsn" else varstab.summary(result))["seconds"]["fit"])
"""
R = """
library(varstab); given <- commandArgs(TRUE); x <- exprs(vs_read(given[1]))
method <- if (given[2] == "vsn") vsn2 else vs_normalize
for (i in seq_len(given[3])) {
  seconds <- system.time(result <- method(x, threads = 1))[["elapsed"]]
  cat(seconds, vs_summary(result)$seconds$fit, fill = TRUE)
}
"""


def time_packages(folder: Path, only: str, repeats: int) -> None:
    print("| Call | Seconds | of it the fit | Target, at most |")
    print("|---|---|---|---|")
    for language, host in ("Python", [sys.executable, "-c", PYTHON]), ("R", ["Rscript", "-e", R]):
        for method in "normalize", "vsn":
            name = f"{method} from {language}, 20000 x 100"
            if only not in name:
                continue
            command = [*host, str(simulated(folder, 20000, 100)), method, str(repeats)]
            try:
                lines = subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True)
            except (OSError, subprocess.CalledProcessError):
                print(f"| {name} | not run | | |")
                continue
            times = [map(float, line.split()) for line in lines.splitlines()]
            whole, fit = (statistics.median(side) for side in zip(*times))
            print(f"| {name} | {whole:.3g} | {fit:.3g} | {1.5 * fit + 0.1:.3g} |", flush=True)
