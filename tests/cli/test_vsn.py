"""vsn against a dense version of the method."""

import json
import re
import subprocess
from pathlib import Path

import dense
import h5py
import numpy as np
import pytest
from scipy import optimize
from support import (
    close,
    dataset,
    fails,
    intensities,
    ok,
    run,
    same_bits,
    values,
    write_hdf5,
    write_matrix,
    write_table,
)


def newton_step(y, fit, strata=0):
    """How far the dense objective's optimum is from the fit, and the standard errors there."""
    point = np.ravel([fit["a"], fit["b"]])
    shape = 2, *np.shape(fit["a"])
    gradient, hessian = dense.derivatives(
        lambda p: dense.vsn_objective(y, *p.reshape(shape)[:, strata]), point, 1e-4
    )
    return abs(np.linalg.solve(hessian, gradient)).max(), np.sqrt(
        np.diag(np.linalg.inv(hessian))
    ).reshape(shape)


@pytest.mark.parametrize(
    "ranks, options", [(1, ""), (2, "--solver direct"), (3, "--grid 1x3 --solver direct")]
)
def test_optimum_and_standard_errors_with_strata_and_missing_cells(ranks, options):
    y, strata = intensities(700, 4, missing=0.2), np.random.default_rng(1).integers(2, size=700)
    write_matrix("in.tsv", y, tip=strata + 1)
    fit = ok(f"vsn in.tsv -o out.h5 --lts-quantile 1 --strata tip --se {options}", ranks)
    used = np.isfinite(y).sum(axis=1) > 1
    step, errors = newton_step(y[used], fit, strata[used])
    assert step < 1e-6 and fit["features_used"] == used.sum()
    close([fit["se_a"], fit["se_b"]], errors, 1e-4, relative=True)
    a, b = np.array(fit["a"])[strata], np.array(fit["b"])[strata]
    h = np.arcsinh(np.exp(b) * y + a)
    close(
        values("out.h5"), h / np.log(2) - np.log2(2 * np.exp(b.mean(axis=1, keepdims=True))), 1e-12
    )
    close(
        fit["sigma2"],
        np.nanmean((h[used] - np.nanmean(h[used], axis=1, keepdims=True)) ** 2),
        1e-7,
        relative=True,
    )


def test_trimming_ends_at_its_own_choice():
    y = intensities(900, 6, missing=0.02, seed=3)
    write_matrix("in.tsv", y)
    fit = ok("vsn in.tsv -o out.h5")
    h, kept = values("out.h5"), dataset("out.h5", "var/vsn_used")
    assert fit["fits"] < 7 and fit["features_trimmed"] == (~kept).sum() > 60
    assert (dense.trim(np.nanmean(h, axis=1), np.nanvar(h, axis=1, ddof=1)) == kept).all()
    assert newton_step(y[kept], fit)[0] < 1e-6


def test_one_pair_for_the_whole_matrix():
    y = intensities()
    write_matrix("in.tsv", y)
    fit = ok("vsn in.tsv -o out.h5 --calib none --lts-quantile 1 --se")
    assert len(set(fit["b"][0])) == 1
    step, errors = newton_step(y, {"a": [fit["a"][0][:1]], "b": [fit["b"][0][:1]]})
    assert step < 1e-6
    close([fit["se_a"][0][0], fit["se_b"][0][0]], errors.ravel(), 1e-4, relative=True)


@pytest.mark.parametrize("options", ["", "--subsample 500 --seed 4"])
def test_same_bits_on_any_ranks_and_threads(options):
    ok(
        "simulate --features 1000 --samples 7 --missing 0.1 -o in.h5"
    )  # four tiles: the fifth rank has none
    first = ok(f"vsn in.h5 -o one.h5 --threads 1 {options}")
    for ranks, threads in [(1, 2), (2, 1), (2, 2), (5, 1)]:
        other = ok(f"vsn in.h5 -o other.h5 --threads {threads} {options}", ranks)
        assert same_bits("one.h5", "other.h5") and (other["ranks"], other["threads"]) == (
            ranks,
            threads,
        )
        assert all(
            first[key] == other[key] for key in ("a", "b", "sigma2", "diagnostics", "passes")
        )
    ok(f"vsn in.h5 -o grid.h5 --grid 2x2 {options}", 4)
    close(values("grid.h5"), values("one.h5"), 1e-9)


def test_a_subsample_follows_its_seed():
    ok("simulate --features 1000 -o in.h5")
    for seed in (1, 2):
        assert (
            ok(f"vsn in.h5 -o {seed}.h5 --subsample 300 --seed {seed} --lts-quantile 1")[
                "features_used"
            ]
            == 300
        )
    assert (dataset("1.h5", "var/vsn_used") != dataset("2.h5", "var/vsn_used")).any()
    assert np.isfinite(values("1.h5")).all()


