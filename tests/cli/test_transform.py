"""glog and Box-Cox against dense versions of the methods."""

import dense
import numpy as np
import pytest
from scipy import optimize, stats
from support import (
    DATA,
    close,
    dataset,
    fails,
    intensities,
    numbers,
    ok,
    read_table,
    same_bits,
    values,
    write_hdf5,
    write_matrix,
    write_table,
)

POISONS = DATA / "poisons.tsv"
CUT = stats.chi2.ppf(0.95, 1) / 2
DOSE, DYE = np.array([0, 1, 3, 0, 1, 3.0]), np.array([0, 0, 0, 1, 1, 1])


def check_profile(fit, profile, logarithmic):
    """The estimate, both intervals and the curve, against a dense profile likelihood of lambda."""
    to_t, from_t = (np.log, np.exp) if logarithmic else (float, float)
    gradient, hessian = dense.derivatives(
        lambda p: profile(from_t(p[0])), np.array([to_t(fit["lambda"])]), 1e-3
    )
    assert abs(gradient / hessian) < 1e-5
    close(
        fit["se"],
        (fit["lambda"] if logarithmic else 1) / np.sqrt(-hessian[0, 0]),
        1e-3,
        relative=True,
    )
    close(
        [profile(fit["lambda"]), *map(profile, fit["ci"])],
        fit["loglik"] - np.array([0, CUT, CUT]),
        1e-6,
    )
    close([profile(x) for x in fit["profile"]["lambda"][::6]], fit["profile"]["loglik"][::6], 1e-5)


def write_sheet():
    write_table(
        "sheet.tsv",
        id=[f"s{j}" for j in range(6)][::-1],
        dose=DOSE[::-1],
        dye=np.array(["Cy3", "Cy5"])[DYE][::-1],
        slide=list("cbacba"),
    )


MODELS = {
    "two-way": ("", np.ones((6, 1))),
    "design": ("--design '~ dose + dye'", np.column_stack([np.ones(6), DOSE, DYE])),
    "no effects": ("--no-sample-effects", np.ones((6, 1))),
    "replicates": ("--replicates gene --design '~ dye'", np.column_stack([np.ones(6), DYE])),
}


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("name", MODELS)
def test_matrix_against_dense_least_squares(name, missing):
    y, genes = intensities(300, 6, missing) - 60, np.arange(300) % 110
    if name == "replicates":
        y = y[genes] * np.random.default_rng(1).lognormal(0, 0.1, y.shape) + np.random.default_rng(
            2
        ).normal(0, 9, y.shape)
    write_matrix("in.tsv", y, gene=[f"G{gene}" for gene in genes])
    write_sheet()
    options, within = MODELS[name]
    model, rows, columns = dense.matrix_model(
        y, within, genes if name == "replicates" else None, name != "no effects"
    )
    arguments = f"glog in.tsv --samples sheet.tsv {options} --residuals r.h5"
    fit = ok(f"{arguments} -o out.h5")
    check_profile(fit, lambda x: model.loglik(*dense.glog(y[rows, columns], x)), True)
    h = dense.glog(y, fit["lambda"])[0]
    residuals = model.residuals(h[rows, columns])
    close(values("out.h5"), h, 1e-12)
    close(values("r.h5")[rows, columns], residuals, 1e-9)
    assert (
        (fit["n"], fit["residual_df"])
        == (len(rows), model.df)
        == (np.isfinite(values("r.h5")).sum(), fit["anova"][-1]["df"])
    )
    close(
        sum(line["ss"] for line in fit["anova"]),
        h[rows, columns].var() * len(rows),
        1e-9,
        relative=True,
    )
    close(
        [abs(entry["residual"]) for entry in fit["largest_residuals"]],
        np.sort(abs(residuals))[:-11:-1],
        1e-9,
    )
    for ranks, grid in [(3, ""), (4, "--grid 2x2")]:
        other = ok(f"{arguments} {grid}", ranks)
        close(
            [other["lambda"], *other["ci"], other["sigma2"]],
            [fit["lambda"], *fit["ci"], fit["sigma2"]],
            1e-9,
            relative=True,
        )


