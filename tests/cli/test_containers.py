"""What a table may come in: workbooks, compression and code pages."""
import bz2
import lzma
from pathlib import Path

import numpy as np
import pytest

from made_up import IDS, NAMES, Y, each, rows_of, wide, workbook_parts, write_zip
from support import close, dataset, fails, ok, values

ROWS = rows_of({"id": IDS}, each("{}"))
PLAIN = wide({"id": IDS}, each("{}"))


def test_sheets_of_a_workbook():
    gappy = [
        ["A title"],
        [],
        ROWS[0],
        [*ROWS[1][:-1], None],
        ["a\t<b>", b"<f>1+1</f><v>2</v>", 3, 4, 5],
    ]
    write_zip("in.xlsx", workbook_parts({"first": ROWS, "second": gappy}))
    assert (
        "'first' (--sheet chooses another: 'second')" in ok("convert in.xlsx -o out.h5", 2)["log"]
    )
    assert np.array_equal(values("out.h5"), Y)
    ok("convert in.xlsx --sheet second -o out.h5")
    close(values("out.h5"), [[*Y[0, :3], np.nan], [2, 3, 4, 5]], 0)
    assert list(dataset("out.h5", "var/_index")) == ["P0", "a <b>"]
    fails("convert in.xlsx --sheet third -o bad.h5", "no sheet 'third'", "'first', 'second'")


def test_a_sample_sheet_may_be_a_workbook():
    write_zip("in.xlsx", workbook_parts({"notes": [["none"]], "data": ROWS}))
    write_zip("s.xlsx", workbook_parts({"s": rows_of({"sample": NAMES, "group": "aabb"})}))
    ok("convert in.xlsx --sheet data --samples s.xlsx -o out.h5")
    assert list(dataset("out.h5", "obs/group")) == list("aabb")


@pytest.mark.parametrize(
    "cell, phrases",
    [
        ("#DIV/0!", ["line 43", "'A2'"]),
        (b"<f>1+1</f>", ["row 43, column 3", "never been computed"]),
    ],
)
def test_a_bad_cell_is_named_by_its_row(cell, phrases):
    write_zip("in.xlsx", workbook_parts({"s": [*ROWS, [], ["x", 1, cell, 1, 1]]}))
    fails("convert in.xlsx -o out.h5", "in.xlsx", *phrases)


def test_damaged_and_hostile_workbooks():
    parts = workbook_parts({"s": ROWS})
    sheet = parts["xl/sheet.xml"]
    far = "".join(f'<row r="{i}"><c r="XFD{i}"><v>1</v></c></row>' for i in range(1, 9000))
    for content, phrase in [
        (sheet[:-30], "damaged"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + sheet, "damaged"),
        (sheet.replace('r="41"', 'r="99999999"'), "out of order"),
        (f"<sheetData>{far}</sheetData>", "unpacks to more than"),
    ]:
        write_zip("in.xlsx", {**parts, "xl/sheet.xml": content})
        fails("convert in.xlsx -o out.h5", "in.xlsx", phrase)


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_other_compression(compress):
    packed = compress(PLAIN[:99].encode()) + compress(PLAIN[99:].encode())
    Path("in").write_bytes(packed)
    ok("convert in -o out.h5")
    assert np.array_equal(values("out.h5"), Y)
    Path("in").write_bytes(packed[:-40])
    fails("convert in -o bad.h5", "in: ", "truncated or damaged")


def test_unpacking_has_a_limit():
    Path("in").write_bytes(bz2.compress(b"0" * 2**20) * 200)
    fails("convert in -o out.h5", "unpacks to more than")


@pytest.mark.parametrize(
    "start, phrases",
    [
        (b"\xd0\xcf\x11\xe0", [".xls", "Save As"]),
        (b"PAR1\x15", ["Parquet", "to_csv"]),
        (b'<?xml version="1.0"?>\n<indexedmzML>', ["raw spectra"]),
        (b"\1\xa1F\0i\0n\0", ["Thermo"]),
    ],
)
def test_formats_that_are_not_read_are_named(start, phrases):
    Path("in").write_bytes(start + bytes(100))
    fails("convert in -o out.h5", *phrases)


def test_a_stray_byte_spoils_only_itself():
    Path("in.tsv").write_bytes(
        PLAIN.replace("A1", "α1").encode().replace(b"A2", "β".encode() + b"\xb5g")
    )
    summary = ok("info in.tsv")
    assert summary["sample_names"][:2] == ["α1", "βµg"] and not summary["warnings"]


@pytest.mark.parametrize(
    "name, page",
    [
        ("Контроль", "CP1251"),
        ("对照", "GB18030"),
        ("對照組", "BIG5"),
        ("サンプル", "CP932"),
        ("대조군", "CP949"),
    ],
)
def test_other_code_pages(name, page):
    Path("in.tsv").write_bytes(PLAIN.replace("A1", name).encode(page))
    assert page in ok("info in.tsv")["warnings"][0]
    summary = ok(f"info in.tsv --encoding {page}")
    assert summary["sample_names"][0] == name and not summary["warnings"]


def test_western_text_draws_no_warning():
    Path("in.tsv").write_bytes(PLAIN.replace("A1", "Solução é Größe").encode("cp1252"))
    assert not ok("info in.tsv")["warnings"]
    fails("info in.tsv --encoding klingon", "'klingon' is not known")


@pytest.mark.parametrize("separator, point", [",.", ".,", "'.", " ,"])
@pytest.mark.parametrize("decimals", [0, 1])
def test_thousands_separators(separator, point, decimals):
    y = np.round(Y * 10, decimals)
    marks = str.maketrans(",.", separator + point)
    spelt = np.array([[f"{value:,.{decimals}f}".translate(marks) for value in row] for row in y])
    Path("in.tsv").write_text(wide({"id": IDS}, each("{}", spelt)))
    assert "parts thousands" in ok("convert in.tsv -o out.h5")["log"]
    assert np.array_equal(values("out.h5"), y)


def test_the_option_settles_an_ambiguous_comma():
    Path("in.tsv").write_text("id\ta\tb\nx\t1,234\t5\ny\t22,500\t7\n")
    fails("convert in.tsv -o out.h5", "--decimal point")
    ok("convert in.tsv -o out.h5 --decimal point")
    assert list(values("out.h5")[:, 0]) == [1234, 22500]
