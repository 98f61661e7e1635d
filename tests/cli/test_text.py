"""Text as people and instruments save it."""

import gzip
import resource
from pathlib import Path

import numpy as np
import pytest
from support import (
    close,
    dataset,
    fails,
    intensities,
    ok,
    read_table,
    values,
    write_hdf5,
    write_matrix,
    write_table,
)

CLEAN = "id\tnote\tA\tB\ng1\tµ x\t1.5\t2\ng2\ty\tNA\t-300.25\ng1\tz\t4\t1e3\n"
CSV, EUROPEAN = CLEAN.replace("\t", ","), CLEAN.replace("\t", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be": CSV.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "commas": CSV,
    "semicolons": EUROPEAN,
    "tabs and decimal commas": CLEAN.replace(".", ","),
    "spaces": CLEAN.replace("µ x", '"µ x"').replace("\t", "   "),
    "quoted": '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1],
    "title": "Study 5, run 2\n\n# a comment\n" + CSV,
    "padded title": "Study 5;;;\n;;;\n" + EUROPEAN + ";;;\n",
    "comments": "# by hand\n" + CLEAN.replace("\ng2", "\n\n# checked\ng2"),
    "commented header": "# by hand\n#" + CLEAN,
    "footer": CLEAN + "exported on Monday\n",
    "trailing separators": CLEAN.replace("\n", "\t\n"),
    "trailing in rows only": CSV.replace("\n", ",\n").replace("B,\n", "B\n"),
    "header one short": CLEAN[3:],
    "spaces after commas": CLEAN.replace("\t", ", "),
    "padded numbers": CLEAN.replace("\t1.5", "\t 1.5 "),
    **{
        f"missing as {token!r}": CLEAN.replace("NA", token)
        for token in ("", "NaN", "null", "#N/A", "Filtered")
    },
}


def save(content, path="in"):
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(form):
    save(FORMS[form])
    ok("convert in -o out.tsv")
    assert Path("out.tsv").read_text().lstrip("#") == CLEAN.replace("1e3", "1000")


def test_a_pipe_and_options():
    ok(
        "convert - -o out.tsv --na=-300.25 --na gone --id note --columns '^[AB]' --zero-is-missing",
        input=CLEAN.replace("1.5", "gone").replace("4", "0"),
    )
    assert read_table("out.tsv") == {
        "note": ["µ x", "y", "z"],
        "id": ["g1", "g2", "g1"],
        "A": ["NA"] * 3,
        "B": ["2", "NA", "1000"],
    }


def test_samples_in_rows_stay_in_rows():
    save("run,day,P1,P2,P3\na,1,1,2,3\nb,H,4,5,6\n")
    assert ok("convert in --samples-in-rows --columns ^P -o out.csv", 2)["samples"] == 2
    assert Path("out.csv").read_bytes() == Path("in").read_bytes()


def test_what_shows_only_far_down_the_file():
    y = intensities(6000, 3).round()
    y[:5000, 1], y[-1, 2] = np.nan, 0.5
    write_matrix("in.tsv", y, empty=[""] * 6000, late=[""] * 5999 + ["text"])
    save(Path("in.tsv").read_text().replace(".0", "").replace(".", ","))
    assert "'empty'" in ok("convert in -o out.h5")["log"]
    close(values("out.h5"), y, 0)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "h5"])
def test_names_come_through_and_formulas_stay_text(suffix):
    ids = [
        "=cmd|' /C calc'!A0",
        "+1+1",
        "@x",
        "-2",
        "+",
        'a "b", c',
        "line\nbreak",
        "007",
        " é ",
        "NA",
        "#1",
        "a\tb",
    ]
    write_matrix("in.csv", np.ones((12, 2)), ids, ["-a b", "MS/MS"], **{"=note": ids, "a/b": ids})
    ok(f"convert in.csv -o out.{suffix}")
    ok(f"convert out.{suffix} -o back.h5")
    for name in ("_index", "=note", "a_b"):
        assert dataset("back.h5", f"var/{name}").tolist() == ids
    assert dataset("back.h5", "obs/_index").tolist() == ["-a b", "MS/MS"]
    if suffix != "h5":
        table = read_table(f"out.{suffix}")
        assert list(table) == ["id", "'=note", "a/b", "'-a b", "MS/MS"]
        assert table["id"] == ["'" + name for name in ids[:3]] + ids[3:]