def test_coefficients_of_a_matrix_give_its_fitted_values():
    y = abs(intensities(60, 6)) + 1
    write_matrix("in.tsv", y)
    write_sheet()
    fit = ok("boxcox in.tsv --samples sheet.tsv --design '~ dose' -o out.h5 --residuals r.h5")
    intercept, slope = (
        dataset("out.h5", f"var/coefficient {name}")[:, None] for name in ("(Intercept)", "dose")
    )
    close(
        intercept + slope * DOSE + fit["sample_effects"], values("out.h5") - values("r.h5"), 1e-10
    )


def test_samples_that_share_no_feature():
    y = intensities(80, 6) - 60
    y[:40, :3] = y[40:, 3:] = np.nan
    write_matrix("in.tsv", y)
    model, rows, columns = dense.matrix_model(y, np.ones((6, 1)))
    fit = ok("glog in.tsv", 2)
    assert fit["residual_df"] == model.df
    close(fit["loglik"], model.loglik(*dense.glog(y[rows, columns], fit["lambda"])), 1e-7)


@pytest.mark.parametrize("missing", [0, 0.15])
def test_pairs(missing):
    y = intensities(300, 6, missing) - 60
    write_matrix("in.tsv", y)
    write_sheet()
    model, rows, columns = dense.matrix_model(y[:, 3:] - y[:, :3], np.ones((3, 1)))

    def profile(x):
        (first, first_slope), (second, second_slope) = dense.glog(y[rows, columns], x), dense.glog(
            y[rows, columns + 3], x
        )
        return model.loglik(second - first, (first_slope + second_slope) / 2)

    fit = ok("glog in.tsv --samples sheet.tsv --pair-by slide --channel dye --residuals r.h5", 2)
    check_profile(fit, profile, True)
    h = dense.glog(y, fit["lambda"])[0]
    close(
        values("r.h5")[rows, columns],
        model.residuals(h[rows, columns + 3] - h[rows, columns]),
        1e-9,
    )
    assert dataset("r.h5", "obs/slide").tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("mode", ["estimate", "per-sample"])
def test_alpha_is_profiled_out(mode):
    y = intensities(200, 4, missing=0.1, seed=3)  # both ends of the interval are above 0
    write_matrix("in.tsv", y)
    model, rows, columns = dense.matrix_model(y, np.ones((4, 1)))
    fit = ok(f"glog in.tsv --alpha {mode} -o out.h5 --save-fit fit.h5 --profile-points 0")

    def profile(x):
        def loglik(alpha):
            return model.loglik(*dense.glog(y[rows, columns], x, np.resize(alpha, 4)[columns]))

        alpha = np.atleast_1d(fit["alpha"])
        for _ in range(4):
            gradient, hessian = dense.derivatives(loglik, alpha, 1e-2)
            alpha = alpha - np.linalg.solve(hessian, gradient)
        return loglik(alpha)

    check_profile(fit, profile, True)
    ok("apply fit.h5 out.h5 --inverse -o back.h5")
    close(values("back.h5"), y, 1e-9, relative=True)


def test_glog_recovers_the_simulation_with_the_same_bits_anywhere():
    truth = ok("simulate --features 20000 --samples 8 --calibrated -o in.h5")["truth"]
    fit = ok("glog in.h5 --alpha estimate -o one.h5 --threads 1")
    close([fit["lambda"], fit["alpha"]], [truth["lambda"], truth["alpha"][0]], 0.1, relative=True)
    for ranks, threads in [(1, 2), (3, 1)]:
        assert (
            ok(f"glog in.h5 --alpha estimate -o other.h5 --threads {threads}", ranks)["ci"]
            == fit["ci"]
        )
        assert same_bits("one.h5", "other.h5")


