"""Streaming, the memory budget, and the display of progress."""

import os
import pty
import subprocess

import h5py
import numpy as np
import pytest
from support import SANITIZED, command, intensities, ok, write_hdf5, write_matrix

measures_memory = pytest.mark.skipif(
    SANITIZED, reason="the sanitizer's own memory would be measured"
)


@pytest.mark.parametrize("source", ["plain.h5", "packed.h5", "text.tsv"])
@pytest.mark.parametrize(
    "job",
    [
        "vsn --se",
        "glog --alpha estimate",
        "boxcox --shift 500",
        "varfun",
        "convert",
        "apply fit.h5",
        "vsn --reference fit.h5",
    ],
)
def test_streaming_gives_the_same_bits(job, source):
    y = intensities(1500, 6, missing=0.05).astype("f4")
    write_hdf5("plain.h5", X=y.T)
    with h5py.File("packed.h5", "w") as file:
        file.create_dataset("X", data=y.T, chunks=(4, 100), compression="gzip")
    write_matrix(
        "text.tsv",
        y,
        [f"feature{i + 1}" for i in range(1500)],
        [f"sample{j + 1}" for j in range(6)],
    )
    if "fit.h5" in job:
        ok("vsn plain.h5 --save-fit fit.h5")
    ranks = 2 if source == "packed.h5" else 1
    held, streamed = ok(f"{job} {source} -o held.tsv", ranks), ok(
        f"{job} {source} -o streamed.tsv --memory 1M", ranks
    )
    assert streamed["streamed"] and not held["streamed"]
    with open("held.tsv") as first, open("streamed.tsv") as second:
        assert first.read() == second.read()


@measures_memory
def test_memory_follows_the_block_and_the_budget():
    assert (
        ok("simulate --features 50000 --samples 1000 --float32 --memory 100M -o in.h5")[
            "peak_memory"
        ]
        < 120e6
    )
    assert ok("vsn in.h5 --save-fit fit.h5 --lts-quantile 1")["peak_memory"] < 1.3 * 200e6 + 60e6
    assert ok("vsn in.h5 -o out.h5 --lts-quantile 1 --memory 100M")["peak_memory"] < 120e6
    for budget in ("", "--memory 100M"):
        own, vsn = (ok(f"{name} in.h5 -o out.h5 {budget}") for name in ("normalize", "vsn"))
        assert own["peak_memory"] < 1.02 * vsn["peak_memory"]
    assert ok("info in.h5", env={**os.environ, "SLURM_MEM_PER_NODE": "150"})["streamed"]
    os.remove("in.h5")
    os.remove("out.h5")


@measures_memory
def test_large_tables_stay_under_a_gigabyte():
    random = np.random.default_rng(0)
    columns = {f"x{i}": random.normal(size=10**6) for i in range(20)}
    write_hdf5(
        "in.h5",
        y=random.lognormal(size=10**6),
        gene=random.integers(50000, size=10**6),
        **columns,
    )
    for formula in (" + ".join(columns), "factor(gene) + x0"):
        fit = ok(f"boxcox in.h5 --formula 'y ~ {formula}'")
        assert fit["peak_memory"] < 1e9 and abs(fit["lambda"]) < 4 * fit["se"]
    os.remove("in.h5")


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    write_hdf5("in.h5", X=intensities().T)
    assert "s] fitting" in ok("vsn in.h5 -o out.h5", env={**os.environ, "SLURM_JOB_ID": "1"})["log"]
    screen, terminal = pty.openpty()
    subprocess.run(
        command("vsn in.h5 -o out.h5 --verbose"),
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        check=True,
        timeout=100,
    )
    assert b"fitting    [---" in os.read(screen, 4096)