def table_of(header):
    cells = [
        ["P1", *(str(i + 1) for i in range(header.count("\t")))],
        ["P2", *("0" for _ in range(header.count("\t")))],
    ]
    return "\n".join([header, *map("\t".join, cells)]) + "\n"


VENDORS = {
    "MaxQuant": [
        (
            table_of(
                "Protein IDs\tPeptides\tIntensity\tIntensity a\tLFQ intensity a\tLFQ intensity b"
            ),
            ["LFQ intensity a", "LFQ intensity b"],
        ),
        (
            table_of("Majority protein IDs\tIntensity\tIntensity a\tIntensity b\tiBAQ a"),
            ["Intensity a", "Intensity b"],
        ),
    ],
    "FragPipe": [
        (
            table_of("Protein\tProtein Length\ta Spectral Count\ta Intensity\ta MaxLFQ Intensity"),
            ["a MaxLFQ Intensity"],
        ),
        (
            table_of("Protein\tProtein Probability\ta Intensity\ta Unique Intensity\tb Intensity"),
            ["a Intensity", "b Intensity"],
        ),
    ],
    "DIA-NN": [
        (
            table_of("Protein.Group\tN.Sequences\tN.Proteotypic.Sequences\tD:\\a.raw\t/b.d"),
            ["D:\\a.raw", "/b.d"],
        )
    ],
    "Illumina GenomeStudio": [
        (
            "Illumina Inc. GenomeStudio version 1.9.0\nNormalization = none\nDateTime = 1/2/2012 3:04 PM\n\n"
            + table_of(
                "ProbeID\ta.AVG_Signal\ta.Detection Pval\ta.BEAD_STDERR\tb.AVG_Signal\tENTREZ_GENE_ID"
            ),
            ["a.AVG_Signal", "b.AVG_Signal"],
        ),
    ],
    "GEO non-normalized table": [
        (
            table_of("ID_REF\tSAMPLE 1\tDetection Pval\tSAMPLE 2\tDetection Pval"),
            ["SAMPLE 1", "SAMPLE 2"],
        )
    ],
    "GEO series matrix": [
        (
            '!Series_title\t"t"\n\n!Sample_title\t"x"\t"y"\n!series_matrix_table_begin\n'
            + table_of('"ID_REF"\t"G1"\t"G2"')
            + "!series_matrix_table_end\n",
            ["G1", "G2"],
        ),
    ],
    "GCT 1.2": [("#1.2\n2\t2\n" + table_of("Name\tDescription\ta\tb"), ["a", "b"])],
    "GCT 1.3": [
        (
            "#1.3\n2\t2\t1\t1\n"
            + table_of("id\tpos\ta\tb").replace("\nP1", "\ntitle\tna\tx\ty\nP1"),
            ["a", "b"],
        )
    ],
}


@pytest.mark.parametrize(
    "name, text, samples", [(name, *case) for name, cases in VENDORS.items() for case in cases]
)
def test_vendors(name, text, samples):
    save(text)
    summary = ok("convert in -o out.h5")
    assert (summary["inputs"][0]["format"], summary["sample_names"], summary["features"]) == (
        name,
        samples,
        2,
    )
    assert name in summary["log"] and summary["missing"] == len(samples) * (
        name in ("MaxQuant", "FragPipe")
    )
    if "title" in text:
        assert dataset("out.h5", "obs/title").tolist() == ["x", "y"]


def test_maxquant_flags_are_counted():
    save(
        "Protein IDs\tLFQ intensity a\tReverse\tPotential contaminant\nA\t1\t+\t\nB\t2\t\t+\nC\t0\t\t+\n"
    )
    summary = ok("info in --keep-zeros")
    assert (summary["features"], summary["missing"]) == (
        3,
        0,
    ) and "1 reverse hit and 2 contaminants" in summary["log"]