def test_glog_at_both_ends():
    random = np.random.default_rng(0)
    mean, noise = random.uniform(100, 900, 300), random.normal(size=(4, 300))
    write_hdf5(
        "log.h5", X=mean + noise * mean**2 / 9000
    )  # even the logarithm leaves the noise rising
    write_hdf5("flat.h5", X=mean + noise * 3000 / mean)
    fit = ok("glog log.h5")
    assert fit["lambda"] == 0 == fit["ci"][0] < fit["ci"][1] and fit["se"] is None
    fit = ok("glog flat.h5")
    assert fit["ci"][1] is None and "without end" in fit["warnings"][0]


@pytest.mark.parametrize("model", ["", "--formula y~1", "--each-column"])
@pytest.mark.parametrize("spread", [1e-5, 1e-4, 1e-3, 1e-2, 3e-2])
def test_glog_reaches_the_straight_line_where_rounding_hides_the_slope(model, spread):
    for seed in range(4):
        y = 10 ** (seed - spread * np.random.default_rng(seed).gamma(2, 0.7, (3, 600)))
        write_table("in.tsv", id=[f"r{i}" for i in range(600)], y=y[0], b=y[1], c=y[2])
        fit = ok(f"glog in.tsv {model}", ranks=1 + 2 * (seed == 3))
        assert "best left as they are" in fit["log"]
        largest = {"": y.max(), "--formula y~1": y[0].max(), "--each-column": y.max(1)}[model]
        assert np.allclose(fit["lambda"], (1e4 * largest) ** 2, rtol=1e-9, atol=0)


