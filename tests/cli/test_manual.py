"""The manual's shell examples run as written, and print what the manual shows."""

import os
import re
import subprocess

import numpy as np
import pytest
from support import ROOT, blocks, intensities, ok, write_matrix, write_sheet, write_table


@pytest.fixture(autouse=True)
def source_tree(in_own_folder):
    for name in "docs", "tests":
        os.symlink(ROOT / name, name)


def run_page(page):
    """A block of text shows lines that the commands before it print, with "..." for any gap."""
    printed, count = "", 0
    launcher = os.environ["VARSTAB_LAUNCHER"]
    for language, text in blocks(page):
        if language == "sh" and not re.search("jobs/|PATH=", text):  # .ci/run does the building
            script = text.replace("mpirun -n", launcher)
            done = subprocess.run(
                ["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
            assert done.returncode == 0, text + done.stdout
            printed, count = " ".join(done.stdout.split()), count + 1
        elif language == "text":
            for piece in text.split("..."):
                assert " ".join(piece.split()) in printed
    assert count


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/commands.md"])
def test_examples(page):
    run_page(page)


def test_the_example_of_a_long_table():
    y = intensities(200, 3)
    rows, runs = np.indices(y.shape).reshape(2, -1)
    write_table(
        "peptides.csv",
        Sequence=[f"PEP{i // 2}" for i in rows],
        Charge=rows % 2 + 2,
        Run=[f"run{j}" for j in runs],
        Area=y.ravel(),
    )
    run_page("docs/formats.md")


def test_links_lead_somewhere():
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                path,
                anchor,
            )


def test_each_key_of_the_summary_has_its_meaning():
    explained = set(re.findall(r"`(\w+)`", (ROOT / "docs/summary.md").read_text()))
    write_matrix("in.tsv", intensities(600, 6))
    write_sheet("sheet.tsv", group=list("aaabbb"), day=list("xyxyxy"))
    table = "tests/data/poisons.tsv --formula 'time ~ treat'"
    for job in [
        "normalize in.tsv --samples sheet.tsv --batch day -o out.h5 --report out.html",
        "normalize in.tsv --samples sheet.tsv --save-fit fit.h5",
        "normalize in.tsv --reference fit.h5 -o new.h5",
        "test out.h5 -o changes.tsv",
        "vsn in.tsv --se -o vsn.h5",
        "glog in.tsv --alpha estimate",
        f"boxcox {table} --criterion skewness --standardize",
        "yeojohnson in.tsv --each-column",
        "varfun out.h5 -o variances.tsv",
    ]:
        summary = ok(job)
        parts = [
            summary,
            *(summary.get(part, {}) for part in ("diagnostics", "seconds", "communication")),
        ]
        assert {key for part in parts for key in part} - explained == {"log"} - explained, job