def test_simulation_is_the_same_everywhere_and_is_recovered():
    truth = ok("simulate --features 20000 --samples 6 --error-model arsinh --seed 5 -o in.h5")[
        "truth"
    ]
    ok(
        "simulate --features 20000 --samples 6 --error-model arsinh --seed 5 -o again.h5 --grid 3x2",
        6,
    )
    assert (
        same_bits("in.h5", "again.h5")
        and dataset("in.h5", "uns/varstab/truth/b").tolist() == truth["b"]
    )
    fit = ok("vsn in.h5 -o out.h5 --lts-quantile 1 --se")
    for key in "ab":
        assert (abs(np.subtract(fit[key], truth[key])) < 4 * np.array(fit[f"se_{key}"])).all()
    assert fit["diagnostics"]["sd_ratio_after"] < 1.1 < 1.4 < fit["diagnostics"]["sd_ratio_before"]


def test_intervals_cover_the_differences_of_b():
    lines = subprocess.run(
        ["varstab-coverage-study", "200"], capture_output=True, text=True, check=True
    ).stdout
    shares = [
        float(line.split("\t")[2])
        for line in lines.splitlines()
        if line.startswith("vsn untrimmed: differences")
    ]
    assert len(shares) == 2 and all(93 <= share <= 97 for share in shares)


@pytest.mark.parametrize("seed", range(4))
def test_scaling_and_shifting_a_sample_changes_only_a_constant(seed):
    y, random = intensities(seed=seed, missing=0.05), np.random.default_rng(seed)
    write_hdf5("in.h5", X=y.T)
    y[:, seed] = (y[:, seed] + random.uniform(-1e4, 1e4)) * 10 ** random.uniform(-9, 9)
    write_hdf5("moved.h5", X=y.T)
    ok("vsn in.h5 -o a.h5")
    ok("vsn moved.h5 -o b.h5")
    assert np.nanstd(values("a.h5") - values("b.h5")) < 1e-8


def test_the_log_limit():
    random = np.random.default_rng(2)
    y = random.lognormal(12, 1, (2000, 1)) * random.lognormal(0, 0.2, (2000, 4)) * [1, 2, 3, 4]
    y[0] = 1, np.nan, np.nan, np.nan
    y[1] = -1e7, np.nan, np.nan, np.nan
    write_hdf5("in.h5", X=y.T)
    fit = ok("vsn in.h5 -o out.h5 --se --lts-quantile 1")
    assert fit["log_limit"] and fit["se_b"] == [[None] * 4] and fit["se_b_difference"][0][1] > 0
    assert fit["diagnostics"]["cells_below_alpha"] >= 1 and "very low" in fit["warnings"][0]
    close(np.ptp((values("out.h5") - np.log2(abs(y - fit["alpha"])))[2:], axis=0), 0, 1e-9)


def test_a_likelihood_without_a_maximum_is_never_passed_off_as_one():
    random = np.random.default_rng(14)
    write_hdf5(
        "wide.h5", X=(random.lognormal(3, 3, (60, 1)) * random.lognormal(0, 0.2, (60, 20))).T
    )
    fit = ok("vsn wide.h5 -o out.h5")
    assert fit["level_held"] and "no maximum" in fit["warnings"][0]
    write_hdf5("floor.h5", X=np.maximum(intensities(), 300).T)
    fails("vsn floor.h5 -o none.h5", "floor.h5", "tied", "300", "varstab normalize", code=3)


@pytest.mark.parametrize("name", ["floor.tsv", "floor.h5"])
def test_the_advice_on_a_floor_works_as_it_is_printed(name):
    y = np.maximum(intensities(), 300.123456789)
    write_matrix("floor.tsv", y)
    write_hdf5("floor.h5", X=y.T)
    advice = re.search(r"--na=[\d.]+", run(f"vsn {name} -o out.h5").stderr)[0]
    ok(f"vsn {name} -o out.h5 {advice}")
    assert (np.isnan(values("out.h5")) == (y == y.min())).all()