class TestTables:
    def test_hydes_poisons(self):
        fit = ok(f"boxcox '{POISONS}' --formula 'time ~ factor(poison) + treat'", 3)
        close([fit["lambda"], *fit["ci"]], [-0.75016, -1.13803, -0.35609], 5e-6)

    @pytest.mark.parametrize("factor", [1e-9, 1e12])
    def test_units_do_not_matter(self, factor):
        table = read_table(POISONS)
        write_table("scaled.tsv", **{**table, "time": numbers(table["time"]) * factor})
        first, second = (
            ok(f"boxcox '{path}' --formula 'time ~ factor(poison) * treat'")
            for path in (POISONS, "scaled.tsv")
        )
        close([second["lambda"], *second["ci"]], [first["lambda"], *first["ci"]], 1e-8)

    @pytest.mark.parametrize("power", [-5, -1e-7, 0, 0.5, 7])
    def test_an_exact_power_is_found(self, power):
        random = np.random.default_rng(0)
        x = random.uniform(-1, 1, 500)
        h = 0.1 * x + random.normal(0, 1e-6, 500)
        write_hdf5("in.h5", y=np.exp(np.log1p(power * h) / power if power else h), x=x)
        fit = ok("boxcox in.h5 --formula 'y ~ x'")
        assert abs(fit["lambda"] - power) < 4 * fit["se"] < 2e-4

    @pytest.mark.parametrize(
        "formula",
        ["x * g + copy", "0 + g + x:g", "0 + x", "factor(gene) + x + g", "g * factor(gene) + x"],
    )
    def test_against_dense_least_squares(self, formula):
        random = np.random.default_rng(0)
        x, g, gene = (
            random.normal(3, 1, 1300),
            random.integers(3, size=1300),
            random.integers(120, size=1300),
        )
        y = (4 + x + g + gene / 60 + random.normal(0, 0.4, 1300)) ** 2
        y[5], x[700] = np.nan, np.nan
        write_table("in.tsv", y=y, x=x, g=np.array(list("abc"))[g], gene=gene, copy=2 * x - 1)
        used = np.isfinite(y + x)
        x, y, levels = x[used, None], y[used], dense.indicators(g[used])
        design = {
            "x * g + copy": [levels, levels * x],
            "0 + g + x:g": [levels, levels * x],
            "0 + x": [x],
            "factor(gene) + x + g": [dense.indicators(gene[used]), x, levels],
            "g * factor(gene) + x": [dense.indicators((3 * gene + g)[used]), x],
        }[formula]
        model = dense.Model(np.hstack(design), None)
        for ranks in (1, 2, 3):
            fit = ok(f"boxcox in.tsv --formula 'y ~ {formula}' -o out.tsv --residuals r.tsv", ranks)
            check_profile(fit, lambda power: model.loglik(*dense.boxcox(y, power)), False)
            h = dense.boxcox(y, fit["lambda"])[0]
            close(numbers(read_table("out.tsv")["transformed"])[used], h, 1e-12, relative=True)
            close(numbers(read_table("r.tsv")["residual"])[used], model.residuals(h), 1e-9)
        assert (fit["rows_left_out"], fit["residual_df"]) == (2, model.df)
        assert fit["aliased"] == ["copy"] * ("copy" in formula) and ("absorbed" in fit) == (
            "gene" in formula
        )
        close(
            fit["tests"]["log"]["statistic"],
            2 * (fit["loglik"] - model.loglik(*dense.boxcox(y, 0))),
            1e-6,
        )
        close(
            fit["tests"]["none"]["statistic"],
            2 * (fit["loglik"] - model.loglik(*dense.boxcox(y, 1))),
            1e-6,
        )

    def test_coefficients_and_anova(self):
        table = read_table(POISONS)
        fit = ok(f"boxcox '{POISONS}' --formula 'time ~ (poison + treat)^2' --lambda -1")
        h, poison, treat = (
            1 - 1 / numbers(table["time"]),
            numbers(table["poison"])[:, None],
            dense.indicators(table["treat"])[:, 1:],
        )
        design = np.hstack([np.ones((48, 1)), poison, treat, poison * treat])
        sse = [
            (dense.Model(design[:, :width], None).residuals(h) ** 2).sum() for width in (1, 2, 5, 8)
        ]
        close([line["ss"] for line in fit["anova"]], [*-np.diff(sse), sse[-1]], 1e-10)
        close(
            [line["estimate"] for line in fit["coefficients"]],
            np.linalg.lstsq(design, h, rcond=None)[0],
            1e-10,
        )
        close(
            [line["se"] for line in fit["coefficients"]],
            np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * sse[-1] / 40),
            1e-10,
        )
        assert [line["name"] for line in fit["coefficients"]][1::3] == [
            "poison",
            "treatD",
            "poison:treatD",
        ]

    def test_other_criteria(self):
        table = read_table(POISONS)
        y, cells = numbers(table["time"]), dense.indicators(
            [a + b for a, b in zip(table["poison"], table["treat"])]
        )
        full, main = dense.Model(cells, None), dense.Model(
            np.hstack([dense.indicators(table[key]) for key in ("poison", "treat")]), None
        )

        def statistics(power):
            h = dense.boxcox(y, power)[0]
            r = full.residuals(h)
            line = stats.linregress(h @ cells / 4, np.sqrt(r**2 @ cells / 3))
            return (
                stats.skew(r),
                line.slope / line.stderr,
                ((main.residuals(h) ** 2).sum() / (r**2).sum() - 1) * 6,
            )

        found = ok(
            f"boxcox '{POISONS}' --formula 'time ~ factor(poison) * treat' --criterion all", 2
        )["criteria"]
        limits = (
            stats.norm.ppf(0.975) * np.sqrt(6 / 48),
            stats.t.ppf(0.975, 10),
            stats.f.ppf(0.95, 6, 36),
        )
        for k, criterion in enumerate(found):
            ends = [
                end for piece in criterion["confidence_set"] for end in piece if end is not None
            ]
            close([abs(statistics(end)[k]) for end in ends], [limits[k]] * max(len(ends), 1), 1e-7)
            close(
                [statistics(root)[k] for root in criterion["roots"]],
                [0] * max(len(criterion["roots"]), k < 2),
                1e-7,
            )
        close(
            found[2]["lambda"],
            optimize.minimize_scalar(lambda power: statistics(power)[2], (-1, 0)).x,
            1e-6,
        )

    def test_shift_apply_and_inverse(self):
        fit = ok(
            f"boxcox '{POISONS}' --formula 'time ~ treat' --shift 2 -o out.h5 --save-fit fit.h5"
        )
        y = numbers(read_table(POISONS)["time"])
        close(dataset("out.h5", "transformed"), dense.boxcox(y + 2, fit["lambda"])[0], 1e-12)
        ok(f"apply fit.h5 '{POISONS}' -o applied.csv")
        ok("apply out.h5 applied.csv --inverse -o back.tsv")
        close(numbers(read_table("back.tsv")["restored"]), y, 1e-9, relative=True)

    @pytest.mark.parametrize(
        "options, code, phrases",
        [
            ("--formula 'time ~ poisn'", 1, ["'poisn'", "did you mean 'poison'"]),
            ("--formula 'time ~ treat + * poison'", 2, ["character 16", "\n" + " " * 17 + "^"]),
            ("--formula 'time ~ log(poison)'", 2, ["only function is factor()"]),
            ("--formula 'treat ~ time'", 1, ["line 2", "'A' is not a finite number"]),
            (
                "--formula 'time ~ treat' --shift -0.22",
                1,
                ["4 are not", "line 10", "--shift", "glog"],
            ),
            ("--formula 'time ~ treat' --criterion additivity", 2, ["interaction"]),
        ],
    )
    def test_mistakes(self, options, code, phrases):
        fails(f"boxcox '{POISONS}' {options} -o out.tsv", *phrases, code=code, ranks=2)


