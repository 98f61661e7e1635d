import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import DATA, intensities, ok, write_hdf5, write_matrix

MARKUP = "<img src=x onerror=alert(1)>&'\""
JOBS = {
    "normalize": ("normalize in.tsv", ["fitted SD curve", "seem to change", "Gains"]),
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
    "wide": ("vsn wide.h5", ["evenly spaced samples"]),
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
    y = intensities(900, 9)
    y[:, 2] *= np.random.default_rng(0).lognormal(0, 1, 900)
    write_matrix(
        "in.tsv",
        y,
        names=[MARKUP if j == 2 else f"s{j}" for j in range(9)],
        part=["a", MARKUP] * 450,
    )
    if job == "wide":
        write_hdf5("wide.h5", X=intensities(200, 5000).T)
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
    assert with_report["passes"] <= plain["passes"] + 3
    assert "can be trusted" in Path("one.html").read_text() and "can be trusted" not in make_report(
        "vsn"
    )
    ok("vsn good.tsv --report three.html", 3)
    first, second = (
        Path(name).read_text().split("<footer>")[0] for name in ("one.html", "three.html")
    )
    assert first == second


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
