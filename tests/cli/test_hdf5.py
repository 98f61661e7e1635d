"""HDF5 as other programs write it, and the files of earlier releases."""

import shutil
import subprocess

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import (
    DATA,
    close,
    dataset,
    fails,
    intensities,
    numbers,
    ok,
    read_table,
    values,
    write_hdf5,
    write_matrix,
)

Y = np.arange(1, 601 * 5 + 1).reshape(601, 5) % 120
STORED = DATA / "format-1"


@pytest.mark.parametrize("dtype", ["i1", "u2", ">i4", "i8", "f2", "f4", ">f8"])
def test_any_numeric_type(dtype):
    write_hdf5("in.h5", counts=Y.T.astype(dtype))
    ok("convert in.h5 -o out.h5")
    close(values("out.h5"), Y, 0)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "storage", [{}, {"chunks": (2, 3)}, {"chunks": True, "compression": "gzip", "shuffle": True}]
)
def test_any_storage_on_a_grid(storage, transposed):
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file.create_dataset("deep/down", data=Y if transposed else Y.T, **storage)
    ok(
        f"convert in.h5 -o out.h5 --grid 2x2 --zero-is-missing {'--features-in-rows' * transposed}",
        4,
    )
    close(values("out.h5"), np.where(Y, Y, np.nan), 0)


@pytest.mark.parametrize("style", ["fixed", "variable", "scales"])
def test_names_and_rs_missing_integer(style):
    with h5py.File("in.h5", "w") as file:
        file["m"] = np.array([[1, -(2**31)], [3, 4]], dtype="i4")
        for axis, (name, names) in enumerate(
            [("colnames", ["a", "b"]), ("rownames", ["gene1", "g2"])]
        ):
            path = f".m_dimnames/{axis}" if style == "scales" else name
            file[path] = np.array(names, dtype=h5py.string_dtype() if style == "variable" else "S")
            if style == "scales":
                file[path].make_scale()
                file["m"].dims[axis].attach_scale(file[path])
    ok("convert in.h5 -o out.tsv")
    assert read_table("out.tsv") == {"id": ["gene1", "g2"], "a": ["1", "NA"], "b": ["3", "4"]}


def annotated(x):
    obs = pd.DataFrame(
        {
            "arm": pd.Categorical(["b", "a", None, "b", "a"], ["b", "a"], ordered=True),
            "ok": [True, False, True, True, False],
            "age": pd.array([1, None, 3, 4, 5], "Int64"),
            "fed": pd.array([True, None, False, True, True], "boolean"),
        },
        list("vwxyz"),
    )
    var = pd.DataFrame(
        {"length": np.arange(601) / 2, "symbol": [f"S{i}" for i in range(601)]},
        pd.Index([f"g{i}" for i in range(601)], name="probe"),
    )
    data = anndata.AnnData(
        x, obs, var, obsm={"pca": np.eye(5)}, uns={"study": {"name": "é"}}, layers={"double": 2 * x}
    )
    data.raw = data[:, :300]
    return data


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_keeps_its_annotations(kind):
    data = annotated(kind(Y.T.astype("f4")))
    data.write_h5ad("in.h5ad", compression="gzip")
    ok("convert in.h5ad -o out.h5ad", 3)
    out = anndata.read_h5ad("out.h5ad")
    close(out.X, Y.T, 0)
    pd.testing.assert_frame_equal(out.obs, data.obs, check_dtype=False)
    pd.testing.assert_frame_equal(out.var, data.var)
    assert (
        out.X.dtype == "f4"
        and out.uns["study"]["name"] == "é"
        and (out.obsm["pca"] == np.eye(5)).all()
    )
    ok("convert in.h5ad --dataset layers/double --columns '[wz]' -o layer.h5ad", 2)
    close(anndata.read_h5ad("layer.h5ad").X, 2 * Y.T[[1, 4]], 0)
    assert ok("info in.h5ad --dataset /raw/X --id symbol")["features"] == 300


