"""Small files as instruments and search engines write them, from their published layouts."""
import struct
import zipfile
from xml.sax.saxutils import escape

import numpy as np

from support import intensities

N, NAMES = 40, ["A1", "A2", "B1", "B2"]
Y = np.round(np.abs(intensities(N, 4, seed=5)) * 100 + 1, 1)
IDS = [f"P{i}" for i in range(N)]
RANDOM = np.random.default_rng(1)
MZ, RT = np.round(RANDOM.uniform(100, 900, N), 4), np.round(RANDOM.uniform(1, 20, N), 2)
COUNT = RANDOM.integers(1, 5, N)


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def each(pattern, values=Y):
    return {pattern.format(name): values[:, j] for j, name in enumerate(NAMES)}


def rows_of(*parts):
    columns = [item for part in parts for item in part.items()]
    return [[name for name, _ in columns], *map(list, zip(*(cells for _, cells in columns)))]


def wide(*parts, delimiter="\t"):
    return text(rows_of(*parts), delimiter)


def long(header, row):
    return text([header.split(), *(row(i, j) for j in range(4) for i in range(N))])


def numbered(pattern, values=Y):
    return {pattern.format(j + 1): values[:, j] for j in range(4)}


def with_rows(table, above=(), below=()):
    return [*above, table[0], *below, *table[1:]]


def adat():
    blank = [""] * 3
    rows = [["^HEADER"], ["!Version", 1.2], ["^COL_DATA"], ["^ROW_DATA"], ["^TABLE_BEGIN"]]
    rows += [[*blank, "SeqId", *IDS], [*blank, "Dilution", *COUNT]]
    rows += [["SlideId", "Subarray", "SampleId", *[""] * (N + 1)]]
    return text(rows + [[2584, j + 1, NAMES[j], "", *Y[:, j]] for j in range(4)])


def mztab(head, mark, pattern, *metadata):
    table = rows_of(
        {head: [mark] * N, "accession": IDS, "score[1]": RT},
        numbered(pattern),
        {pattern.format(1).replace("assay", "study_variable"): Y.mean(1)},
    )
    return text(
        [
            ["MTD", "mzTab-version", "1.0.0"],
            *metadata,
            [],
            *table,
            [],
            ["PSH", "sequence"],
            ["PSM", "K"],
        ]
    )


PERSEUS = with_rows(
    rows_of(each("{}"), {"Score": RT, "Protein": IDS}),
    below=[["#!{Type}E", *"EEENT"], ["#!{C:Group}a", *"abb", "", ""]],
)
MSDIAL = with_rows(
    rows_of(
        {"Alignment ID": IDS, "Average Mz": MZ, "MS/MS spectrum": ["1:2"] * N},
        each("{}"),
        {"a": Y.mean(1)},
    ),
    above=[["", "", "Class", *"aabb", "NA"], ["", "", "Batch ID", 1, 1, 2, 2, "Average"]],
)
PROGENESIS = with_rows(
    rows_of(
        {"Compound": IDS, "m/z": MZ},
        each("{}", Y * 2),
        each("{}"),
        {"Accepted ID": IDS, "Score": RT},
    ),
    above=[
        ["", "", "Normalised abundance", "", "", "", "Raw abundance", *[""] * 5],
        ["", "", *["a", "", "b", ""] * 2, "", ""],
    ],
)

