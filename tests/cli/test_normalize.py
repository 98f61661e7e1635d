"""normalize against a dense version of the method, and on data that are not plain."""

from pathlib import Path

import dense_normalize as dense
import numpy as np
import pytest
from support import (
    close,
    dataset,
    experiment,
    fails,
    intensities,
    ok,
    read_table,
    run,
    same_bits,
    values,
    write_hdf5,
    write_matrix,
    write_sheet,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def stabilizer_of(fit):
    stored = fit["transformation"]
    return dense.Stabilizer(
        stored["knee"], stored["curve"]["log2_intensity"], stored["curve"]["sd"]
    )


def fold_changes(path):
    first, second = np.array_split(values(path), 2, axis=1)
    return np.nanmean(second, axis=1) - np.nanmean(first, axis=1)


def warning(fit, phrase):
    (found,) = [text for text in fit["warnings"] if phrase in text]
    return found


@pytest.mark.parametrize("design, missing", [(False, 0), (True, 0.15)])
def test_a_dense_version_agrees(design, missing):
    y = experiment(2000, 6, changed=0.2, missing=missing).y
    groups = np.arange(6) // 3 * design
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", group=[f"g{group}" for group in groups])
    fit = ok("normalize in.tsv -o out.h5 --samples sheet.tsv" + " --design '~ group'" * design)
    a, b, stabilizer = dense.normalize(y, groups)
    difference = values("out.h5") - stabilizer(np.exp(b) * y + a)
    assert np.nanquantile(abs(difference), 0.99) < 0.1 * fit["noise_sd"]
    close(fit["b"], b, 1e-3)
    close(fit["a"], a, 0.3)
    close(fit["transformation"]["knee"], stabilizer.knee, 0.01, relative=True)
    close([np.mean(fit["a"]), np.mean(fit["b"])], 0, 1e-10)
    assert not fit["warnings"] and fit["diagnostics"]["sd_ratio_after"] < 1.15


def test_the_three_scales():
    y = intensities(1000, missing=0.1)
    write_matrix("in.tsv", y)
    fit = ok("normalize in.tsv -o stabilized.h5")
    z, knee = np.exp(fit["b"]) * y + fit["a"], fit["transformation"]["knee"]
    close(values("stabilized.h5"), stabilizer_of(fit)(z), 1e-3)
    for scale, wanted in [("linear", z), ("log2", np.log2((z + np.hypot(z, knee / 4)) / 2))]:
        ok(f"normalize in.tsv -o {scale}.h5 --scale {scale}")
        ok(f"convert stabilized.h5 -o converted.h5 --scale {scale}", 2)
        ok(f"apply stabilized.h5 in.tsv -o applied.h5 --scale {scale}")
        ok("convert converted.h5 -o back.h5 --scale stabilized")
        for path in (f"{scale}.h5", "converted.h5", "applied.h5"):
            close(values(path), wanted, 1e-9, relative=True)
        close(values("back.h5"), values("stabilized.h5"), 1e-11)
    fails("convert in.tsv -o none.h5 --scale log2", "in.tsv", "result of normalize")


@pytest.mark.parametrize("samples", [2, 6, 20])
def test_unchanged_features_stay_when_two_fifths_are_enriched(samples):
    write_matrix("in.tsv", experiment(5000, samples, changed=0.4).y)
    fit = ok("normalize in.tsv -o out.h5 --scale log2")
    assert abs(np.median(fold_changes("out.h5")[2000:])) < 0.05
    assert samples == 2 or 0.33 < fit["diagnostics"]["changed_share"] < 0.42


def test_gains_and_offsets_are_recovered_about_as_well_as_by_vsn():
    errors = []
    for seed in range(4):
        truth = experiment(4000, 8, seed=seed)
        write_hdf5("in.h5", X=truth.y.T)
        own, vsn = ok("normalize in.h5 -o out.h5"), ok("vsn in.h5 -o out.h5")
        for a, b in [(own["a"], own["b"]), (vsn["a"][0], vsn["b"][0])]:
            offsets = (np.exp(b) * truth.offsets + a) / np.exp(np.mean(b))
            errors.append([np.std(b + np.log(truth.gains)), np.std(offsets)])
    assert (np.mean(errors[::2], axis=0) < 1.3 * np.mean(errors[1::2], axis=0)).all()


def test_batches_that_look_like_changes_draw_a_warning_and_naming_them_mends_it():
    y = experiment(2000, 12).y
    y[:, 6:] *= np.random.default_rng(0).lognormal(0, 2, (2000, 1))
    write_matrix("in.tsv", y)
    write_sheet("sheet.tsv", day=list("aaaaaabbbbbb"))
    assert "--batch" in warning(ok("normalize in.tsv -o out.h5"), "one half")
    assert not ok("normalize in.tsv --samples sheet.tsv --batch day -o out.h5")["warnings"]


def test_a_majority_that_changes_draws_a_warning_and_controls_mend_it():
    y = experiment(2000, 6, changed=0.6).y
    write_matrix("in.tsv", y, control=(np.arange(2000) >= 1700).astype(int))
    assert "--controls" in warning(ok("normalize in.tsv --exclude control -o out.h5"), "one half")
    fit = ok("normalize in.tsv -o out.h5 --scale log2 --controls control", 3)
    assert abs(np.median(fold_changes("out.h5")[1200:])) < 0.05 and not fit["warnings"]
    assert (dataset("out.h5", "var/normalize_weight") == (np.arange(2000) >= 1700)).all()
    ok("normalize in.tsv --reference out.h5 -o again.h5")
    assert abs(np.median(fold_changes("again.h5")[1200:])) < 0.05
    write_matrix("odd.tsv", y, control=["maybe"] * 2000)
    fails("normalize odd.tsv -o none.h5 --controls control", "line 2", "'maybe'", ranks=2)


def test_same_bits_on_any_ranks_threads_and_memory():
    y = np.clip(intensities(1000, 7, missing=0.1), 100, 9000)  # four tiles: a fifth rank has none
    y[:, 2] = np.nan
    write_hdf5("in.h5", X=y.T)
    first = ok("normalize in.h5 -o one.h5 --threads 1")
    for ranks, options in [(1, "--threads 2"), (2, ""), (5, ""), (2, "--memory 1M")]:
        other = ok(f"normalize in.h5 -o other.h5 {options}", ranks)
        assert same_bits("one.h5", "other.h5") and other["streamed"] == ("memory" in options)
        assert all(first[key] == other[key] for key in ("a", "b", "transformation", "diagnostics"))
    for ranks, grid in [(4, "2x2"), (5, "1x5")]:
        ok(f"normalize in.h5 -o grid.h5 --grid {grid}", ranks)
        close(values("grid.h5"), values("one.h5"), 1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_the_order_of_rows_hardly_matter(seed):
    y, random = intensities(1500, 6, missing=0.05, seed=seed), np.random.default_rng(seed)
    order = random.permutation(1500)
    write_hdf5("in.h5", X=y.T)
    write_hdf5("moved.h5", X=(y[order] * 10 ** random.uniform(-40, 40, 6)).T)
    ok("normalize in.h5 -o a.h5")
    ok("normalize moved.h5 -o b.h5")
    assert np.nanstd(values("a.h5")[order] - values("b.h5")) < 1e-6
    for before, after in zip(y.T, values("a.h5").T):
        assert (np.argsort(before, kind="stable") == np.argsort(after, kind="stable")).all()


class TestOrdinaryData:
    def fit(self, y, options=""):
        write_matrix("in.tsv", y)
        return ok(f"normalize in.tsv -o out.h5 {options}")

    def test_floors_and_ceilings_make_no_differences(self):
        y = np.clip(experiment(3000, 8).y, 200, 5000)
        fit = self.fit(y, "--scale log2")
        assert "floor of 200" in warning(fit, "floor") and "5000" in warning(fit, "ceiling")
        h, changes = values("out.h5"), fold_changes("out.h5")
        for bound in (200, 5000):
            tied = (y == bound).sum(axis=1)
            assert np.ptp(h[tied == 8]) == 0 and abs(np.median(changes[tied % 8 > 0])) < 0.1
        for before, after in zip(y.T, h.T):
            assert np.all(np.diff(after[np.argsort(before)][np.sort(before) % 200 > 0]) > 0)
        ok("apply out.h5 in.tsv --columns 's[15]' -o part.h5", 2)
        close(values("part.h5"), h[:, [1, 5]], 0)
        ok("apply out.h5 out.h5 --inverse -o back.h5")
        close(values("back.h5"), y, 1e-10, relative=True)

    def test_floors_under_unequal_loading_make_no_differences(self):
        random = np.random.default_rng(0)
        y = random.lognormal(7, 1.5, (3000, 1)) * random.lognormal(0, 0.25, (3000, 20))
        y = np.maximum(y * np.repeat([1, 2], 10), 600)
        write_sheet("sheet.tsv", group=list("a" * 10 + "b" * 10))
        self.fit(y, "--samples sheet.tsv --design ~group")
        assert ok("test out.h5 -o t.tsv")["tests"][0]["found"] <= 1
        for side in "ab":
            ok(f"convert in.tsv --columns '^s{'1' * (side == 'b')}.$' -o {side}.h5")
        ok("normalize a.h5 -o first.h5")
        ok("normalize b.h5 --reference first.h5 -o second.h5")
        tied = (y == 600).all(axis=1)
        assert tied.sum() > 100 and np.array_equal(
            values("first.h5")[tied], values("second.h5")[tied]
        )

    def test_apply_heeds_what_its_input_says_of_itself(self):
        self.fit(intensities(seed=1))
        ok("convert out.h5 -o other.h5")
        self.fit(intensities())
        fails("apply out.h5 out.h5 -o bad.h5", "normalized already", "--inverse")
        fails("apply out.h5 other.h5 --inverse -o bad.h5", "not normalized by out.h5")

    def test_zeros_that_stand_for_missing(self):
        y = abs(intensities(1000, missing=0.2))
        self.fit(y)
        wanted = values("out.h5")
        fit = self.fit(np.nan_to_num(y))
        assert f"{np.isnan(y).sum()} values are exactly 0" in warning(fit, "--keep-zeros")
        close(values("out.h5"), wanted, 0)
        assert "floor of 0" in warning(self.fit(np.nan_to_num(y), "--keep-zeros"), "floor")
        assert np.isfinite(values("out.h5")).all()

    @pytest.mark.parametrize(
        "shape, missing, phrase",
        [((3000, 20), 0.85, "85% of"), ((40, 6), 0, "only 40 features"), ((900, 2), 0, "two samp")],
    )
    def test_little_data(self, shape, missing, phrase):
        truth = experiment(*shape, missing=missing)
        fit = self.fit(truth.y)
        # A gain's standard error is about 2.5 times the noise of 0.2, over the root of its cells.
        error = 0.5 / np.sqrt(shape[0] * (1 - missing))
        assert warning(fit, phrase) and np.std(fit["b"] + np.log(truth.gains)) < 2 * error
        assert (np.isnan(values("out.h5")) == np.isnan(truth.y)).all()

    def test_failed_samples_are_named_and_change_nothing_else(self):
        y = intensities(1000, 6)
        self.fit(y)
        wanted, bad = values("out.h5"), np.full((1000, 3), np.nan)
        bad[:, 1], bad[:6, 2] = 7, np.arange(1, 7)
        fit = self.fit(np.hstack([y, bad]))
        assert fit["failed_samples"] == ["s6", "s7", "s8"] and len(fit["warnings"]) == 1
        assert "'s6', 's7', 's8'" in fit["warnings"][0] and np.isnan(values("out.h5")[:, 6:]).all()
        close(values("out.h5")[:, :6], wanted, 1e-9)
        write_matrix("two.tsv", np.column_stack([y[:, 0], bad[:, 1]]))
        fails("normalize two.tsv -o none.h5", "two.tsv", "'s1'", "too few", ranks=2)

    def test_a_blank_changes_nothing_else(self):
        y = intensities(1000, 6)
        self.fit(y)
        wanted = values("out.h5")
        fit = self.fit(np.column_stack([y, np.random.default_rng(0).normal(100, 5, 1000)]))
        assert "'s6'" in warning(fit, "blank") and np.isfinite(values("out.h5")).all()
        close(values("out.h5")[:, :6], wanted, 0.01)

    def test_groups_without_common_features_are_calibrated_apart(self):
        y = intensities(1000, 6)
        y[:500, :3] = y[500:, 3:] = np.nan
        fit = self.fit(y, "--report r.html")
        assert "('s3', 's4', 's5')" in warning(fit, "groups")
        assert "can be trusted" not in Path("r.html").read_text()
        close([np.mean(fit["b"][:3]), np.mean(fit["b"][3:])], 0, 1e-10)

    def test_other_warnings(self):
        y = intensities(1000, 12)
        assert warning(self.fit(np.log2(abs(y) + 20)), "already logged")
        assert warning(ok("normalize out.h5 -o twice.h5"), "normalized already")
        write_sheet("sheet.tsv", group=["a", "b"])
        assert warning(self.fit(y[:, :2], "--samples sheet.tsv --design ~group"), "no replicates")
        y[:, 3] *= np.random.default_rng(1).lognormal(0, 0.8, 1000)
        assert "'s3'" in warning(self.fit(y), "far worse")

    @pytest.mark.parametrize("ranks", [1, 3])
    def test_what_cannot_be_fitted(self, ranks):
        y = intensities()
        for bad, code, phrase in [
            (y[:, :1], 1, "--reference"),
            (y.T, 1, "--samples-in-rows"),
            (y[:, [0, 0]] * [1, 2], 3, "copies"),
        ]:
            write_matrix("in.tsv", bad)
            fails("normalize in.tsv -o out.h5", "in.tsv", phrase, code=code, ranks=ranks)


@pytest.mark.parametrize("scale", ["stabilized", "log2", "linear"])
def test_apply_and_its_inverse(scale):
    y = intensities(missing=0.1)
    write_matrix("in.tsv", y)
    ok(f"normalize in.tsv -o out.h5 --save-fit fit.h5 --scale {scale}")
    write_matrix("part.tsv", y[::-2, [3, 1]], [f"g{i}" for i in range(399, 0, -2)], ["s3", "s1"])
    ok("apply fit.h5 part.tsv -o part.h5", 3)
    close(values("part.h5"), values("out.h5")[::-2, [3, 1]], 0)
    ok("convert out.h5 -o out.tsv")
    assert list(read_table("out.tsv")) == ["id", "s0", "s1", "s2", "s3", "s4"]
    ok("apply fit.h5 out.tsv --inverse -o back.h5")
    close(values("back.h5"), y, 1e-9, relative=True)
    assert "normalize: 400 features" in run("info fit.h5").stdout
    if scale != "linear":
        fails("apply fit.h5 in.tsv --inverse -o none.h5", "does not look transformed")
    write_matrix("new.tsv", y[:, :1], names=["new"])
    fails("apply fit.h5 new.tsv -o none.h5", "'new'", "normalize --reference")


class TestReference:
    @pytest.fixture(autouse=True)
    def reference(self, in_own_folder):
        """Two fifths of the features are enriched in the new samples alone."""
        self.y = experiment(3000, 12, changed=0.4, missing=0.05).y
        write_matrix("old.tsv", self.y[:, :6])
        write_matrix("new.tsv", self.y[:, 6:], names=[f"n{j}" for j in range(6)])
        ok("normalize old.tsv -o old.h5 --save-fit fit.h5 --scale log2")

    def test_new_samples_come_onto_the_old_scale(self):
        ok("normalize new.tsv --reference fit.h5 -o new.h5")
        assert not ok("convert old.h5 new.h5 -o both.h5 --scale log2")["warnings"]
        assert abs(np.median(fold_changes("both.h5")[1200:])) < 0.05
        ok("normalize new.tsv -o own.h5")
        assert "cannot be compared" in ok("convert old.h5 own.h5 -o both.h5")["warnings"][0]

    def test_a_sample_depends_on_nothing_else(self):
        ok("normalize new.tsv --reference fit.h5 -o all.h5")
        for ranks, options in [(5, ""), (2, "--grid 2x1 --memory 1M")]:
            ok(f"normalize new.tsv --reference fit.h5 -o shared.h5 {options}", ranks)
            assert same_bits("all.h5", "shared.h5")
        ids = [*(f"g{i}" for i in range(2999, -1, -1)), "extra"]
        write_matrix("one.tsv", np.append(self.y[::-1, 8], 500)[:, None], ids)
        fit = ok("normalize one.tsv --reference all.h5 -o one.h5", 2)
        assert fit["reference"]["overlap"] == 3000
        close(values("one.h5")[2999::-1, 0], values("all.h5")[:, 2], 1e-9)

    def test_what_does_not_suit_it(self):
        write_matrix("other.tsv", self.y, [f"g{i + 2900}" for i in range(3000)])
        fails("normalize other.tsv --reference fit.h5 -o out.h5", "100 of its 3000", ranks=2)
        fails("vsn new.tsv --reference fit.h5 -o out.h5", "needs a vsn fit")
        write_matrix("new.tsv", np.column_stack([self.y[::-1, 0], self.y[:, 1], np.ones(3000)]))
        fit = ok("normalize new.tsv --reference fit.h5 -o out.h5")
        assert fit["diagnostics"]["poor_samples"] == ["s0"] and fit["failed_samples"] == ["s2"]
