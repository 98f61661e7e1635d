"""Yeo-Johnson, a lambda for each column, standardized output, and extreme values."""
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from support import (
    close,
    fails,
    numbers,
    ok,
    read_table,
    run,
    same_bits,
    values,
    write_hdf5,
    write_matrix,
    write_table,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def columns(rows, positive=False, seed=0):
    random = np.random.default_rng(seed)
    skewed = [
        random.lognormal(1, 1, rows),
        50 - random.gamma(4, 3, rows).clip(0, 45),
        random.gamma(2, 0.01, rows),
    ]
    signed = [
        random.gamma(3, 2, rows) - 4,
        -random.lognormal(0, 1, rows),
        np.minimum(random.normal(-1, 1, rows), 0),
    ]
    return np.transpose(skewed + ([] if positive else signed))


def best_lambda(y, likelihood=stats.yeojohnson_llf):
    """SciPy's likelihood, at the root of its slope: its own search stops near 1e-6."""
    start = optimize.minimize_scalar(lambda t: -likelihood(t, y)).x
    step = 1e-3 * max(1, abs(start))
    return optimize.newton(
        lambda t: likelihood(t + step, y) - likelihood(t - step, y), start, tol=1e-7
    )


@pytest.mark.parametrize("j", range(6))
def test_yeojohnson_agrees_with_scipy(j):
    y = columns(500)[:, j]
    write_table("in.tsv", y=y)
    fit = ok("yeojohnson in.tsv --formula y~1 -o out.tsv --save-fit f.h5", 1 + j % 3)
    wanted, estimate = stats.yeojohnson(y)
    close(fit["lambda"], estimate, 1e-5 * max(1, abs(estimate)))
    close(numbers(read_table("out.tsv")["transformed"]), wanted, 1e-5, relative=True)
    drops = [stats.yeojohnson_llf(estimate, y) - stats.yeojohnson_llf(end, y) for end in fit["ci"]]
    close(drops, stats.chi2.ppf(0.95, 1) / 2, 1e-5)
    ok("apply f.h5 out.tsv --inverse -o back.tsv")
    close(numbers(read_table("back.tsv")["restored"]), y, 1e-10)


def test_yeojohnson_agrees_with_car_under_a_design():
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(car)"], capture_output=True).returncode
    ):
        pytest.skip("R's car is not installed")
    random = np.random.default_rng(1)
    x, g = random.normal(size=300), random.integers(0, 3, 300)
    write_table("in.tsv", y=np.expm1(0.5 * x + 0.4 * g + random.normal(0, 0.4, 300)) * 3, x=x, g=g)
    script = "cat(format(car::powerTransform(y ~ x + factor(g), read.delim('in.tsv'), family = 'yjPower')$lambda, digits = 12))"
    wanted = float(subprocess.run(["Rscript", "-e", script], capture_output=True, text=True).stdout)
    close(
        ok("yeojohnson in.tsv --formula 'y ~ x + factor(g)' --criterion all")["lambda"],
        wanted,
        1e-5,
    )


def test_yeojohnson_of_positive_values_is_boxcox_of_one_more():
    write_matrix("in.tsv", columns(300, True) * [1, 0.1, 100])
    for model in ["", "--no-sample-effects --design ~0"]:
        one, other = ok(f"yeojohnson in.tsv {model} -o a.h5", 2), ok(
            f"boxcox in.tsv {model} --shift 1 -o b.h5"
        )
        close(
            [one["lambda"], *one["ci"], one["loglik"]],
            [other["lambda"], *other["ci"], other["loglik"]],
            1e-7,
        )
        close(values("a.h5"), values("b.h5"), 1e-6, relative=True)