# Each holds Y among other numbers.
TABLES = {
    "MaxQuant": wide(
        {"Protein IDs": IDS},
        numbered("Reporter intensity corrected {}", Y * 2),
        numbered("Reporter intensity corrected {} 7"),
        numbered("Reporter intensity count {} 7", Y // 1000),
    ),
    "Proteome Discoverer": wide(
        {
            "Checked": ["False"] * N,
            "Accession": IDS,
            "# PSMs": COUNT,
            "Abundance Ratio: (B) / (A)": RT,
        },
        each("Abundances (Normalized): {}", Y * 2),
        each("Abundance: {}: Sample"),
    ),
    "Spectronaut": wide(
        {"PG.Qvalue": RT / 100, "PG.ProteinGroups": IDS},
        each("[1] {}.raw.PG.Cscore", Y / 7),
        each("[1] {}.raw.PG.Quantity"),
    ),
    "FragPipe TMT": wide(
        {"Index": IDS, "NumberPSM": COUNT, "ReferenceIntensity": Y.mean(1)}, each("{}")
    ),
    "AlphaPept": wide({"": IDS}, each("{}_LFQ"), each("{}", Y * 2), delimiter=","),
    "Skyline": wide(
        {"Protein": ["x"] * N, "Peptide": IDS, "Precursor Mz": MZ},
        each("{} Area"),
        each("{} Background", Y / 9),
        delimiter=",",
    ),
    "XCMS": wide(
        {"name": IDS, "mzmed": MZ, "rtmed": RT, "npeaks": COUNT, "KO": COUNT // 2, "WT": COUNT % 3},
        each("{}"),
        {"pcgroup": COUNT * 40},
    ),
    "MZmine 2": wide(
        {"row ID": IDS, "row m/z": MZ},
        each("{}.mzML Peak height", Y / 5),
        each("{}.mzML Peak area"),
        delimiter=",",
    ),
    "MZmine 3": wide(
        {"id": IDS, "area": Y.max(1)},
        each("datafile:{}:height", Y / 5),
        each("datafile:{}:area"),
        delimiter=",",
    ),
    "MetaboScape": wide(
        {"FEATURE_ID": IDS, "RT": RT, "PEPMASS": MZ, "MaxIntensity": Y.max(1)},
        each("{}"),
        delimiter=",",
    ),
    "MetaboLights MAF": wide(
        {
            "database_identifier": IDS,
            "mass_to_charge": MZ,
            "smallmolecule_abundance_std_error_sub": RT,
        },
        each("{}"),
    ),
    "Perseus": text(PERSEUS),
    "MS-DIAL": text(MSDIAL),
    "Progenesis": text(PROGENESIS, ","),
    "SomaScan ADAT": adat(),
    "mzTab": mztab("PRH", "PRT", "protein_abundance_assay[{}]"),
    "mzTab, of metabolites": mztab(
        "SMH",
        "SML",
        "abundance_assay[{}]",
        *(["MTD", f"assay[{j + 1}]", NAMES[j]] for j in range(4)),
    ),
    "comma-separated text, with classes in a row": text(
        with_rows(rows_of({"Sample": IDS}, each("{}")), below=[["Label", 0, 0, 1, 1]]), ","
    ),
    "comma-separated text, with classes in a column": text(
        [["Patient ID", "Muscle loss", *IDS], *([NAMES[j], "aabb"[j], *Y[:, j]] for j in range(4))],
        ",",
    ),
    "DIA-NN report": long(
        "Run Genes Precursor.Id RT Precursor.Quantity",
        lambda i, j: [NAMES[j], f"G{i}", IDS[i], RT[i] + j, Y[i, j]],
    ),
    "Spectronaut report": long(
        "R.Condition R.FileName PG.ProteinGroups PG.Quantity",
        lambda i, j: ["aabb"[j], NAMES[j], IDS[i], str(Y[i, j]).replace(".", ",")],
    ),
    "MSstats": long(
        "ProteinName PeptideSequence PrecursorCharge Condition Run Intensity",
        lambda i, j: [f"P{i // 2}", "K", i % 2, "aabb"[j], NAMES[j], Y[i, j]],
    ),
}


def dat_header(chip):
    return f"DatHeader=[0..46000]  a:CLS=1 RWS=1 \x14  \x14 {chip}.1sq \x14  \x14 6"


def cel_header(columns, rows, chip):
    corners = "".join(f"GridCorner{c}=1 1\n" for c in ["UL", "UR", "LR", "LL"])
    return f"Cols={columns}\nRows={rows}\nTotalX={columns}\nTotalY={rows}\nOffsetX=0\nOffsetY=0\n{corners}{dat_header(chip)}\nAlgorithm=Percentile\nAlgorithmParameters=Percentile:75\n"


def text_cel(means, chip="Test3"):
    """`means` has a row for each row of the chip."""
    cells = text([x, y, mean, 1.5, 25] for (y, x), mean in np.ndenumerate(means))
    rest = "".join(
        f"\n[{part}]\nNumberCells=0\nCellHeader=X\tY\n" for part in ["MASKS", "OUTLIERS"]
    )
    header = cel_header(*means.shape[::-1], chip)
    return f"[CEL]\nVersion=3\n\n[HEADER]\n{header}\n[INTENSITY]\nNumberCells={means.size}\nCellHeader=X\tY\tMEAN\tSTDV\tNPIXELS\n{cells}{rest}".encode()


def binary_cel(means, chip="Test3"):
    texts = [cel_header(*means.shape[::-1], chip).encode(), b"Percentile", b"Percentile:75"]
    cells = np.ones(means.size, [("mean", "<f4"), ("sd", "<f4"), ("pixels", "<i2")])
    cells["mean"] = means.ravel()
    header = b"".join(struct.pack("<i", len(part)) + part for part in texts)
    return (
        struct.pack("<5i", 64, 4, *means.shape, means.size) + header + bytes(16) + cells.tobytes()
    )


def calvin_cel(means, chip="Test3"):
    def word(*numbers):
        return struct.pack(f">{len(numbers)}I", *numbers)

    def counted(data):
        return word(len(data)) + data

    def name(words):
        return word(len(words)) + words.encode("utf-16-be")

    values = {
        "array-type": chip.encode("utf-16-be") + bytes(8),
        "cel-rows": word(means.shape[0]),
        "cel-cols": word(means.shape[1]),
    }
    header = (
        counted(b"affymetrix-calvin-intensity") + counted(b"1") + name("") + name("en-US") + word(3)
    )
    header += b"".join(
        name(f"affymetrix-{key}") + counted(value) + name("text/plain")
        for key, value in values.items()
    ) + word(0)
    group = 10 + len(header)
    described = name("Intensity") + word(0, 1) + name("Intensity") + b"\6" + word(4, means.size)
    data = group + 16 + 8 + len(described)
    parts = word(0, group + 16, 1) + name("") + word(data, data + 4 * means.size) + described
    return b"\x3b\1" + word(1, group) + header + parts + means.astype(">f4").tobytes()


def agilent(y, design="014850_D_20070207"):
    columns = {
        "FEATURES": ["DATA"] * len(y),
        "FeatureNum": range(1, len(y) + 1),
        "Row": [1] * len(y),
        "Col": range(1, len(y) + 1),
        "ProbeName": ["A_1"] * len(y),
    }
    for j, colour in enumerate("gr"[: y.shape[1]]):
        columns |= {
            f"{colour}{kind}Signal": y[:, j] * k
            for kind, k in [("Mean", 2), ("Median", 1), ("BGMedian", 0.1)]
        }
    rows = [
        ["TYPE", "text", "text"],
        ["FEPARAMS", "Protocol_Name", "Grid_Name"],
        ["DATA", "GE", design],
        ["*"],
        ["TYPE", *["float"] * (len(columns) - 1)],
    ]
    return text(rows + rows_of(columns)).encode()


def genepix(y, probe="p"):
    columns = {
        '"Block"': [1] * len(y),
        '"Column"': range(1, len(y) + 1),
        '"Row"': [1] * len(y),
        '"Name"': ["x"] * len(y),
        '"ID"': [probe] * len(y),
    }
    for j, colour in enumerate([532, 635][: y.shape[1]]):
        columns |= {
            f'"F{colour} Median"': y[:, j],
            f'"F{colour} Mean"': y[:, j] * 2,
            f'"B{colour} Median"': y[:, j] / 9,
            f'"F{colour} Median - B{colour}"': y[:, j] / 2,
        }
    return text(
        [["ATF", "1.0"], [1, len(columns)], ['"Type=GenePix Results 3"'], *rows_of(columns)]
    ).encode()


def workbook_parts(sheets):
    """Text is shared, and in two runs. None is no cell, and bytes are a cell's own XML."""
    strings = []

    def cell(place, value):
        if isinstance(value, str):
            strings.append(
                f"<si><r><t>{escape(value[:1])}</t></r><r><t>{escape(value[1:])}</t></r><rPh><t>x</t></rPh></si>"
            )
            return f'<c r="{place}" t="s"><v>{len(strings) - 1}</v></c>'
        content = value.decode() if isinstance(value, bytes) else f"<v>{value}</v>"
        return "" if value is None else f'<c r="{place}">{content}</c>'

    def row(number, cells):
        return f'<row r="{number}">{"".join(cell(f"{chr(65 + j)}{number}", value) for j, value in enumerate(cells))}</row>'

    parts = [
        "".join(row(i + 1, cells) for i, cells in enumerate(rows) if cells)
        for rows in sheets.values()
    ]
    files = ["sheet.xml" if k == 0 else f"other{k}.xml" for k in range(len(sheets))]
    listed = "".join(f'<sheet name="{name}" r:id="r{k}"/>' for k, name in enumerate(sheets))
    related = "".join(f'<Relationship Id="r{k}" Target="{file}"/>' for k, file in enumerate(files))
    return {
        "xl/workbook.xml": f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{related}</Relationships>",
        "xl/sharedStrings.xml": f"<sst>{''.join(strings)}</sst>",
        **{
            f"xl/{file}": f"<worksheet><sheetData>{part}</sheetData></worksheet>"
            for file, part in zip(files, parts)
        },
    }


def write_zip(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in parts.items():
            file.writestr(name, content)
