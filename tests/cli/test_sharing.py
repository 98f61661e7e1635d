"""Reading and writing that many ranks share."""

import gzip
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import JOBS, SANITIZED, close, command, fails, intensities, ok, values, write_hdf5


def traced(arguments, calls, name):
    """For each of 8 ranks, the offset and the size of those system calls on that file."""
    if not shutil.which("strace") or SANITIZED:
        pytest.skip("strace is not installed, or cannot run beside the sanitizers")
    subprocess.run(
        [
            *f"strace --seccomp-bpf -ff -y -s0 -o trace -e trace={calls}".split(),
            *command(arguments + " --quiet", 8),
        ],
        check=True,
    )
    pattern = rf"^\w+\(\d+<[^>]*{re.escape(name)}[^>]*>.* (\d+)\) += (\d+)$"
    return [
        np.array(re.findall(pattern, path.read_text(), re.M), int).reshape(-1, 2)
        for path in Path().glob("trace.*")
    ]


WRITES = "pwrite64,pwritev,write,writev"


def shares(ranks, path):
    moved = np.array([calls[:, 1].sum() for calls in ranks]) / Path(path).stat().st_size
    print("in all and at most:", moved.sum(), moved.max())
    return moved


@pytest.mark.parametrize("options", ["", "--float32"])
def test_many_ranks_read_and_write_in_large_requests(options):
    y = intensities(20001, 150, missing=0.1).astype("f4").astype("f8")
    write_hdf5("in.h5", X=y.T)
    for calls, name in (WRITES, ".out.h5"), ("pread64,read", "/in.h5"):
        offsets, sizes = np.concatenate(traced(f"convert in.h5 -o out.h5 {options}", calls, name)).T
        large = (sizes >= 2**20) & ((offsets % 2**20 == 0) | (name == "/in.h5"))
        print("share in large requests:", sizes[large].sum() / sizes.sum())
        assert sizes[large].sum() > 0.8 * sizes.sum() > 0
    close(values("out.h5"), y, 0)


@pytest.mark.parametrize(
    "chunks, options",
    [((1, 20000), ""), ((5, 7000), ""), ((50, 100), ""), (None, "--columns '[0-8]$'")],
)
def test_many_ranks_share_the_reading(chunks, options):
    y = intensities(20000, 50, missing=0.1)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("X", data=y.T, chunks=chunks, compression=chunks and "gzip")
    read = shares(traced(f"convert in.h5 -o out.h5 {options}", "pread64,read", "/in.h5"), "in.h5")
    assert 0.9 < read.sum() < 1.5 and read.max() < 0.4
    close(values("out.h5"), y[:, (np.arange(50) % 10 != 8) | (not options)], 0)


def test_many_ranks_share_text():
    ok("simulate --features 20000 --samples 60 --missing 0.1 -o in.tsv")
    read = shares(traced("convert in.tsv -o out.tsv", "pread64,read", "/in.tsv"), "in.tsv")
    written = shares(traced("convert in.tsv -o out.tsv", WRITES, ".out.tsv"), "out.tsv")
    assert 1 <= read.sum() < 1.5 and read.max() < 0.4
    assert 1 <= written.sum() < 1.01 and written.max() < 0.4
    assert Path("out.tsv").read_bytes() == Path("in.tsv").read_bytes()


def large_table():
    """Over 3 MB, which makes three parts. The last column is a mass, and no sample."""
    y = intensities(24000, 12, missing=0.05)
    rows = [
        [f"g{i}", f"note {i}", *(f"{value:.6f}" for value in row), f"{200 + i / 100}"]
        for i, row in enumerate(y)
    ]
    return [["id", "note", *(f"s{j}" for j in range(12)), "m/z"], *rows]


def changed(row, column, text):
    def change(rows):
        rows[row][column] = text
        return rows

    return change


def total(name, rows):
    sums = np.nansum(np.array([row[2:] for row in rows[1:]], float), axis=0)
    return [name, "", *map(str, sums)]