def test_older_anndata():
    with h5py.File("six.h5ad", "w") as file:
        file["X"] = np.eye(2)
        file["obs"] = np.array([(b"a", 1), (b"b", 0)], [("index", "S1"), ("arm", "i1")])
        file["var"] = np.array([(b"g",), (b"h",)], [("index", "S1")])
        file["uns/arm_categories"] = np.array([b"x", b"y"])
    with h5py.File("seven.h5ad", "w") as file:
        file["X"], file["obs/_index"], file["var/_index"], file["obs/arm"] = (
            np.eye(2),
            ["a", "b"],
            ["g", "h"],
            [1, 0],
        )
        file["obs/__categories/arm"] = ["x", "y"]
        file["obs/arm"].attrs["categories"] = file["obs/__categories/arm"].ref
        file["obs"].attrs.update({"_index": "_index", "column-order": ["arm"]})
        file["var"].attrs.update({"_index": "_index", "column-order": []})
    for name in ("six", "seven"):
        ok(f"convert {name}.h5ad -o out.h5ad")
        out = anndata.read_h5ad("out.h5ad")
        assert out.obs["arm"].to_dict() == {"a": "y", "b": "x"} and list(out.var_names) == [
            "g",
            "h",
        ]


@pytest.mark.parametrize("method", ["vsn", "glog", "varfun"])
def test_anndata_opens_every_result(method):
    write_matrix("in.tsv", intensities(missing=0.1), **{"MS/MS": ["x"] * 400, "": ["y"] * 400})
    summary = ok(f"{method} in.tsv -o out.h5ad --save-fit fit.h5 --report r.html", 2)
    out, fit = anndata.read_h5ad("out.h5ad"), anndata.read_h5ad("fit.h5")
    stored = out.uns["varstab"]
    assert out.shape == ((400, 0) if method == "varfun" else (5, 400)) and fit.X is None
    assert (stored["format_version"], stored["grid"], stored["kernel"], stored["command"][1]) == (
        1,
        "2x1",
        summary["kernel"],
        method,
    )
    assert stored["plots"] and all(
        stored["seconds"][part] > 0 for part in ("read", "compute", "communicate", "write")
    )
    assert not {"plots", "largest_residuals"} & set(fit.uns["varstab"])


def test_r_opens_a_result_and_writes_an_input():
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(rhdf5)"], capture_output=True).returncode
    ):
        pytest.skip("R with rhdf5 is not installed")
    write_matrix("in.tsv", intensities())
    ok("vsn in.tsv -o out.h5")
    script = """library(rhdf5); all <- h5dump("out.h5"); x <- h5read("out.h5", "X")
                stopifnot(dim(x) == c(400, 5), all$uns$varstab$method == "vsn")
                h5createFile("r.h5"); h5write(x, "r.h5", "m"); h5write(as.vector(all$var[["_index"]]), "r.h5", "rownames")"""
    subprocess.run(["Rscript", "-e", script], check=True)
    ok("convert r.h5 -o back.h5")
    assert (
        values("back.h5").tobytes() == values("out.h5").tobytes()
        and dataset("back.h5", "var/_index")[7] == "g7"
    )


def test_bad_hdf5():
    y = intensities(600)
    y[500, 3] = -np.inf
    write_hdf5("inf.h5", X=y.T)
    write_hdf5("two.h5", a=y, b=y, c=[1])
    with h5py.File("packed.h5", "w") as file:
        packed = file.create_dataset(
            "X", (5, 9), "f8", compression=32015, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), bytes(9))
    fails("convert inf.h5 -o out.h5", "inf.h5", "feature 501", "sample 4", ranks=3)
    fails("convert two.h5 -o out.h5", "'/a', '/b'", "--dataset")
    fails("convert two.h5 --dataset c -o out.h5", "/c is not a matrix")
    fails("convert packed.h5 -o out.h5", "filter", "gzip or lzf", ranks=2)


@pytest.mark.parametrize("method", ["vsn", "glog", "boxcox"])
def test_stored_fits_of_format_1_still_apply(method):
    assert ok(f"info '{STORED}/{method}-fit.h5'")["method"] == method
    ok(f"apply '{STORED}/{method}-fit.h5' '{STORED}/input.tsv' -o out.h5")
    close(values("out.h5"), values(STORED / f"{method}-result.h5"), 1e-12)
    ok(f"apply '{STORED}/{method}-result.h5' '{STORED}/{method}-result.h5' --inverse -o back.tsv")
    close(
        numbers(read_table("back.tsv")["s1"]),
        numbers(read_table(STORED / "input.tsv")["s1"]),
        1e-9,
        relative=True,
    )