def test_mistakes_on_a_matrix():
    y = abs(intensities(50, 6)) + 1
    y[7, 2], y[9, 0] = -3, 0
    write_matrix("in.tsv", y)
    write_sheet()
    fails("boxcox in.tsv", "2 are not", "-3 for feature 'g7'", "'s2'", ranks=2)
    fails(
        "glog in.tsv --samples sheet.tsv --design '~ slide * dye'",
        "no residual degrees of freedom",
        ranks=2,
    )
    fails("glog in.tsv --samples sheet.tsv --pair-by dye --channel slide", "two levels")
    write_table("table.tsv", y=[1, 2, 3], g=list("abc"), x=["1.5", "2;500", "3"])
    fails("boxcox table.tsv --formula 'y ~ x'", "line 3", "'2;500'", "factor(x)")
    fails("boxcox table.tsv --formula 'y ~ g'", "no residual degrees of freedom")


def test_boxcox_warns_when_its_output_is_lost_to_rounding():
    y = np.random.default_rng(0).normal(1, 0.2, 500) ** (-1 / 3)
    write_table("in.tsv", near=y, far=1e6 * y)
    assert not ok("boxcox in.tsv --formula 'near ~ 1' -o out.tsv")["warnings"]
    warnings = ok("boxcox in.tsv --formula 'far ~ 1' -o out.tsv")["warnings"]
    assert "--standardize" in warnings[0]


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: (4 + 0.3 * random.normal(size=n)) ** (1 / 0.3),
        lambda random, n: random.lognormal(3, 1.5, n),
        lambda random, n: random.exponential(size=n),
        lambda random, n: np.append(random.normal(50, 3, n), [1e-3, 1e5]),
        lambda random, n: random.integers(1, 4, n).astype(float),
    ],
)
def test_a_long_column_is_summed_by_quadrature_as_exactly_as_by_passes(draw):
    """A column of ones in place of the intercept changes nothing but the way of summing."""
    y = draw(np.random.default_rng(2), 250000)
    write_hdf5("in.h5", y=y, one=np.ones(len(y)))
    quick, again = (ok("boxcox in.h5 --formula 'y ~ 1'", ranks) for ranks in (1, 3))
    plain = ok("boxcox in.h5 --formula 'y ~ 0 + one'")
    assert (quick["lambda"], quick["ci"]) == (again["lambda"], again["ci"])
    close(quick["lambda"], plain["lambda"], 1e-9)
    close(quick["ci"], plain["ci"], 1e-8)
    close(quick["loglik"], plain["loglik"], 1e-13, relative=True)
    close(quick["sigma2"], plain["sigma2"], 1e-8, relative=True)