class TestTail:
    """A fit in the log limit, and cells from far below alpha up to its lowest fitted ones."""

    @pytest.fixture(autouse=True)
    def fit_of_bright_features(self, in_own_folder):
        random = np.random.default_rng(2)
        bright = random.lognormal(12, 1, (2000, 1)) * random.lognormal(0, 0.2, (2000, 4)) + 1e5
        write_matrix("bright.tsv", bright)
        assert ok("vsn bright.tsv -o fit.h5 --lts-quantile 1")["log_limit"]
        self.y = np.vstack([bright, np.linspace(0, 1.1e5, 500)[:, None] * np.ones(4)])
        write_matrix("all.tsv", self.y)

    def check(self, summary, axis=0):
        h = values("out.h5")
        assert (h > h[:2000].min(axis=axis) - 4).all() and (np.diff(h[2000:], axis=0) > 0).all()
        assert "'g2000' (row 2001) in sample 's0'" in summary["warnings"][-1]
        assert summary["diagnostics"]["cells_in_tail"] > 1000

    def test_apply_and_its_inverse(self):
        self.check(ok("apply fit.h5 all.tsv -o out.h5", 3))
        close(values("out.h5")[:2000], values("fit.h5"), 0)
        ok("apply fit.h5 out.h5 --inverse -o back.h5")
        close(values("back.h5"), self.y, 1e-4)

    def test_a_reference(self):
        self.check(ok("vsn all.tsv --reference fit.h5 --lts-quantile 1 -o out.h5", 2))

    def test_a_fit_of_the_first_release(self):
        with h5py.File("fit.h5", "r+") as file:
            record = json.loads(file["uns/varstab/json"][()])
            del record["lowest_fitted"], file["uns/varstab/json"]
            file["uns/varstab/json"] = json.dumps(record)
        # It knows the lowest fitted value of the matrix, but not that of each sample.
        self.check(ok("apply fit.h5 all.tsv -o out.h5", 2), axis=None)


@pytest.mark.parametrize("ranks", [1, 3])
def test_no_result_is_infinite(ranks):
    write_matrix("in.tsv", abs(intensities()) + 1)
    write_matrix("huge.tsv", intensities() * 1e40)
    write_table("years.tsv", y=2020 - np.random.default_rng(0).exponential(5, 200))
    for method in ("vsn", "glog"):
        ok(f"{method} in.tsv --save-fit fit.h5")
        fails("apply fit.h5 in.tsv --inverse -o o.h5", "does not look transformed", ranks=ranks)
    fails("convert huge.tsv --float32 -o out.tsv", "row 1 ", "'s0'", "--float32", ranks=ranks)
    for output in ("-o out.tsv", "--report r.html"):
        fails(f"boxcox years.tsv --formula 'y ~ 1' {output}", "line 2", "too large", ranks=ranks)


@pytest.mark.parametrize("shared, ranks, grid", [(0, 1, ""), (8, 4, "--grid 2x2")])
def test_samples_without_features_in_common_are_named(shared, ranks, grid):
    y = intensities(600, 6)
    y[shared:300, [0, 2, 3]] = y[300:, [1, 4, 5]] = np.nan
    write_matrix("in.tsv", y)
    fit = ok(f"vsn in.tsv --report r.html {grid}", ranks)
    assert sorted(fit["diagnostics"]["sample_groups"]) == [["s0", "s2", "s3"], ["s1", "s4", "s5"]]
    assert "('s1', 's4', 's5')" in fit["log"] and "can be trusted" not in Path("r.html").read_text()


def test_samples_that_are_linked_through_others_are_one_group():
    y = intensities(900, 8)
    for j in range(8):
        y[: 100 * j, j] = y[100 * j + 200 :, j] = np.nan
    write_matrix("in.tsv", y)
    assert "sample_groups" not in ok("vsn in.tsv -o out.h5", 2)["diagnostics"]


def test_changes_on_one_side_point_to_normalize():
    y = intensities(1000, 6)
    y[:400, 3:] *= 4
    write_matrix("in.tsv", y)
    assert "varstab normalize" in ok("vsn in.tsv -o out.h5")["warnings"][0]


def test_the_standard_error_of_b_comes_with_its_warning():
    write_matrix("in.tsv", intensities())
    assert "se_b_difference" in ok("vsn in.tsv -o out.h5 --se")["warnings"][0]
    assert not ok("vsn in.tsv -o out.h5 --se --lts-quantile 1")["warnings"]


def test_warnings():
    y = intensities(1000, 8)
    write_matrix("logged.tsv", np.log2(abs(y) + 20))
    write_matrix("zeros.tsv", np.where(np.random.default_rng(0).random(y.shape) < 0.04, 0, abs(y)))
    write_matrix("plain.tsv", y)
    y[:, 3] *= np.random.default_rng(1).lognormal(0, 1, 1000)
    write_matrix("bad.tsv", y)
    assert ok("vsn plain.tsv -o out.h5")["warnings"] == []
    assert "already logged" in ok("vsn logged.tsv -o out.h5")["warnings"][0]
    assert "--zero-is-missing" in ok("vsn zeros.tsv -o out.h5")["warnings"][0]
    assert "'s3'" in ok("vsn bad.tsv -o out.h5")["warnings"][0]