@pytest.mark.parametrize(
    "content, phrases",
    [
        ("", ["empty"]),
        ("id\tA\tB\n", ["no rows"]),
        (CLEAN + "g4\tw\t3x\t5\n", ["line 5", "'A'", "'3x'"]),
        (CLEAN.replace("1.5", "Inf"), ["line 2", "'A'", "infinite"]),
        (CLEAN.replace("1.5", "1e999"), ["line 2", "infinite"]),
        (CLEAN[:-5], ["line 4", "3 fields", "truncated"]),
        (CLEAN + "g", ["line 5", "truncated"]),
        (CLEAN.replace("\ng2", "\nstray\ng2"), ["line 3", "1 field"]),
        (CSV + "g,a,b,1,2\n", ["line 5", "5 fields"]),
        (CSV + 'g,"open,1,2\n', ["line 5", "never closed"]),
        (gzip.compress(CLEAN.encode())[:-9], ["gzip", "truncated"]),
        (CLEAN.encode("utf-16")[:-1], ["UTF-16", "truncated"]),
        ("id\tA\tB\ng1\t1,234\t5\ng2\t7\t2,500\n", ["line 2", "'1,234'", "--decimal"]),
        ("id\tA\tB\ng1\t1,234.5\t5.5\ng2\t7.000,5\t2.5\n", ["'1,234.5'", "thousands"]),
        ("g1\t1.5\t2.5\ng2\t3\t4\n", ["header"]),
        ("id\tA\tA\ng1\t1\t2\n", ["repeated", "'A'"]),
        ("#1.2\n3\t1\nName\tDescription\ta\ng\td\t1\n", ["declares 3 rows"]),
        (VENDORS["GEO series matrix"][0][0][:-25], ["truncated"]),
        (b"PK\x03\x04" + bytes(30), ["damaged", "copy"]),
        (b"\x7fELF\x02\x01\x01\x00\x00", ["binary"]),
        pytest.param("x" * (65 << 20), ["longer than the limit"], id="long line"),
        pytest.param(
            ("a," * 2100000 + "\n") * 2, ["more columns than the limit"], id="many columns"
        ),
    ],
)
def test_bad_text(content, phrases):
    save(content, "bad.txt")
    fails("convert bad.txt -o out.h5", "bad.txt", *phrases)


@pytest.mark.parametrize("form", ["LFQ intensity {}", "{} MaxLFQ Intensity", "D:\\runs\\{}.raw"])
def test_a_sheet_may_leave_out_the_words_that_all_samples_share(form):
    def write(*names):
        write_matrix("in.tsv", intensities(50, 3), names=[form.format(name) for name in names])

    convert = "convert in.tsv --columns . --samples sheet.tsv -o out.h5"
    write("wt_1", "wt_2", "wt_3")
    write_table("sheet.tsv", sample=["wt_3", "wt_1", "wt_2"], dose=[3, 1, 2])
    assert "taking 'wt_1' for the sample" in ok(convert)["log"]
    assert list(dataset("out.h5", "obs/dose")) == [1, 2, 3]
    write_table("sheet.tsv", sample=[1, 2, 3], dose=[3, 1, 2])
    fails(convert.replace("out", "none"), "no row for 3 samples")
    write_table("sheet.tsv", sample=["wt_1", "wt_3"], dose=[1, 3])
    fails(convert.replace("out", "none"), "no row for 1 sample", "wt_2", "--exclude")
    ok(f"{convert} --exclude wt_2")
    assert list(dataset("out.h5", "obs/dose")) == [1, 3]


def test_sheets_are_matched_by_id():
    save(CLEAN)
    save("Title\r\nsample;dose\r\nextra;9\r\nB;0,5\r\nA;1,5\r\n".encode("utf-16"), "samples")
    write_table("features.tsv", id=["g2", "g1"], tip=["x", "y"])
    ok("convert in --samples samples --features features.tsv -o out.h5")
    assert dataset("out.h5", "obs/dose").tolist() == [1.5, 0.5] and dataset(
        "out.h5", "var/tip"
    ).tolist() == ["y", "x", "y"]
    write_table("short.tsv", id=["A"], dose=[1])
    fails("convert in --samples short.tsv -o none.h5", "short.tsv", "'B'")


