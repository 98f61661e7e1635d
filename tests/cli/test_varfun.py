"""varfun against a dense version of the spline."""

import subprocess

import dense
import numpy as np
import pytest
from scipy import special
from support import (
    DATA,
    close,
    command,
    dataset,
    fails,
    intensities,
    numbers,
    ok,
    read_table,
    write_hdf5,
    write_matrix,
    write_table,
)

COLUMNS = "--x x --variance y --df k"


def sample(count=70, seed=1, waves=1):
    """Unsorted, with ties and with degrees of freedom that differ."""
    random = np.random.default_rng(seed)
    x, k = 5 + 3 * random.random(count), random.integers(4, 9, count).astype(float)
    x[: count // 7] = x[-(count // 7) :]
    truth = 2 * np.sin(2 * waves * x)
    return x, np.exp(truth) * random.chisquare(k) / k, k, truth


def fit(x, y, k, options, ranks=1):
    write_hdf5("in.h5", x=x, y=y, k=k)
    summary = ok(f"varfun in.h5 {COLUMNS} {options} -o out.h5", ranks)
    return summary, dataset("out.h5", "log_variance"), dataset("out.h5", "se")


@pytest.mark.parametrize("order, lambda_", [(1, 1e-3), (2, 1e-5), (3, 1e-7), (2, 1e4)])
def test_fixed_lambda_with_zero_variances(order, lambda_):
    x, y, k, _ = sample()
    y[[3, 20, 21]] = 0
    summary, f, se = fit(x, y, k, f"--order {order} --lambda {lambda_}")
    wanted, variance, _, _ = dense.Spline(x, order).fit(y, k, lambda_)
    close([f, se], [wanted, np.sqrt(variance)], 1e-7)
    close(summary["edf"], (k / 2 * y * np.exp(-wanted) * variance).sum(), 1e-6)
    close(dataset("out.h5", "upper"), np.exp(f + 1.959963984540054 * se), 1e-12, relative=True)


def best_near(criterion, lambda_):
    return np.exp(
        dense.maximize(lambda t: -criterion(np.exp(t)), np.log(lambda_) - 1, np.log(lambda_) + 1)
    )


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("method", ["gml", "ubr", "gacv1", "gacv2"])
def test_direct_methods(method, order):
    x, y, k, _ = sample()
    summary, spline = fit(x, y, k, f"--order {order} --method {method}")[0], dense.Spline(x, order)
    close(
        summary["lambda"],
        best_near(lambda at: spline.direct_criterion(method, y, k, at), summary["lambda"]),
        1e-3,
        relative=True,
    )


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("method", ["ubr", "gcv", "gml"])
def test_indirect_methods_end_at_their_fixed_point(method, order):
    x, y, k, _ = sample()
    (summary, f, _), spline = fit(
        x, y, k, f"--order {order} --method indirect-{method}"
    ), dense.Spline(x, order)
    close(f, spline.fit(y, k, summary["lambda"])[0], 1e-7)
    w = k / 2 * y * np.exp(-f)
    u = k / 2 - w
    best = best_near(
        lambda at: spline.least_squares_criterion(method, w, f - u / w, at, (u * u / w).mean()),
        summary["lambda"],
    )
    close(summary["lambda"], best, 1e-3, relative=True)


@pytest.mark.parametrize("method", ["ubr", "gcv", "gml"])
def test_on_one_degree_of_freedom_the_indirect_criteria_themselves_prefer_a_line(method):
    """So it is no fault of the search: even at the true curve, no lambda on a grid does better."""
    x, k = np.arange(1, 101) / 100, np.ones(100)
    truth = 2 * np.sin(4 * np.pi * x) + 3
    y = np.exp(truth) * np.random.default_rng(0).chisquare(1, 100)
    close(fit(x, y, k, f"--method indirect-{method}")[0]["edf"], 2, 0.01)
    w, spline = y * np.exp(-truth) / 2, dense.Spline(x, 2)
    u = 0.5 - w
    scores = [
        spline.least_squares_criterion(method, w, truth - u / w, 10.0**power, (u * u / w).mean())
        for power in np.arange(-8, 2.1, 0.5)
    ]
    assert np.argmin(scores) == len(scores) - 1


def test_the_log_transformation():
    x, y, k, _ = sample()
    (summary, f, _), spline = fit(x, y, k, "--method log"), dense.Spline(x, 2)
    z, w = np.log(y) + np.log(k / 2) - special.digamma(k / 2), np.ones(len(x))
    close(
        summary["lambda"],
        best_near(lambda at: spline.least_squares_criterion("gcv", w, z, at), summary["lambda"]),
        1e-3,
        relative=True,
    )
    close(f, spline.solve(w, z, summary["lambda"])[0], 1e-8)


def test_an_indirect_method_says_when_it_fails():
    x = np.arange(100.0)
    write_hdf5(
        "in.h5", x=x, y=np.exp(2 * np.sin(x / 8)) * np.random.default_rng(17).chisquare(2, 100)
    )
    fails(
        "varfun in.h5 --x x --variance y --df 2 --method indirect-gml -o out.tsv",
        "did not converge",
        code=3,
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_knots_may_nearly_coincide(order):
    x, y, k, _ = sample()
    tied = fit(x, y, k, f"--order {order} --lambda 1e-6")[1]
    x[:10] += 1e-14 * (x[:10] < 7)
    close(fit(x, y, k, f"--order {order} --lambda 1e-6")[1], tied, 1e-9)


def test_a_million_points():
    random = np.random.default_rng(0)
    x = random.beta(1, 1.5, 10**6)
    x[::3] = x[::3].round(3)
    truth = 2 * np.sin(4 * np.pi * x) + 3
    f = fit(x, np.exp(truth) * random.chisquare(3, len(x)) / 3, np.full(len(x), 3.0), "")[1]
    assert np.sqrt(np.mean((f - truth) ** 2)) < 0.01


@pytest.mark.parametrize(
    "method, waves", [("gml", 1), ("gml", 300), ("ubr", 1), ("indirect-gml", 1), ("log", 300)]
)
def test_a_large_group_gives_the_same_bits_on_any_ranks(method, waves):
    x, y, k, truth = sample(9000, waves=waves)
    summary, f, _ = fit(x, y, k, f"--method {method}")
    assert np.sqrt(np.mean((f - truth) ** 2)) < (0.05 if waves == 1 else 0.3)
    for ranks in (2, 5):
        other, again, _ = fit(x, y, k, f"--method {method}", ranks)
        assert other["lambda"] == summary["lambda"] and again.tobytes() == f.tobytes()


def test_groups():
    x, y, k, _ = sample(300)
    group = np.array(["a", "b", "c"] * 100, dtype=object)
    group[:3], group[3], x[4], k[5] = "tiny", "NA", np.nan, 0
    write_table("in.tsv", x=x, sd=np.sqrt(y), n=k + 1, group=group, mean=np.arange(300.0))
    arguments = "varfun in.tsv --x x --sd sd --n n --by group --mean mean"
    summary = ok(f"{arguments} -o one.tsv")
    assert [entry["converged"] for entry in summary["groups"]] == [True, True, True, False]
    assert summary["rows_left_out"] == 6 and "'tiny'" in summary["warnings"][0]
    ok(f"{arguments} -o three.tsv", 3)
    table = read_table("one.tsv")
    assert table == read_table("three.tsv") and list(table)[5:] == [
        "log_variance",
        "se",
        "fitted_variance",
        "lower",
        "upper",
        "t",
    ]
    own = (group == "a") & np.isfinite(x) & (k > 0)
    close(numbers(table["log_variance"])[own], fit(x[own], y[own], k[own], "")[1], 1e-5)
    close(
        numbers(table["t"]),
        np.arange(300) / np.sqrt(numbers(table["fitted_variance"]) / (k + 1)),
        1e-12,
    )


@pytest.mark.parametrize("ranks, grid", [(1, ""), (3, ""), (2, "--grid 1x2")])
def test_a_matrix_of_replicates(ranks, grid):
    y = intensities(600, 6, missing=0.2)
    write_matrix("in.tsv", y, position=np.arange(600))
    write_table("sheet.tsv", id=[f"s{j}" for j in range(6)], arm=list("aaabbb"))
    ok(f"varfun in.tsv --samples sheet.tsv --design '~ arm' --x position -o out.tsv {grid}", ranks)
    table, halves = read_table("out.tsv"), np.ma.masked_invalid(y).reshape(600, 2, 3)
    df = np.maximum(halves.count(axis=2) - 1, 0).sum(axis=1)
    close(numbers(table["df"]), df, 0)
    close(
        numbers(table["variance"]),
        ((halves.anom(axis=2) ** 2).sum(axis=(1, 2)) / np.ma.masked_equal(df, 0)).filled(np.nan),
        1e-10,
        relative=True,
    )
    close(numbers(table["mean"]), halves.mean(axis=(1, 2)).filled(np.nan), 1e-12, relative=True)


def test_mistakes():
    x, y, k, _ = sample()
    y[11] = -2
    write_table("in.tsv", x=x, y=y, k=k)
    fails(f"varfun in.tsv {COLUMNS} -o out.tsv", "line 13", "negative", ranks=2)
    write_table("few.tsv", x=[1, 2, 3], y=[1, 2, 1], k=[2, 2, 2])
    fails(f"varfun few.tsv {COLUMNS}", "too small")
    fails(f"varfun '{DATA}/sine_variances.tsv' --x x --variance variance", "--df", code=2)


def test_the_study_is_the_same_on_any_ranks():
    runs = [[*command("", ranks)[:-1], "varstab-spline-study", "1"] for ranks in (1, 3)]
    first, second = (
        subprocess.run(run, capture_output=True, text=True, check=True).stdout for run in runs
    )
    assert (
        first == second and "| 400 |" in first and "five methods that did not converge: 0" in first
    )


@pytest.mark.parametrize("method, ranks", [("gml", 1), ("gml", 3), ("ubr", 1)])
def test_a_run_of_zeros_is_raised_with_a_warning(method, ranks):
    x, y = np.linspace(0, 1, 300), np.random.default_rng(0).chisquare(3, 300) / 3
    y[:20] = 0
    write_table("in.tsv", x=x, y=y)
    write_table("raised.tsv", x=x, y=np.where(y > 0, y, y[20:].min() / 2))
    options = f"--x x --variance y --df 3 --method {method}"
    fit = ok(f"varfun in.tsv {options} -o out.h5", ranks)
    assert "20 count as half the smallest" in fit["warnings"][-1]
    ok(f"varfun raised.tsv {options} -o raised.h5")
    close(dataset("out.h5", "log_variance"), dataset("raised.h5", "log_variance"), 1e-3)