@pytest.mark.parametrize("options", ["", "--strata tip"])
def test_apply_and_its_inverse(options):
    y = intensities(missing=0.1)
    write_matrix("in.tsv", y, **({"tip": np.arange(400) % 3} if options else {}))
    ok(f"vsn in.tsv -o out.h5 --save-fit fit.h5 {options}")
    ok("apply fit.h5 in.tsv -o applied.tsv", 3)
    ok("apply out.h5 applied.tsv --inverse -o back.h5")
    close(values("back.h5"), y, 1e-9, relative=True)
    write_matrix("part.tsv", y[::-2, [3, 1]], [f"g{i}" for i in range(399, 0, -2)], ["s3", "s1"])
    ok("apply fit.h5 part.tsv -o part.h5")
    close(values("part.h5"), values("out.h5")[::-2, [3, 1]], 1e-13)
    write_matrix("new.tsv", y[:, :1], names=["new"])
    fails("apply fit.h5 new.tsv -o none.h5", "'new'", "--reference")
    with pytest.raises(KeyError):
        dataset("fit.h5", "X")


class TestReference:
    @pytest.fixture(autouse=True)
    def reference(self, in_own_folder):
        self.y = intensities(600, 9, missing=0.05)
        write_matrix("old.tsv", self.y[:, :5])
        write_matrix("new.tsv", self.y[:, 5:])
        self.fit = ok("vsn old.tsv --save-fit fit.h5")

    def test_agrees_with_a_dense_fit(self):
        found = ok("vsn new.tsv --reference fit.h5 -o out.h5")
        used = dataset("fit.h5", "var/vsn_used") & np.isfinite(self.y[:, 5])
        y, mean, kept = self.y[used, 5], dataset("fit.h5", "var/vsn_mean")[used], slice(None)

        def objective(p):
            big_y = np.exp(p[1]) * y[kept] + p[0]
            return (
                (np.arcsinh(big_y) - mean[kept]) ** 2 / (2 * self.fit["sigma2"])
                + np.log1p(big_y**2) / 2
                - p[1]
            ).sum()

        for _ in range(7):
            a, b = optimize.minimize(
                objective, [-0.5, -5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
            ).x
            kept = dense.trim(mean, (np.arcsinh(np.exp(b) * y + a) - mean) ** 2)
        close([found["a"][0][0], found["b"][0][0]], [a, b], 1e-6)
        assert found["offset"] == self.fit["offset"]

    def test_a_sample_depends_on_nothing_else(self):
        ok("vsn new.tsv --reference fit.h5 -o all.h5")
        for ranks, grid in [(3, ""), (2, "--grid 2x1")]:
            ok(f"vsn new.tsv --reference fit.h5 -o shared.h5 {grid}", ranks)
            assert same_bits("all.h5", "shared.h5")
        order = np.random.default_rng(0).permutation(600)
        write_matrix(
            "one.tsv",
            np.append(self.y[order, 7], 500)[:, None],
            [*(f"g{i}" for i in order), "extra"],
        )
        assert ok("vsn one.tsv --reference fit.h5 -o one.h5", 2)["reference"]["overlap"] == 600
        close(values("one.h5")[:600, 0], values("all.h5")[order, 2], 0)

    def test_strata_come_from_the_reference(self):
        write_table("tips.tsv", id=[f"g{i}" for i in range(600)], tip=np.arange(600) % 2)
        ok("vsn old.tsv --features tips.tsv --strata tip -o tips.h5")
        assert np.shape(ok("vsn old.tsv --reference tips.h5 -o out.h5")["b"]) == (2, 5)
        assert np.nanmedian(abs(values("out.h5") - values("tips.h5"))) < 0.05

    def test_too_small_an_overlap_is_refused(self):
        write_matrix("other.tsv", self.y, [f"g{i + 570}" for i in range(600)])
        fails("vsn other.tsv --reference fit.h5 -o out.h5", "overlap", "30 of its 600", ranks=2)


def test_a_hessian_that_cannot_fit_is_refused_at_once():
    ok("simulate --features 50 --samples 4000 -o in.h5")
    fails("vsn in.h5 -o out.h5 --se --memory 200M", "order 8000", "MB")


def test_a_sample_that_does_not_follow_the_reference_draws_a_warning():
    y = intensities(500, 4)
    write_matrix("old.tsv", y[:, :2])
    ok("vsn old.tsv --save-fit fit.h5")
    write_matrix("new.tsv", y[:, 2:])
    assert not ok("vsn new.tsv --reference fit.h5 -o out.h5")["warnings"]
    write_matrix("new.tsv", y[::-1, 2:3])
    warnings = ok("vsn new.tsv --reference fit.h5 -o out.h5")["warnings"]
    assert "far worse than those of the reference" in warnings[0]


def test_a_transposed_matrix_gets_that_advice():
    write_matrix("in.tsv", intensities(100, 4).T)
    fails("vsn in.tsv -o out.h5", "too few features", "--samples-in-rows")
