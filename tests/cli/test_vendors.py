"""Tables as search engines write them, and the guard for all others."""
import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest

from made_up import COUNT, IDS, MZ, NAMES, RT, TABLES, N, Y, each, long, rows_of, text, wide
from support import (
    ROOT,
    close,
    dataset,
    fails,
    intensities,
    ok,
    run,
    values,
    write_hdf5,
    write_matrix,
)


def read(content, options="", ranks=1):
    Path("in.txt").write_text(content)
    return ok(f"convert in.txt -o out.h5 {options}", ranks)


def advice(content, option):
    Path("in.txt").write_text(content)
    done = run("convert in.txt -o out.h5")
    assert done.returncode == 1
    return re.search(f"{option} '[^']*'", done.stderr)[0]


@pytest.mark.parametrize("kind", TABLES)
def test_each_kind_gives_its_intensities(kind):
    summary = read(TABLES[kind])
    assert summary["inputs"][0]["format"] == kind.split(", ")[0]
    assert np.array_equal(values("out.h5"), Y)
    assert kind == "MSstats" or list(dataset("out.h5", index_of("var"))) == IDS


@pytest.mark.parametrize("kind", TABLES)
def test_each_kind_takes_a_zero_as_the_manual_says(kind):
    cell, name = str(Y[7, 2]), re.split(r",? (?!Discoverer)", kind)[0]
    read(TABLES[kind].replace(cell, "0").replace(cell.replace(".", ","), "0"))
    rows = re.findall(
        r"^\| (.*?) \|.*\| (missing|a value) \|$", (ROOT / "docs/formats.md").read_text(), re.M
    )
    assert {"missing" if np.isnan(values("out.h5")[7, 2]) else "a value"} <= {
        zero for title, zero in rows if name in title or "text" in kind and "text," in title
    }


def index_of(axis):
    with h5py.File("out.h5") as file:
        return f"{axis}/{file[axis].attrs['_index']}"


@pytest.mark.parametrize("kind", TABLES)
def test_text_output_of_each_kind_reads_back(kind):
    Path("in.txt").write_text(TABLES[kind])
    ok("convert in.txt -o again.tsv")
    ok("convert again.tsv -o out.h5" + " --samples-in-rows --columns '^P[0-9]'" * ("ADAT" in kind))
    assert np.array_equal(values("out.h5"), Y)


@pytest.mark.parametrize(
    "kind, column",
    [
        ("Perseus", "Group"),
        ("MS-DIAL", "Class"),
        ("Progenesis", "Condition"),
        ("Spectronaut report", "R.Condition"),
        ("comma-separated text, with classes in a column", "Muscle loss"),
    ],
)
def test_further_rows_of_the_header_annotate_the_samples(kind, column):
    read(TABLES[kind])
    assert list(dataset("out.h5", f"obs/{column}")) == list("aabb")
    assert list(dataset("out.h5", index_of("obs"))) == NAMES


def test_somascan_samples_that_share_a_name_go_by_their_place():
    read(TABLES["SomaScan ADAT"].replace("\tA2\t", "\tA1\t"))
    assert list(dataset("out.h5", index_of("obs"))) == [f"2584_{j}" for j in range(1, 5)]


