"""test against limma and NumPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import (
    DATA,
    close,
    experiment,
    fails,
    numbers,
    ok,
    read_table,
    values,
    write_matrix,
    write_sheet,
)

LIMMA = DATA / "limma"
CASE = f"--samples '{LIMMA}/samples.tsv' --design '~ block + age + group' --prior constant"

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def results(path="out.tsv"):
    table = read_table(path)
    return {name: numbers(table[name]) for name in table if not name.startswith(("id", "only_in"))}


@pytest.mark.parametrize("ranks, grid", [(1, ""), (3, "--grid 1x3")])
@pytest.mark.parametrize(
    "matrix, option, expected",
    [
        ("missing", "--contrast group,c,a", "contrast"),
        ("missing", "--term age", "covariate"),
        ("complete", "--term group", "factor"),
    ],
)
def test_every_number_is_limmas(matrix, option, expected, ranks, grid):
    ok(f"test '{LIMMA}/{matrix}.tsv' {CASE} {option} -o out.tsv {grid}", ranks)
    for name, wanted in results(LIMMA / f"{expected}.tsv").items():
        close(results()[name], wanted, 1e-6, relative=True)


@pytest.mark.parametrize("contrast", ["dose,100000,0", "dose,1e5,0.0", "dose, 100000, 0"])
def test_a_numeric_level_is_found_by_its_value(contrast):
    y = 20 + np.random.default_rng(0).normal(size=(100, 6))
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", dose=[0] * 3 + [100000] * 3)
    design = "--samples sheet.tsv --design '~ factor(dose)'"
    ok(f"test in.tsv {design} --contrast '{contrast}' -o out.tsv")
    close(results()["logFC"], y[:, 3:].mean(axis=1) - y[:, :3].mean(axis=1), 1e-10)


def least_squares(x, y):
    seen = np.isfinite(y)
    coefficients, _, rank, _ = np.linalg.lstsq(x[seen], y[seen], rcond=1e-10)
    return coefficients, ((y - x @ coefficients)[seen] ** 2).sum(), rank, np.linalg.pinv(x[seen])


@pytest.mark.parametrize(
    "seed, design", [(0, "~ day + year + group"), (1, "~ 0 + group + year + day")]
)
def test_contrasts_and_terms_are_exact_whichever_cells_are_missing(seed, design):
    random = np.random.default_rng(seed)
    group, day, year = np.arange(16) % 4, np.arange(16) // 6, 2000 + random.random(16)
    y = 20 + random.normal(size=(300, 16)) * random.lognormal(0, 0.5, (300, 1))
    y[random.random(y.shape) < random.random((300, 1))] = np.nan
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", group=[f"g,{k}" for k in group], day=[f"d{k}" for k in day], year=year)
    prior = ok(
        f"test in.tsv --samples sheet.tsv --design '{design}' --prior constant --contrast group,g,3,g,1 --term group -o out.tsv"
    )["prior"]
    rest = np.column_stack([np.eye(3)[day], year - 2000])
    x, weights = np.column_stack([np.eye(4)[group], rest]), np.r_[0, -1, 0, 1, 0, 0, 0, 0]
    wanted = np.full((300, 4), np.nan)
    for i in np.flatnonzero(np.isfinite(y).any(axis=1)):
        coefficients, squares, rank, inverse = least_squares(x, y[i])
        _, more_squares, lower_rank, _ = least_squares(rest, y[i])
        degrees = prior["df"] + np.isfinite(y[i]).sum() - rank
        variance = (prior["df"] * prior["variance"][0] + squares) / degrees
        if np.allclose(weights @ inverse @ x[np.isfinite(y[i])], weights):
            wanted[i, :2] = weights @ coefficients, np.sqrt(
                variance * ((weights @ inverse) ** 2).sum()
            )
        if rank > lower_rank:
            wanted[i, 2] = (more_squares - squares) / (rank - lower_rank) / variance
            wanted[i, 3] = stats.f.sf(wanted[i, 2], rank - lower_rank, degrees)
    names = ["logFC.group_g,3_vs_g,1", "se.group_g,3_vs_g,1", "F.group", "P.Value.group"]
    close(np.column_stack([results()[name] for name in names]), wanted, 1e-6, relative=True)
    assert 30 < np.isnan(wanted[:, 0]).sum() < 200


def test_the_trend_follows_the_noise():
    random, means = np.random.default_rng(0), np.linspace(5, 15, 20000)
    variances = np.exp(-means / 2) * 6 / random.chisquare(6, 20000)
    write_matrix(
        "in.tsv", means[:, None] + np.sqrt(variances)[:, None] * random.normal(size=(20000, 6))
    )
    write_sheet("sheet.tsv", group=list("aaabbb"))
    prior = ok("test in.tsv --samples sheet.tsv -o out.tsv")["prior"]
    close(prior["df"], 6, 0.5)
    close(np.log(prior["variance"]), -np.array(prior["mean"]) / 2, 0.1)
    close((results()["P.Value"] < 0.05).reshape(4, -1).mean(axis=1), 0.05, 0.01)


def test_a_result_of_normalize_needs_no_option_and_gives_the_same_bits_everywhere():
    y = experiment(1100, 8, changed=0.1, missing=0.1).y
    y[500:600] = y[600:700]  # tied p-values
    write_matrix("in.tsv", y, note=["=x"] * 1100)
    write_sheet("sheet.tsv", arm=list("aaaabbbb"))
    ok("normalize in.tsv --samples sheet.tsv --design '~ arm' -o in.h5")
    summary = ok("test in.h5 -o one.tsv --threads 1")
    assert "arm_b_vs_a" in summary["log"] and summary["tests"][0]["up"] > 80
    for ranks, options in [(1, "--threads 2"), (2, "--memory 1M"), (7, "")]:
        ok(f"test in.h5 -o other.tsv {options}", ranks)
        assert Path("one.tsv").read_text() == Path("other.tsv").read_text()
    table = read_table("one.tsv")
    assert list(table) == [
        "id",
        "note",
        "logFC",
        "AveExpr",
        "t",
        "P.Value",
        "adj.P.Val",
        "se",
        "df",
        "only_in",
    ]
    p = numbers(table["P.Value"])
    order = np.argsort(p)[: np.isfinite(p).sum()]
    steps = p[order] * len(order) / np.arange(1, len(order) + 1)
    close(
        numbers(table["adj.P.Val"])[order],
        np.minimum.accumulate(steps[::-1])[::-1],
        1e-12,
        relative=True,
    )

    ok("convert in.h5 --scale log2 -o log2.h5")
    v = values("log2.h5")
    close(
        numbers(table["logFC"]), np.nanmean(v[:, 4:], axis=1) - np.nanmean(v[:, :4], axis=1), 1e-10
    )
    ok("convert in.h5 -o stabilized.tsv")
    for other in ("log2.h5 --term arm", "stabilized.tsv --samples sheet.tsv --term arm"):
        ok(f"test {other} -o other.tsv")
        close(numbers(read_table("other.tsv")["P.Value"]), p, 1e-7, relative=True)


def test_raw_input_draws_a_warning():
    write_matrix("in.tsv", experiment(200, 4).y)
    write_sheet("sheet.tsv", group=list("aabb"))
    assert "varstab normalize" in ok("test in.tsv --samples sheet.tsv -o out.tsv")["warnings"][0]


@pytest.mark.parametrize(
    "options, code, phrases",
    [
        ("", 2, ["--design"]),
        ("--contrast arm,b", 2, ["COLUMN,LEVEL,BASELINE"]),
        ("--contrast arm,c,a", 1, ["in.tsv", "'a', 'b'"]),
        ("--design ~dose --contrast dose,2,1", 2, ["factor(dose)"]),
        ("--design ~arm --term dose", 2, ["not in the design", "'arm'"]),
        ("--design '~ arm + twin' --contrast arm,b,a", 1, ["arm_b_vs_a", "confounded"]),
        ("--design '~ factor(dose)'", 1, ["no replicates"]),
        ("--term arm --term arm", 2, ["twice"]),
    ],
)
def test_what_cannot_be_tested(options, code, phrases):
    write_matrix("in.tsv", np.random.default_rng(0).normal(size=(50, 4)))
    write_sheet("sheet.tsv", arm=list("aabb"), twin=list("xxyy"), dose=[1, 2, 3, 4])
    fails(f"test in.tsv --samples sheet.tsv {options} -o out.tsv", *phrases, code=code, ranks=2)


@pytest.mark.parametrize("ranks, grid", [(1, ""), (2, ""), (3, "--grid 1x3")])
def test_features_of_only_one_group_are_named(ranks, grid):
    y = np.random.default_rng(0).normal(20, 1, (600, 10))
    y[3, 4:8] = y[400, [0, 1, 2, 3, 4, 5]] = y[5, 1:8] = y[6, :8] = np.nan
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", group=list("aaaabbbbcc"))
    summary = ok(
        f"test in.tsv --samples sheet.tsv --contrast group,b,a -o out.tsv --report out.html {grid}",
        ranks,
    )
    marks = read_table("out.tsv")["only_in"]
    assert {i: mark for i, mark in enumerate(marks) if mark in ("a", "b")} == {3: "a", 400: "b"}
    assert summary["tests"][0]["only_in_level"] == summary["tests"][0]["only_in_baseline"] == 1
    assert "values in 'b' and none in 'a', and so no p-value: 'g400'" in summary["log"]
    assert "Another 2 cannot be tested" in Path("out.html").read_text()


def test_slips_in_the_sheet_and_ignored_batches_draw_warnings():
    write_matrix("in.tsv", np.random.default_rng(0).normal(20, 1, (200, 8)))

    def warnings(options="", **columns):
        write_sheet("sheet.tsv", **columns)
        return ok(f"test in.tsv --samples sheet.tsv --contrast group,b,a -o out.tsv {options}")[
            "warnings"
        ]

    for slip in "A", "a ", "a.":
        assert "spell them alike" in warnings(group=[slip, *"aaabbbb"])[0]
    group, crossed = list("aaaabbbb"), [1, 2] * 4
    assert "put factor(batch) into --design" in warnings(group=group, batch=crossed)[0]
    assert not warnings("--design '~ group + factor(batch)'", group=group, batch=crossed)
    assert not warnings(group=group, batch=sorted(crossed))