class TestJoin:
    @pytest.mark.parametrize("ranks, join", [(1, "outer"), (2, "inner"), (4, "outer")])
    def test_three_files_give_the_hand_joined_result(self, ranks, join):
        y, random = intensities(700, 6), np.random.default_rng(0)
        parts = [random.permutation(700)[:600] for _ in range(3)]
        joined = np.full_like(y, np.nan)
        for k, (rows, path) in enumerate(zip(parts, ["a.tsv", "b.csv", "c.tsv"])):
            joined[rows, 2 * k : 2 * k + 2] = y[rows, 2 * k : 2 * k + 2]
            write_matrix(
                path,
                y[rows, 2 * k : 2 * k + 2],
                [f"g{i}" for i in rows],
                [f"s{2 * k}", f"s{2 * k + 1}"],
                gene=[f"G{i}" for i in rows],
            )
        ok("convert c.tsv -o c.h5")
        order = [
            i
            for i in dict.fromkeys(np.concatenate(parts))
            if join == "outer" or np.isfinite(joined[i]).all()
        ]
        write_matrix(
            "hand.tsv", joined[order], [f"g{i}" for i in order], gene=[f"G{i}" for i in order]
        )
        Path("list").write_text("b.csv\r\n\r\nc.h5\r\n")
        summary = ok(f"vsn a.tsv --inputs list --join {join} -o out.h5", ranks)
        ok("vsn hand.tsv -o hand.h5")
        assert values("out.h5").tobytes() == values("hand.h5").tobytes()
        assert dataset("out.h5", "var/gene").tolist() == [f"G{i}" for i in order]
        assert dataset("out.h5", "obs/source_file").tolist()[1:5:3] == ["a.tsv", "c.h5"]
        assert summary["inputs"][0]["overlap"] == len(
            set(parts[0]) & (set(parts[1]) | set(parts[2]))
        )

    def test_two_thousand_files_with_few_descriptors(self):
        for j in range(2000):
            if j % 4:
                write_matrix(f"{j}.in", np.full((3, 1), j), names=[f"s{j}"])
            else:
                write_hdf5(
                    f"{j}.in",
                    X=np.full((1, 3), j),
                    genes=[b"g0", b"g1", b"g2"],
                    samples=[f"s{j}".encode()],
                )
        Path("list").write_text("".join(f"{j}.in\n" for j in range(2000)))
        ok(
            "convert --inputs list -o out.h5",
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256)),
        )
        close(values("out.h5"), np.tile(np.arange(2000), (3, 1)), 0)

    def test_repeats_are_named(self):
        write_matrix("a.tsv", np.ones((2, 2)))
        write_matrix("b.tsv", np.ones((2, 2)), names=["t", "s1"])
        write_matrix("c.tsv", np.ones((2, 1)), ["g0", "g0"], ["u"])
        write_matrix("d.tsv", np.ones((2, 1)), ["x", "y"], ["u"])
        fails("convert a.tsv b.tsv -o out.h5", "b.tsv", "'s1'", "a.tsv", ranks=2)
        fails("convert a.tsv c.tsv -o out.h5", "c.tsv", "'g0'", ranks=2)
        fails("convert a.tsv d.tsv -o out.h5", "none of its feature IDs")


@pytest.mark.parametrize("first", [",", "Unnamed: 0,", ""])
def test_row_numbers_are_no_sample(first):
    Path("in.csv").write_text(first + "id,A,B\n1,g1,5,6\n2,g2,7,8\n3,g3,9,1\n")
    assert ok("convert in.csv --id id -o out.h5")["sample_names"] == ["A", "B"]
    assert list(dataset("out.h5", "var/_index")) == ["g1", "g2", "g3"]


