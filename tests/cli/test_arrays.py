"""Files of one array each."""
import gzip
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from made_up import Y, agilent, binary_cel, calvin_cel, genepix, text_cel
from support import close, dataset, fails, intensities, ok, values

CELS = [text_cel, binary_cel, calvin_cel]
CHIPS = np.round(np.abs(intensities(20 * 30, 6)) * 4).T.reshape(6, 20, 30) / 4


def in_r(package, expression):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode
    ):
        pytest.skip(f"R's {package} is not installed")
    script = f"library({package}); write(format({expression}, digits = 15), 'r.txt', 1)"
    subprocess.run(["Rscript", "-e", script], check=True)
    return np.loadtxt("r.txt")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_cel_files_of_every_kind_are_joined(ranks):
    for j, means in enumerate(CHIPS):
        content = CELS[j % 3](means)
        Path(f"c.{j}.CEL" + ".gz" * (j > 2)).write_bytes(
            gzip.compress(content) if j > 2 else content
        )
    files = " ".join(sorted(map(str, Path().glob("c.*"))))
    assert ok(f"convert {files} -o out.h5", ranks)["sample_names"] == [f"c.{j}" for j in range(6)]
    assert np.array_equal(values("out.h5").T, CHIPS.reshape(6, -1))
    assert list(dataset("out.h5", "var/cell")) == [str(i + 1) for i in range(600)]
    assert ok(f"normalize {files} -o out.h5", ranks)["converged"]


@pytest.mark.parametrize("make", [text_cel, binary_cel])
def test_cel_intensities_are_those_of_affyio(make):
    Path("a.CEL").write_bytes(make(CHIPS[0][:, :20]))
    ok("convert a.CEL -o out.h5")
    close(values("out.h5")[:, 0], in_r("affyio", "read.celfile('a.CEL', TRUE)$INTENSITY$MEAN"), 0)


@pytest.mark.parametrize("make, source", [(agilent, "agilent.median"), (genepix, "genepix.median")])
def test_scans_are_those_of_limma(make, source):
    Path("a.txt").write_bytes(make(Y[:, :2]))
    ok("convert a.txt -o out.h5")
    close(
        values("out.h5").T.ravel(),
        in_r("limma", f"unlist(unclass(read.maimages('a.txt', '{source}'))[c('G', 'R')])"),
        0,
    )


@pytest.mark.parametrize("make", [agilent, genepix])
def test_scans_are_named_after_their_files(make):
    Path("a.txt").write_bytes(make(Y[:, :1]))
    Path("b.txt.gz").write_bytes(gzip.compress(make(Y[:, 1:3])))
    names = ok("convert a.txt b.txt.gz -o out.h5", 2)["sample_names"]
    assert names[0] == "a" and all(name.startswith("b ") for name in names[1:])
    assert np.array_equal(values("out.h5"), Y[:, :3])
    ok("convert a.txt --columns Mean -o out.h5")
    assert np.array_equal(values("out.h5"), Y[:, :1] * 2)


@pytest.mark.parametrize(
    "first, second",
    [
        (text_cel(CHIPS[0]), calvin_cel(CHIPS[1], "HG-U133A")),
        (binary_cel(CHIPS[0]), binary_cel(CHIPS[1].T)),
        (agilent(Y[:, :1]), agilent(Y[:, :1], "028004_D_20120411")),
        (genepix(Y[:, :1]), genepix(Y[:, :1], "other")),
    ],
    ids=["name", "size", "agilent", "genepix"],
)
def test_another_type_of_chip_is_an_error(first, second):
    Path("a").write_bytes(first)
    Path("b").write_bytes(second)
    fails("convert a b -o out.h5", "b: this is another type of chip", ranks=2)


@pytest.mark.parametrize("make", CELS)
@pytest.mark.parametrize("share", [0.02, 0.1, 0.9])
def test_a_cel_file_that_is_cut_short(make, share):
    content = make(CHIPS[0])
    Path("a.CEL").write_bytes(content[: int(share * len(content))])
    fails("convert a.CEL -o out.h5", "a.CEL", "CEL file")


def test_declared_sizes_are_checked_first():
    content = binary_cel(CHIPS[0])
    for sizes, phrase in [
        ((16000, 16000, 16000**2), "too short"),
        ((20, 30, 601), "declares 601"),
    ]:
        Path("a.CEL").write_bytes(content[:8] + struct.pack("<3i", *sizes) + content[20:])
        fails("convert a.CEL -o out.h5", "a.CEL", phrase)


def test_an_infinite_intensity_is_an_error():
    Path("a.CEL").write_bytes(binary_cel(np.where(CHIPS[0] == CHIPS[0, 0, 4], np.inf, CHIPS[0])))
    fails("convert a.CEL -o out.h5", "a.CEL", "infinite at feature 5")
