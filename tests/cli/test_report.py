"""The HTML reports, as text and in a browser."""

import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas
import pytest
from support import (
    DATA,
    close,
    dataset,
    intensities,
    ok,
    values,
    write_hdf5,
    write_matrix,
    write_sheet,
    write_table,
)

MARKUP = "<img src=x onerror=alert(1)>&'\""
JOBS = {
    "normalize": (
        "normalize in.tsv --samples sheet.tsv --batch batch",
        [
            "fitted SD curve",
            "seem to change",
            "after, by group",
            "before, by batch",
            "Missing values by sample",
            "Missing values by intensity",
            "Correlation between",
            "Variance between batches",
        ],
    ),
    "test": (
        f"test logs.tsv --samples sheet.tsv --term batch --contrast {shlex.quote('group,a,' + MARKUP)}",
        ["Volcano", "MA plot", "P-values: batch", "Top features"],
    ),
    "vsn": (
        "vsn in.tsv",
        [
            "before (log2)",
            "SD against mean, after",
            "Offsets",
            "Scales",
            "Residual SD",
            "QQ",
            "Convergence",
        ],
    ),
    "glog": (
        "glog in.tsv --criterion all",
        ["Profile", "skewness", "mean-sd", "QQ", "against mean"],
    ),
    "boxcox": (
        f"boxcox '{DATA}/poisons.tsv' --formula 'time ~ factor(poison) * treat'",
        ["Profile", "additivity", "QQ"],
    ),
    "varfun": ("varfun in.tsv --by part", ["Variances: part a", "Choice of lambda: part a"]),
    "wide": (
        "normalize wide.h5 --samples wide.tsv",
        ["evenly spaced samples", "of the 10000 samples"],
    ),
}

# Runs in a frame of each width, and reports what is wrong with the page's charts.
INSPECTOR = """
function inspect(frame) {
  const page = frame.contentDocument, problems = [];
  if (page.documentElement.scrollWidth > frame.clientWidth) problems.push('the page scrolls sideways');
  if (page.querySelector('img, script')) problems.push('markup got in');
  for (const svg of page.querySelectorAll('figure > svg')) {
    const name = svg.getAttribute('aria-label'), outer = svg.getBoundingClientRect();
    const boxes = [...svg.querySelectorAll('text')].map(text => [text.textContent, text.getBoundingClientRect()]);
    if (svg.querySelectorAll('text.label').length != 2 || boxes.length < 6) problems.push(name + ': axes');
    boxes.forEach(([text, a], i) => {
      if (Math.min(a.height, a.width * 2) < 9) problems.push(name + ': tiny ' + text);
      if (a.left < outer.left - 1 || a.right > outer.right + 1 || a.top < outer.top - 1) problems.push(name + ': cut ' + text);
      for (const [other, b] of boxes.slice(0, i))
        if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom) problems.push(name + ': ' + text + ' on ' + other);
    });
  }
  return {charts: page.querySelectorAll('figure').length, problems};
}
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll('iframe')].map(inspect));
"""