def test_a_join_by_row_numbers_draws_a_warning():
    Path("a.csv").write_text(",gene,A\n0,x,5\n1,y,7\n2,z,9\n")
    Path("same.csv").write_text(",gene,B\n0,x,1\n1,y,2\n2,z,3\n")
    Path("other.csv").write_text(",gene,B\n0,z,3\n1,x,1\n2,y,2\n")
    assert not ok("convert a.csv same.csv -o out.h5")["warnings"]
    assert "column 'gene'" in ok("convert a.csv other.csv -o out.h5")["warnings"][0]
    assert not ok("convert a.csv other.csv --id gene -o out.h5")["warnings"]
    close(values("out.h5"), [[5, 1], [7, 2], [9, 3]], 0)


def test_a_point_may_part_thousands():
    y = np.minimum(intensities(60, 3).round(), 99999)
    write_matrix("in.tsv", np.vectorize(lambda v: f"{v:,.0f}".replace(",", "."))(y))
    fails("convert in.tsv -o out.h5", "column 's0'", "thousands separator")
    ok("convert in.tsv --decimal point -o out.h5")
    for spell in "{:.3f}".format, "{:g}".format:
        write_matrix("in.tsv", np.vectorize(spell)(y / 1000))
        ok("convert in.tsv -o out.h5")
        close(values("out.h5"), y / 1000, 0)


def test_a_numeric_token_is_missing_in_any_spelling():
    Path("in.tsv").write_text("id\tA\tB\n-999\t-999.0\t1\ng2\t-9.99e2\t2\ng3\t-999.5\t-999\n")
    ok("convert in.tsv --na -999 -o out.h5")
    close(values("out.h5"), [[np.nan, 1], [np.nan, 2], [-999.5, np.nan]], 0)
    assert dataset("out.h5", "var/_index")[0] == "-999"


@pytest.mark.parametrize(
    "columns, samples",
    [
        (["L", "H", "e1", "L e1", "H e1"], ["L e1", "H e1"]),
        (["L", "H"], ["L", "H"]),
        (["H 1", "C 1"], ["H 1", "C 1"]),
    ],
)
def test_maxquant_channels_without_their_totals(columns, samples):
    names = ["Intensity"] + [f"Intensity {name}" for name in columns]
    write_matrix("in.txt", intensities(5, len(names)), names=names, Reverse=[""] * 5)
    assert ok("convert in.txt -o out.h5")["sample_names"] == [f"Intensity {s}" for s in samples]


def test_numeric_annotations_in_text_output_are_pointed_out():
    write_matrix("in.tsv", intensities(5, 2), entrez=range(5))
    assert "numbers ('entrez')" in ok("convert in.tsv --columns ^s -o out.tsv")["log"]
    assert "read it again" not in ok("convert in.tsv --columns '^[se]' -o out.tsv")["log"]


@pytest.mark.parametrize(
    "inputs, ranks",
    [("in.tsv", 1), ("in.h5 --columns '[1-4]'", 2), ("turned.tsv --samples-in-rows", 1)],
)
def test_excluded_samples_are_gone(inputs, ranks):
    y = intensities(20, 5)
    write_matrix("in.tsv", y)
    write_matrix("turned.tsv", y.T, [f"s{j}" for j in range(5)], [f"g{i}" for i in range(20)])
    ok("convert in.tsv -o in.h5")
    summary = ok(f"convert {inputs} --exclude 's[02]' -o out.h5", ranks)
    assert summary["sample_names"] == ["s1", "s3", "s4"] and not summary["feature_columns"]
    close(values("out.h5"), y[:, [1, 3, 4]], 0)
    assert "matches no sample" in ok(f"info {inputs} --exclude x")["warnings"][0]
    fails(f"info {inputs} --exclude s", "matches every sample", ranks=ranks)


def test_a_whole_file_may_be_excluded_from_a_join():
    y = intensities(20, 3)
    for j in range(3):
        write_matrix(f"{j}.tsv", y[:, [j]], names=[f"s{j}"])
    ok("convert 0.tsv 1.tsv 2.tsv --exclude s0 -o out.h5", 2)
    close(values("out.h5"), y[:, 1:], 0)