VARIANTS = {
    "plain": lambda rows: rows,
    "totals": lambda rows: [rows[0], total("Total", rows), *rows[1:], total("all", rows)],
    "footer": lambda rows: [*rows, ["exported today"]],
    "title": lambda rows: [["my study"], [], *rows],
    "line ends in quotes": lambda rows: [rows[0]]
    + [[row[0], '"a' + "\nb" * 99 + '"', *row[2:]] for row in rows[1:]],
    "late legacy text": changed(-5, 1, "caf\udce9"),
    "late thousands": changed(-5, 3, "1,234.5"),
}


def save(rows, end="\n"):
    text = "".join("\t".join(row) + end for row in rows)
    Path("in.tsv").write_bytes(text.encode(errors="surrogateescape"))


@pytest.mark.parametrize("name", VARIANTS)
def test_text_in_parts_reads_as_it_does_whole(name):
    save(VARIANTS[name](large_table()), "\r\n" if name == "title" else "\n")
    whole, parts = (ok(f"convert in.tsv -o {n}.tsv.gz --exclude s3", n) for n in (1, 3))
    assert whole["inputs"] == parts["inputs"] and (whole["features"], whole["samples"]) == (
        24000,
        11,
    )
    assert Path("1.tsv.gz").read_bytes() == Path("3.tsv.gz").read_bytes()
    assert gzip.decompress(Path("3.tsv.gz").read_bytes()).count(b"\ng") == 24000


@pytest.mark.parametrize("options", ["--samples-in-rows", "--memory 1M", "--grid 1x3"])
def test_text_in_parts_fills_any_layout(options):
    save(large_table())
    ok(f"convert in.tsv -o 1.csv {options.replace('1x3', '1x1')}")
    ok(f"convert in.tsv -o 3.csv {options}", 3)
    assert Path("1.csv").read_bytes() == Path("3.csv").read_bytes()


@pytest.mark.parametrize(
    "change, phrase",
    [
        (changed(20000, 4, "high"), "line 20001, column 's2'"),
        (changed(20000, 4, "1\t2"), "line 20001: the row has 16 fields"),
        (lambda rows: [*rows[:9000], ["cut"], *rows[9000:]], "line 9001: the row has 1 field"),
    ],
)
def test_an_error_in_a_later_part_names_its_line(change, phrase):
    save(change(large_table()))
    fails("convert in.tsv -o out.h5", phrase, ranks=3)


def test_text_needs_no_shared_file_system():
    save(large_table())
    os.mkdir("elsewhere")
    ok("convert in.tsv -o whole.tsv")
    launcher, _, job = " ".join(command("convert in.tsv -o out.tsv --quiet", 2)).partition(
        " varstab "
    )
    apart = 'test "${OMPI_COMM_WORLD_RANK-$PMI_RANK}" = 0 || cd elsewhere; exec varstab ' + job
    subprocess.run([*launcher.split(), "sh", "-c", apart], check=True, timeout=100)
    assert Path("out.tsv").read_bytes() == Path("whole.tsv").read_bytes()


@pytest.mark.skipif(SANITIZED, reason="the sanitizer's own memory would be measured")
def test_a_join_of_5000_files_stays_within_the_budget():
    """Every third file has its rows in another order."""
    y = np.round(intensities(3000, 1)[:, 0])
    lines = [f"g{i}\t{value:.0f}\n" for i, value in enumerate(y)]
    bodies = ["".join(lines), "".join(lines), "".join(reversed(lines))]
    for j in range(5000):
        Path(f"{j}.tsv").write_text(f"id\ts{j}\n{bodies[j % 3]}")
    Path("list").write_text("".join(f"{j}.tsv\n" for j in range(5000)))
    joined = ok("convert --inputs list -o out.h5 --memory 120M", 2)
    print("peak:", joined["peak_memory"])
    assert joined["streamed"] and joined["peak_memory"] < 120 * 2**20
    assert (values("out.h5") == y[:, None]).all() and joined["samples"] == 5000


def test_the_cost_model_counts_requests_and_messages_rightly():
    if not shutil.which("strace") or SANITIZED:
        pytest.skip("strace is not installed, or cannot run beside the sanitizers")
    options = "check --ranks 5 --features 30000 --samples 100 --repeats 1 --launcher".split()
    subprocess.run(
        [sys.executable, JOBS / "scaling.py", *options, os.environ["VARSTAB_LAUNCHER"]], check=True
    )
