"""Running the command, and making and reading its files."""

import csv
import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

DATA = Path(__file__).resolve().parent.parent / "data"
ROOT = DATA.parent.parent
JOBS = ROOT / "jobs"
SANITIZED = bool(os.environ.get("VARSTAB_SANITIZED"))


def command(arguments, ranks=1):
    launcher = [*shlex.split(os.environ["VARSTAB_LAUNCHER"]), str(ranks)] if ranks > 1 else []
    return [*launcher, "varstab", *shlex.split(arguments)]


def run(arguments, ranks=1, **options):
    if "input" not in options:
        options["stdin"] = subprocess.DEVNULL
    return subprocess.run(
        command(arguments, ranks), capture_output=True, text=True, timeout=200, **options
    )


def ok(arguments, ranks=1, **options):
    """The JSON summary of a run that succeeds, with its standard error as "log"."""
    done = run(arguments + " --json", ranks, **options)
    assert done.returncode == 0, done.stderr
    return {**json.loads(done.stdout), "log": done.stderr}


def fails(arguments, *phrases, code=1, ranks=1, **options):
    """One message, last of varstab's, with each phrase; no stack dump; and no new file."""
    before = sorted(os.listdir())
    done = run(arguments + " --quiet", ranks, **options)
    messages = [
        line
        for line in done.stderr.splitlines()
        if line.startswith("varstab: ") and "warning:" not in line
    ]
    assert done.returncode == code, done.stderr
    assert len(messages) == 1 and "HDF5-DIAG" not in done.stderr, done.stderr
    for phrase in phrases:
        assert phrase in done.stderr[done.stderr.index(messages[0]) :]
    assert sorted(os.listdir()) == before


def experiment(features, samples, missing=0.0, seed=0, changed=0.0):
    """The two-component model. The first features are enriched in the second half of the samples."""
    random = np.random.default_rng(seed)
    shape, enriched = (features, samples), int(changed * features)
    signal = random.lognormal(5.5, 1.8, (features, 1)) * random.lognormal(0, 0.2, shape)
    signal[:enriched, samples // 2 :] *= 2 ** np.linspace(1, 3, enriched)[:, None]
    signal += random.normal(0, 25, shape)
    offsets, gains = random.uniform(30, 120, samples), random.uniform(0.5, 2, samples)
    y = np.where(random.random(shape) < missing, np.nan, offsets + gains * signal)
    return SimpleNamespace(y=y, offsets=offsets, gains=gains)


def intensities(features=400, samples=5, missing=0.0, seed=0):
    """Features x samples."""
    return experiment(features, samples, missing, seed).y


def write_table(path, **columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(
            file, delimiter="," if str(path).endswith(".csv") else "\t", lineterminator="\n"
        )
        writer.writerow(columns)
        writer.writerows(zip(*(np.asarray(column).tolist() for column in columns.values())))


def write_matrix(path, y, ids=None, names=None, **annotations):
    ids = [f"g{i}" for i in range(len(y))] if ids is None else ids
    names = names or [f"s{j}" for j in range(y.shape[1])]
    write_table(path, id=ids, **annotations, **dict(zip(names, y.T)))


def write_sheet(path, **columns):
    """For the samples that write_matrix names."""
    write_table(path, sample=[f"s{j}" for j in range(len(next(iter(columns.values()))))], **columns)


def write_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values


def read_table(path):
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter="," if str(path).endswith(".csv") else "\t")
    return dict(zip(header, map(list, zip(*rows))))


def numbers(cells):
    return np.array([np.nan if cell == "NA" else float(cell) for cell in cells])


def dataset(path, name):
    with h5py.File(path) as file:
        stored = file[name]
        return (stored.asstr() if h5py.check_string_dtype(stored.dtype) else stored)[()]


def values(path):
    """Features x samples of an HDF5 result."""
    return dataset(path, "X").T


def same_bits(first, second):
    return values(first).tobytes() == values(second).tobytes()


def close(got, wanted, tolerance, relative=False):
    tolerances = {"rtol": tolerance} if relative else {"rtol": 0, "atol": tolerance}
    np.testing.assert_allclose(np.array(got, dtype=float), wanted, **tolerances)


def blocks(page):
    """The language and the text of each block of code in a page of the manual."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