def test_other_stored_files_of_format_1_still_open():
    assert (
        ok(f"vsn '{STORED}/input.tsv' --reference '{STORED}/vsn-fit.h5' -o out.h5")["reference"][
            "overlap"
        ]
        == 100
    )
    assert ok(f"info '{STORED}/varfun-fit.h5'")["edf"] == dataset(
        STORED / "varfun-result.h5", "uns/varstab/edf"
    )
    ok(f"convert '{STORED}/varfun-result.h5' --table -o table.tsv")
    close(numbers(read_table("table.tsv")["se"]), dataset(STORED / "varfun-result.h5", "se"), 0)
    ok(f"apply '{STORED}/formula-fit.h5' '{DATA}/poisons.tsv' -o poisons.h5")
    close(
        dataset("poisons.h5", "transformed"),
        dataset(STORED / "formula-result.h5", "transformed"),
        1e-12,
    )
    shutil.copy(STORED / "vsn.checkpoint", "state")
    assert (
        "resuming"
        in ok(f"vsn '{STORED}/input.tsv' --strata tip --checkpoint state -o resumed.h5")["log"]
    )
    close(values("resumed.h5"), values(STORED / "vsn-result.h5"), 1e-8)


def test_a_newer_format_is_refused():
    shutil.copy(STORED / "vsn-result.h5", "new.h5")
    with h5py.File("new.h5", "r+") as file:
        file["uns/varstab/format_version"][()] = 2
    for arguments in (
        "info new.h5",
        "convert new.h5 -o out.h5",
        f"apply new.h5 '{STORED}/input.tsv' -o out.h5",
    ):
        fails(arguments, "new.h5", "version is 2", "upgrade")


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix])
def test_lzf_is_read(ranks, layout):
    y = np.round(intensities(3000) / 500)
    var = pd.DataFrame({"n": np.arange(3000) // 100}, index=[f"g{i}" for i in range(3000)])
    anndata.AnnData(layout(y.T), var=var, dtype="f8").write_h5ad("in.h5ad", compression="lzf")
    ok("convert in.h5ad -o out.h5", ranks)
    close(values("out.h5"), y, 0)
    close(dataset("out.h5", "var/n"), var["n"], 0)


def test_large_integers_and_integer_categories_come_back():
    obs = pd.DataFrame(
        {
            "signed": [1234567890123456789, -(2**53) - 1, 3],
            "unsigned": np.array([2**64 - 1, 1, 2], "u8"),
            "nullable": pd.array([2**62 + 1, None, 3], "Int64"),
            "plate": pd.Categorical([10, 2, 10]),
        },
        index=list("abc"),
    )
    anndata.AnnData(np.ones((3, 4), "f4"), obs=obs).write_h5ad("in.h5ad")
    ok("convert in.h5ad -o out.h5ad", 2)
    pd.testing.assert_frame_equal(anndata.read_h5ad("out.h5ad").obs, obs)
    ok("convert in.h5ad --exclude c -o out.h5ad")
    assert list(anndata.read_h5ad("out.h5ad").obs["signed"]) == list(obs["signed"][:2])


def test_a_slash_in_a_name_makes_no_group_and_is_kept():
    write_matrix("in.tsv", intensities(9), **{"MS/MS type": ["x"] * 9, "MS_MS type": ["y"] * 9})
    ok("convert in.tsv -o out.h5ad")
    assert list(anndata.read_h5ad("out.h5ad").var) == ["MS_MS type", "MS_MS type.1"]
    ok("convert out.h5ad -o back.tsv")
    assert read_table("back.tsv")["MS/MS type"] == ["x"] * 9
    with h5py.File("out.h5ad", "a") as file:  # as format 1 was first written
        file["var"].move("MS_MS type", "MS/MS type")
        del file["var/MS/MS type"].attrs["original-name"]
        file["var"].attrs["column-order"] = ["MS/MS type"]
    ok("convert out.h5ad -o back.tsv")
    assert read_table("back.tsv")["MS/MS type"] == ["x"] * 9
