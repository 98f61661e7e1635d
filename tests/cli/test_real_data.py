"""The real files that the reference cases do not cover."""

import os
from pathlib import Path

import anndata
import numpy as np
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