def make_report(job):
    y = intensities(900, 9, missing=0.05 * (job == "normalize"))
    y[:, 2] *= np.random.default_rng(0).lognormal(0, 1, 900)
    names = [MARKUP if j == 2 else f"s{j}" for j in range(9)]
    write_matrix("in.tsv", y, names=names, part=["a", MARKUP] * 450)
    write_matrix("logs.tsv", np.log2(abs(y)), [f"{MARKUP}{i}" for i in range(900)], names)
    write_table(
        "sheet.tsv", id=names, group=["a", MARKUP, "a"] * 3, batch=np.repeat(["x", "y", MARKUP], 3)
    )
    if job == "wide":
        write_hdf5("wide.h5", X=intensities(200, 10000, missing=0.1).T)
        j = np.arange(10000)
        write_table("wide.tsv", id=[f"sample{k + 1}" for k in j], group=j % 3, plex=j // 10)
    ok(f"{JOBS[job][0]} --report {job}.html")
    return Path(f"{job}.html").read_text()


@pytest.mark.parametrize("job", JOBS)
def test_a_report_is_whole_small_and_safe(job):
    page = make_report(job)
    assert all(title in page for title in ["Verdict", "What was read", "Warnings", *JOBS[job][1]])
    assert len(page) < 2e6 and not re.search(r"<img|<script|<link|https?:|\b(nan|inf)\b", page)
    assert "&#60;img" in page or job in ("boxcox", "wide")


def test_the_verdict_follows_the_diagnostics_and_costs_few_passes():
    write_matrix("good.tsv", intensities(3000))
    plain, with_report = ok("vsn good.tsv -o out.h5"), ok("vsn good.tsv --report one.html")
    # Three for the histograms, one for the overview, and two for each set of components.
    assert with_report["passes"] <= plain["passes"] + 8
    assert "can be trusted" in Path("one.html").read_text() and "can be trusted" not in make_report(
        "vsn"
    )
    ok("vsn good.tsv --report three.html", 3)
    first, second = (
        Path(name).read_text().split("<footer>")[0] for name in ("one.html", "three.html")
    )
    assert first == second


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method, ranks, grid", [("vsn", 1, ""), ("normalize", 4, "--grid 2x2")])
def test_the_overview_agrees_with_numpy(method, ranks, grid):
    random, batch = np.random.default_rng(0), np.arange(20) // 5
    y = (
        abs(intensities(700, 20, missing=0.1))
        * random.lognormal(0, [0.2, 0.4, 0.6, 0.9], (700, 4))[:, batch]
    )
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", plate=batch)
    fit = ok(f"{method} in.tsv --samples sheet.tsv -o out.h5 --report r.html {grid}", ranks)
    h = values("out.h5")

    def plotted(name):
        return dataset("out.h5", f"uns/varstab/plots/overview/{name}")

    for when, x in [("before", np.log2(y)), ("after", h)]:
        x = x - np.nanmean(x, axis=1, keepdims=True)
        _, sizes, vectors = np.linalg.svd(np.nan_to_num(x), full_matrices=False)
        close(plotted(f"{when}/shares"), sizes[:2] ** 2 / (sizes**2).sum(), 1e-5)
        for name, size, vector in zip("xy", sizes, vectors):
            close(abs(plotted(f"{when}/{name}")), abs(vector) * size / np.sqrt(700), 2e-3)
        within = sum(
            np.nansum((x[:, batch == k].T - np.nanmean(x[:, batch == k], axis=1)) ** 2)
            for k in range(4)
        )
        close(fit["diagnostics"][f"batch_variance_{when}"], 1 - within / np.nansum(x**2), 1e-10)
    correlations = pandas.DataFrame(np.column_stack([h, np.nanmean(h, axis=1)])).corr().values
    close(plotted("correlations"), correlations[:20, :20], 1e-10)
    close(plotted("correlation_with_mean"), correlations[20, :20], 1e-10)
    close(plotted("missing_percent"), 100 * np.isnan(y).mean(axis=0), 1e-10)
    by_mean = np.isnan(y)[np.argsort(np.nanmean(h, axis=1))]
    close(plotted("missing_by_intensity"), 100 * by_mean.reshape(20, -1).mean(axis=1), 0.5)
    assert "normalize --batch removes it" in Path("r.html").read_text()


def test_in_a_browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    for job in JOBS:
        make_report(job)
    frames = "".join(
        f"<iframe src='{job}.html' width={width} height=900></iframe>"
        for job in JOBS
        for width in (360, 1280)
    )
    Path("frames.html").write_text(f"<!DOCTYPE html><body>{frames}<script>{INSPECTOR}</script>")
    flags = "--headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking --disable-component-update --disable-sync"
    arguments = [
        *flags.split(),
        "--allow-file-access-from-files",
        f"--user-data-dir={Path('profile').resolve()}",
        "--dump-dom",
    ]
    dom = subprocess.run(
        ["chromium", *arguments, Path("frames.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    pages = json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1])
    assert len(pages) == 2 * len(JOBS) and all(page["charts"] >= 3 for page in pages)
    assert [problem for page in pages for problem in page["problems"]] == []