OTHERS = {
    "m/z": MZ,
    "RT [min]": RT,
    "Charge": COUNT,
    "z": COUNT,
    "p-value": RT / 20,
    "V7": RT / 20,
    "adj.P.Val": RT / 20,
    "Mascot score": np.round(np.log(Y[:, 0]) * 9),
    "# Peptides": COUNT * 20,
    "EntrezGeneID": np.arange(N) ** 3,
    "row": np.arange(N) + 1,
    "V2": np.sort(MZ),
    "Total": Y.sum(1),
    "all": Y.sum(1),
    "pooled": np.round(Y.mean(1), 2),
    "Mean of A": Y[:, :2].mean(1),
    "highest max": Y.max(1),
    "SD of A": Y[:, :2].std(1),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_column_that_is_no_intensity_is_left_with_a_note(name):
    summary = read(wide({"id": IDS}, each("{}"), {name: OTHERS[name]}))
    assert np.array_equal(values("out.h5"), Y)
    assert f"no intensities, and so kept as annotations: '{name}'" in summary["log"]
    assert any(group["names"] == [name] for group in summary["inputs"][0]["columns"])
    assert read(Path("in.txt").read_text(), "--columns '.'")["samples"] == 5


def test_all_of_them_at_once():
    others = {name: cells for name, cells in OTHERS.items() if name not in ["all", "pooled"]}
    read(wide({"id": IDS}, others, each("{}")))
    assert np.array_equal(values("out.h5"), Y)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "names",
    [
        "time0 time1 time2 time3",
        "ctrl Max Mass RT",
        "total_RNA_1 total_RNA_2 polyA_1 polyA_2",
        "SD1 SD2 WKY1 WKY2",
        "0min 5min ctrl ko",
        "P Q R S",
        "score count a b",
        "mean median a b",
        "raw_1 raw_2 cooked_1 cooked_2",
    ],
)
def test_samples_with_odd_names_are_read(names, seed):
    y = intensities(60, 4, missing=0.1, seed=seed)
    for matrix in [y, np.log2(np.abs(y)), np.round(y[np.argsort(y[:, 0])])]:
        write_matrix("in.tsv", matrix, names=names.split())
        assert ok("info in.tsv")["samples"] == 4


def test_a_blank_stays_a_sample():
    blank = np.random.default_rng(0).uniform(0, 30, N)
    assert read(wide({"id": IDS}, each("{}"), {"blank": blank, "zeros": [0] * N}))["samples"] == 6


@pytest.mark.parametrize(
    "name, top", [("Total", False), ("Grand Total", True), ("", False), ("TIC", False)]
)
def test_a_row_of_totals_is_left_out(name, top):
    header, *rows = rows_of({"id": IDS}, each("{}"), {"Sum": Y.sum(1)})
    total = [name, *Y.sum(0), Y.sum()]
    assert (
        "rows that sum up the others"
        in read(text([header, total, *rows] if top else [header, *rows, total]))["log"]
    )
    assert np.array_equal(values("out.h5"), Y)


def test_features_that_sound_like_totals_stay():
    assert read(wide({"id": ["MAX", *IDS[2:], "Total cholesterol"]}, each("{}")))["features"] == N


@pytest.mark.parametrize(
    "first, second", [("{} area", "{} height"), ("{}", "{} (norm)"), ("Raw|{}", "Normalized|{}")]
)
def test_two_quantities_are_refused_with_the_option_to_type(first, second):
    content = wide({"id": IDS}, each(first), each(second, Y / 3))
    read(content, advice(content, "--columns"))
    assert np.array_equal(values("out.h5"), Y)


def test_a_table_of_properties_is_refused():
    properties = {
        "mz": MZ,
        "rt": RT,
        "charge": COUNT,
        "score": RT * 3,
        "hyper": MZ[::-1],
        "fwhm": RT[::-1],
    }
    Path("in.txt").write_text(wide({"id": IDS}, properties))
    fails("convert in.txt -o out.h5", "in.txt", "'hyper', 'fwhm'", "--columns")


def test_info_gives_every_column_its_reason():
    Path("in.txt").write_text(wide({"id": IDS, "gene": IDS, "m/z": MZ}, each("{}")))
    lines = run("info in.txt").stdout.splitlines()
    assert "taken, since each holds numbers: A1, A2, B1, B2" in lines
    assert "left, since it is no intensity, by its name: m/z" in lines
    assert {"left, since it holds the IDs: id", "left, since it holds text: gene"} <= set(lines)


def test_a_failed_fit_first_asks_about_the_columns():
    write_matrix("in.tsv", Y[:, :1] * [1, 2, 3])
    fails(
        "normalize in.tsv -o out.h5",
        "varstab: in.tsv: are the right columns taken",
        "'s0', 's1', 's2'",
        code=3,
    )


# ---- Long tables ----