@pytest.mark.parametrize("family", ["yeojohnson", "boxcox", "glog"])
@pytest.mark.parametrize("rows", [37, 20011])
def test_each_column_is_the_fit_of_that_column_alone(family, rows):
    y = columns(rows, family != "yeojohnson")
    y[::7, 0] = np.nan
    write_hdf5("in.h5", x=y.T)
    each = ok(f"{family} in.h5 --each-column -o one.h5 --report r.html")
    for j, column in enumerate(y.T):
        write_table("column.tsv", y=column[~np.isnan(column)])
        alone = ok(f"{family} column.tsv --formula y~1")
        found, wanted = (
            [fit["lambda"], *fit["ci"], fit["loglik"]]
            for fit in [{key: each[key][j] for key in ["lambda", "ci", "loglik"]}, alone]
        )
        np.testing.assert_allclose(
            np.array(found, float), np.array(wanted, float), rtol=1e-5, atol=1e-6
        )
    assert "one for each column" in Path("r.html").read_text()
    ok(f"{family} in.h5 --each-column -o three.h5 --threads 2", 3)
    assert same_bits("one.h5", "three.h5")


@pytest.mark.parametrize("family, method", [("yeojohnson", "yeo-johnson"), ("boxcox", "box-cox")])
def test_each_column_standardized_agrees_with_scikit_learn(family, method):
    peer = pytest.importorskip("sklearn.preprocessing").PowerTransformer(method)
    y, new = columns(400, family == "boxcox"), columns(50, family == "boxcox", seed=1)
    new[0] *= -1 if family == "yeojohnson" else 1
    names = ["age", "count", "score", "mass", "time", "total"][: y.shape[1]]
    write_matrix("in.tsv", y, names=names)
    write_matrix("new.tsv", new[:, ::-1], names=names[::-1])
    fit = ok(f"{family} in.tsv --each-column --standardize -o out.h5")
    close(values("out.h5"), peer.fit_transform(y), 1e-5)
    close(fit["lambda"], peer.lambdas_, 1e-5, relative=True)
    ok("apply out.h5 new.tsv -o new.h5", 2)
    np.testing.assert_allclose(values("new.h5")[:, ::-1], peer.transform(new), rtol=1e-5, atol=1e-5)
    ok("apply out.h5 new.h5 --inverse -o back.h5")
    np.testing.assert_allclose(values("back.h5")[:, ::-1], new, rtol=1e-9, atol=1e-12)


def test_columns_that_cannot_be_fitted_do_not_stop_the_others():
    y = columns(100, True)
    write_matrix(
        "in.tsv", np.column_stack([y[:, 0], np.ones(100), -y[:, 1], np.full(100, np.nan), y[:, 2]])
    )
    fit = ok("boxcox in.tsv --each-column -o out.h5", 2)
    assert fit["failed_samples"] == ["s1", "s2", "s3"] and "constant: 's1'" in fit["warnings"][0]
    assert list(np.isnan(values("out.h5")).all(axis=0)) == [False, True, True, True, False]
    close(fit["lambda"][4], best_lambda(y[:, 2], stats.boxcox_llf), 1e-5)
    fails("boxcox in.tsv --each-column --columns s[12]", "no column can be fitted", "'s1'", "'s2'")
    fails("boxcox in.tsv --each-column --lambda 1", "--lambda", code=2)


@pytest.mark.parametrize("family", ["boxcox", "yeojohnson", "glog"])
@pytest.mark.parametrize("ranks", [1, 3])
def test_one_lambda_standardized(family, ranks):
    y = columns(300, True) * [1, 0.1, 100]
    write_matrix("in.tsv", y)
    ok(f"{family} in.tsv -o plain.h5")
    ok(f"{family} in.tsv --standardize -o out.h5", ranks)
    close(values("out.h5"), stats.zscore(values("plain.h5"), axis=None), 1e-9)
    ok("apply out.h5 out.h5 --inverse -o back.h5", ranks)
    close(values("back.h5"), y, 1e-9, relative=True)


