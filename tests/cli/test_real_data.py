"""The real files that the reference cases do not cover."""

import os
from pathlib import Path

import anndata
import numpy as np
import pandas
import pytest
from support import numbers, ok, read_table, values, write_hdf5

REAL = Path(os.environ.get("VARSTAB_DATA", "absent"))
pytestmark = pytest.mark.skipif(not REAL.is_dir(), reason=f"{REAL} is not there")


@pytest.mark.parametrize(
    "name, shape",
    [
        ("maxquant_proteinGroups.txt", (463, 9)),
        ("ubilength.tsv", (3006, 12)),
        ("agilent_mirna.tsv", (13737, 6)),
        ("scimap.h5ad", (33, 3029)),
    ],
)
def test_no_option_is_needed(name, shape):
    summary = ok(f"info '{REAL}/{name}'")
    assert (summary["features"], summary["samples"]) == shape


def test_logged_values_draw_a_warning():
    assert (
        "already logged"
        in ok(f"vsn '{REAL}/GSE42872_series_matrix.txt.gz' -o out.h5")["warnings"][0]
    )


@pytest.mark.filterwarnings("ignore")
def test_old_anndata():
    ok(f"vsn '{REAL}/scimap.h5ad' --dataset /raw/X --min-features 20 -o out.h5ad", 2)
    assert (
        anndata.read_h5ad("out.h5ad")
        .obs.astype(str)
        .equals(anndata.read_h5ad(REAL / "scimap.h5ad").obs.astype(str))
    )


def test_array_cgh_by_chromosome():
    summary = ok(
        f"varfun '{REAL}/acgh_CR40.txt' --by Chromosome --x KB_POSITION --sd Log2StdDev --n NReplic -o out.tsv",
        3,
    )
    table = read_table("out.tsv")
    usable = (numbers([cell or "NA" for cell in table["NReplic"]]) > 1) & (
        np.array(table["KB_POSITION"]) != ""
    )
    assert sum(group["converged"] for group in summary["groups"]) == 23
    assert summary["rows_used"] == usable.sum() == np.isfinite(numbers(table["log_variance"])).sum()


@pytest.mark.parametrize("low, high", [(20, np.inf), (100, 16000)])
def test_golub_with_its_usual_floors(low, high):
    ok(f"convert '{REAL}/golub.gct' -o golub.h5")
    y = np.clip(values("golub.h5"), low, high)
    write_hdf5("in.h5", X=y.T)
    fit = ok("normalize in.h5 -o out.h5")
    assert f"floor of {low}" in fit["warnings"][0] and fit["diagnostics"]["sd_ratio_after"] < 1.25
    assert np.ptp(values("out.h5")[(y == low).all(axis=1)]) == 0


def test_bridges_bring_four_plexes_together():
    folder = REAL.parent / "truth" / "batch_tmt_plubell"
    sheet = read_table(folder / "samples.tsv")
    options = "--batch batch --bridge group=pool_1 --scale log2"
    ok(f"normalize '{folder}/matrix.tsv.gz' --samples '{folder}/samples.tsv' {options} -o out.h5")
    x, group, batch = values("out.h5"), np.array(sheet["group"]), np.array(sheet["batch"])
    x, mice = x[np.isfinite(x).all(axis=1)], ~np.char.startswith(group, "p")
    within = [np.var(x[:, mice & (batch == plex)], axis=1, ddof=1) for plex in set(batch)]
    ratio = np.median(np.std(x[:, group == "pool_2"], axis=1, ddof=1)) / np.median(
        np.sqrt(np.mean(within, axis=0))
    )
    print("SD of the second pool across plexes, over the SD within a plex:", ratio)
    assert ratio <= 0.33


def test_three_laboratories_rank_the_spiked_proteins():
    folder = REAL.parent / "truth" / "cptac6_ups1_3labs"
    ok(
        f"normalize '{folder}/matrix.tsv.gz' --samples '{folder}/samples.tsv' --batch batch -o out.h5"
    )
    ok("test out.h5 --contrast group,C,B -o out.tsv")
    group, seen = np.array(read_table(folder / "samples.tsv")["group"]), np.isfinite(
        values("out.h5")
    )
    rows = (seen[:, group == "C"].sum(axis=1) >= 2) & (seen[:, group == "B"].sum(axis=1) >= 2)
    changed = pandas.read_csv(folder / "truth.tsv.gz", sep="\t")["changed"].values[rows] == 1
    ranked = changed[np.argsort(numbers(read_table("out.tsv")["P.Value"])[rows])]
    precision = np.mean((np.cumsum(ranked) / np.arange(1, len(ranked) + 1))[ranked])
    print("average precision:", precision)
    assert precision >= 0.93