LONG = {
    "melted": long("gene variable value", lambda i, j: [IDS[i], NAMES[j], Y[i, j]]),
    "sample first": long(
        "Sample Compound Area RT", lambda i, j: [NAMES[j], IDS[i], Y[i, j], RT[i]]
    ),
    "Olink": long("SampleID OlinkID LOD NPX", lambda i, j: [NAMES[j], IDS[i], RT[i], Y[i, j]]),
    "Skyline": long(
        "ProteinName PeptideSequence PrecursorCharge FileName Area",
        lambda i, j: ["x", IDS[i // 2], i % 2, NAMES[j], Y[i, j]],
    ),
}


@pytest.mark.parametrize("kind", LONG)
def test_another_long_table_is_refused_with_the_option_to_type(kind):
    read(LONG[kind], advice(LONG[kind], "--long"))
    assert np.array_equal(values("out.h5"), Y)


def test_columns_of_a_long_table_draw_a_warning():
    assert "use --long" in read(TABLES["DIA-NN report"], "--columns Quantity")["warnings"][0]


def test_repeats_in_a_long_table():
    content = TABLES["DIA-NN report"]
    read(content + f"A1\tG3\tP3\t1\t{Y[3, 0]}\nA1\tG3\tP3\t1\tNA\n")
    assert np.array_equal(values("out.h5"), Y)
    assert list(dataset("out.h5", "var/Genes")) == [f"G{i}" for i in range(N)]
    Path("in.txt").write_text(content + "A1\tG3\tP3\t1\t7\n")
    fails("convert in.txt -o bad.h5", "lines 5 and 162", "'P3'", "'A1'", ranks=2)
    fails("convert in.txt -o bad.h5 --long Genes,Runs,RT", "'Runs'", "'Run'")
    fails("convert in.txt -o bad.h5 --long Genes,Run", "three columns", code=2)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_long_table_is_pivoted_in_blocks(ranks):
    y = np.round(intensities(30000, 40, missing=0.9), 2)
    cells = np.random.default_rng(0).permutation(np.argwhere(~np.isnan(y)))
    content = text([["a,b", "c+d", "e"], *([i, j, y[i, j]] for i, j in cells)])
    read(content, f"--long {shlex.quote('a,b,c+d,e')} --memory 48M", ranks)
    order = np.ix_(*(dataset("out.h5", index_of(axis)).astype(int) for axis in ["var", "obs"]))
    close(values("out.h5"), y[order], 0)


# ---- What is said of the cells ----


@pytest.mark.parametrize("ranks", [1, 3])
def test_zeros_and_integer_nas_are_counted(ranks):
    y = np.where(Y < np.sort(Y.ravel())[7], 0, Y)
    assert (
        "7 zeros are read as missing; --keep-zeros"
        in read(wide({"row ID": IDS}, each("{} Peak area", y)), ranks=ranks)["log"]
    )
    write_hdf5("in.h5", x=np.where(y == 0, -(2**31), y).astype("i4"))
    assert "7 cells hold the lowest integer" in ok("convert in.h5 -o out.h5", ranks)["log"]


def test_repeated_ids_are_given_with_their_lines():
    write_matrix("a.tsv", Y, ids=[*IDS[:-1], "P2"])
    write_matrix("b.tsv", Y, ids=IDS, names=list("wxyz"))
    fails("convert a.tsv b.tsv -o out.h5", "a.tsv", "'P2', on lines 4, 41")


def test_loom_has_its_features_in_rows():
    names = {"row_attrs/Gene": np.array(IDS, "S"), "col_attrs/CellID": np.array(NAMES, "S")}
    write_hdf5("in.loom", matrix=Y, **{"layers/other": Y * 2}, **names)
    assert ok("convert in.loom -o out.h5")["sample_names"] == NAMES
    assert np.array_equal(values("out.h5"), Y)


@pytest.mark.parametrize("kind", ["Perseus", "DIA-NN report", "XCMS", "MaxQuant"])
@pytest.mark.parametrize("spelling", ['"{}"', "{} "])
def test_quotes_and_spaces_hide_no_format(kind, spelling):
    rows = (line.split("\t") for line in TABLES[kind].splitlines())
    summary = read(text(map(spelling.format, row) for row in rows))
    assert summary["inputs"][0]["format"] == kind and np.array_equal(values("out.h5"), Y)