def test_overflow_points_to_standardize_which_helps():
    years = 2020 - np.random.default_rng(0).exponential(4, 200)
    write_table("in.tsv", y=years)
    fails("boxcox in.tsv --formula y~1 --report r.html", "too large", "--standardize")
    ok("boxcox in.tsv --formula y~1 --standardize -o out.tsv")
    h = numbers(read_table("out.tsv")["transformed"])
    close([h.mean(), h.std(), stats.spearmanr(h, years)[0]], [0, 1, 1], 1e-12)


@pytest.mark.parametrize("rows, odd", [(401, 1), (401, 4), (30000, 1)])
def test_one_outlier_puts_the_maximum_far_out(rows, odd):
    y = np.full(rows, 2.0)
    y[5] = odd
    write_table("in.tsv", y=y)
    write_matrix("matrix.tsv", y[:, None])
    wanted = rows / np.log(2 / odd)
    close(ok("boxcox in.tsv --formula y~1")["lambda"], wanted, 1e-6, relative=True)
    close(ok("boxcox matrix.tsv --each-column")["lambda"], wanted, 1e-6, relative=True)


def test_constant_and_empty_columns_are_named():
    y = columns(60, True)
    write_matrix("in.tsv", np.column_stack([y, np.full(60, 7)]))
    fails("boxcox in.tsv", "constant", "'s3'", "--exclude", ranks=2)
    assert ok("boxcox in.tsv --exclude s3")["samples"] == 3
    write_table("table.tsv", y=y[:, 0], x=[""] * 60)
    fails("boxcox table.tsv --formula y~x", "'x' is empty")


TRUE_OF = {
    "too large for a number": lambda y, options: "--standardize" not in options,
    "too large or too small for a number": lambda y, options: np.abs(y).max() > 1e70
    or np.median(np.abs(y)) < 1e-70,
    "every lambda gives a straight line": lambda y, options: np.ptp(np.log1p(np.abs(y))) < 1e-10,
    "large on both sides": lambda y, options: y.min() < -1e100
    and y.max() > 1e100
    or max(-y.min(), y.max()) > 1e130,
    "too large, too small or too alike": lambda y, options: not 1e-10 < np.abs(y).max() < 1e70
    or np.median(np.abs(y)) < 1e-70,
}


@pytest.mark.parametrize("seed", range(48))
def test_any_size_ends_in_output_that_inverts_or_in_a_true_message(seed):
    random = np.random.default_rng(seed)
    family = ["boxcox", "yeojohnson", "glog"][seed % 3]
    spread = 10 ** random.uniform(-4, 2)
    logs = random.uniform(-300, 300) * random.choice([0.02, 1]) + spread * random.choice(
        [-1, 1]
    ) * random.gamma(4, 0.5, 60)
    y = 10 ** np.clip(logs, -300, 300) * (
        random.choice([-1, 1], random.choice([1, 60])) if family == "yeojohnson" else 1
    )
    options = "--standardize " * (seed // 3 % 2) + ["--each-column", "--formula y~1"][seed // 6 % 2]
    write_table("in.tsv", id=range(60), y=y)
    done = run(f"{family} in.tsv {options} -o out.tsv --save-fit f.h5 --quiet")
    if done.returncode:
        assert any(
            phrase in done.stderr and holds(y, options) for phrase, holds in TRUE_OF.items()
        ), done.stderr
        return
    each = "--each-column" in options
    assert np.isfinite(numbers(read_table("out.tsv")["y" if each else "transformed"])).all()
    back = run("apply f.h5 out.tsv --inverse -o back.tsv")
    restored = (
        np.nan if back.returncode else numbers(read_table("back.tsv")["y" if each else "restored"])
    )
    size = np.abs(y) if family == "boxcox" else np.maximum(np.abs(y), min(np.ptp(y), 1))
    error = np.max(np.abs(restored - y) / np.minimum(size, np.ptp(y)))
    assert not error < 1e-8 if "cannot be restored" in done.stderr else error < 1e-4, done.stderr
