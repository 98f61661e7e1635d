/* Every kernel that this CPU can run, against the plain one and against finite differences. It
 * needs no library but libm, so that it can be cross-compiled and run under an emulator. */
#include "core/basics.h"
#include "core/hash.h"
#include "plain_kernels.h"

#include <stdio.h>

enum { MOST_COLUMNS = 1100, CELLS = MOST_COLUMNS * VS_STRIP, FEW = 5, FEW_CELLS = FEW * VS_STRIP };

static const vs_kernels *kernels;
static int checks, failures;
static double y[CELLS];

static void expect(const char *what, double got, real wanted, real tolerance) {
    checks++;
    if (isnan(wanted) ? isnan(got) : fabsl(got - wanted) <= tolerance)
        return;
    if (failures++ < 20)
        printf("%s, %s: %.17g, expected %.17Lg within %Lg\n", kernels->name, what, got, wanted,
               tolerance);
}

/* Values of either sign over `decades` powers of ten, a tenth of them missing, and one empty row.
 */
static void draw(uint64_t seed, int columns, double decades, double negative_share) {
    for (uint64_t i = 0; i < (uint64_t)columns * VS_STRIP; i++) {
        y[i] = pow(10, decades * vs_uniform(seed, 3 * i)) *
               (vs_uniform(seed, 3 * i + 1) < negative_share ? -1 : 1);
        y[i] = vs_uniform(seed, 3 * i + 2) < 0.1 || i % VS_STRIP == 7 ? NAN : y[i];
    }
}

static void check_vsn(int columns, double decades) {
    static vs_vsn_sample samples[MOST_COLUMNS];
    static vs_vsn_cells cells[MOST_COLUMNS];
    static double sums[MOST_COLUMNS * VS_VSN_SUMS], direction[2 * MOST_COLUMNS],
        spread[2 * MOST_COLUMNS];
    static real wanted[MOST_COLUMNS * VS_VSN_SUMS];
    real jacobian, wanted_squares[VS_STRIP];
    vs_vsn_rows rows;
    vs_vsn_centre centre;
    vs_lanes counts, squares, moves;
    double totals[3] = {0};
    draw((uint64_t)columns, columns, decades, 0.2);
    for (size_t j = 0; j < (size_t)columns; j++) {
        const double b = -3 * vs_uniform(1, j);
        samples[j] = (vs_vsn_sample){20 * vs_uniform(2, j), exp(b), b};
        direction[2 * j] = 1;
    }
    for (int i = 0; i < VS_STRIP; i++)
        centre.keep[i] = i % 5 - 1 > 0 ? 1 : i % 5 - 1;
    vs_fill(sums, VS_LENGTH(sums), 0);
    plain_vsn(y, columns, samples, centre.keep, wanted, &jacobian, wanted_squares);
    kernels->row_counts(y, columns, counts);
    kernels->vsn_cells(y, columns, samples, cells, &rows);
    kernels->vsn_centre(&rows, counts, &centre, totals);
    kernels->vsn_sums(cells, columns, &centre, sums, squares);
    for (int k = 0; k < columns * VS_VSN_SUMS; k++)
        expect("vsn sums", sums[k], wanted[k], 1e-13 * decades * (decades + fabsl(wanted[k])));
    expect("vsn Jacobian", totals[0], jacobian, 1e-13 * fabsl(jacobian));
    for (int i = 0; i < VS_STRIP; i++)
        expect("vsn squares", squares[i], wanted_squares[i], 1e-13 * (1 + wanted_squares[i]));

    /* Along the common u, the product is the Gram sums. */
    vs_fill(spread, VS_LENGTH(spread), 0);
    kernels->vsn_slopes(y, columns, samples, direction, cells, moves);
    for (int i = 0; i < VS_STRIP; i++)
        moves[i] *= centre.keep[i] / fmax(counts[i], 1);
    kernels->vsn_spread(cells, columns, moves, spread);
    for (size_t j = 0; j < (size_t)columns; j++) {
        expect("product in u", spread[2 * j], wanted[j * VS_VSN_SUMS + VS_VSN_GRAM_UU], 1e-13);
        expect("product in b", spread[2 * j + 1], wanted[j * VS_VSN_SUMS + VS_VSN_GRAM_BU], 1e-13);
    }
}

static void check_elementary(void) {
    static double out[CELLS];
    draw(3, MOST_COLUMNS, 600 / 2.0, 0.3);
    kernels->arsinh(y, CELLS, 0, 1e-3, 1, 0, out);
    for (int i = 0; i < CELLS; i++)
        expect("arsinh", out[i], asinhl(y[i] * 1e-3L), 7e-16 * (1 + fabs(out[i])));
    for (int i = 0; i < CELLS; i++)
        y[i] = i % 2 ? 1e-20 / y[i] : i % 4 ? y[i] : 0.5 + 2 * vs_uniform(4, (uint64_t)i);
    kernels->logarithm(y, CELLS, 0, 1, out);
    for (int i = 0; i < CELLS; i++)
        expect("logarithm", out[i], y[i] > 0 ? logl(y[i]) : NAN, 7e-16 * fabs(out[i]));
}

typedef real function(real y, real t, real alpha);
enum { VALUE, T, TT, A, TA, AA, DERIVATIVES };

static void differentiate(function *f, real at, real t, real alpha, real unit,
                          real out[DERIVATIVES]) {
    const real dt = 3e-5L, da = dt * unit;
    out[VALUE] = f(at, t, alpha);
    out[T] = (f(at, t + dt, alpha) - f(at, t - dt, alpha)) / (2 * dt);
    out[A] = (f(at, t, alpha + da) - f(at, t, alpha - da)) / (2 * da);
    out[TT] = (f(at, t + dt, alpha) - 2 * out[VALUE] + f(at, t - dt, alpha)) / (dt * dt);
    out[AA] = (f(at, t, alpha + da) - 2 * out[VALUE] + f(at, t, alpha - da)) / (da * da);
    out[TA] = (f(at, t + dt, alpha + da) - f(at, t - dt, alpha + da) - f(at, t + dt, alpha - da) +
               f(at, t - dt, alpha - da)) /
              (4 * dt * da);
}

static double fields[DERIVATIVES + 1][FEW_CELLS], weights[VS_STRIP], column_sums[FEW * VS_L_SUMS];
static vs_row_jacobian row_sums;

static vs_family_strip family_strip(vs_depth depth) {
    for (int i = 0; i < VS_STRIP; i++)
        weights[i] = i % 4 / 4.0;
    vs_fill(column_sums, VS_LENGTH(column_sums), 0);
    return (vs_family_strip){y,
                             FEW,
                             weights,
                             depth,
                             {fields[DERIVATIVES], fields[VALUE], fields[T], fields[TT], fields[A],
                              fields[TA], fields[AA]},
                             &row_sums,
                             column_sums};
}

static void check_fields(function *f, int at, real t, real alpha, int count) {
    const bool present = !isnan(y[at]) && weights[at % VS_STRIP] > 0;
    real wanted[DERIVATIVES] = {0};
    if (present)
        differentiate(f, y[at], t, alpha, 1, wanted);
    expect("presence", fields[DERIVATIVES][at], present, 0);
    for (int k = 0; k < count; k++)
        expect(k ? "a derivative of h" : "h", fields[k][at], wanted[k],
               (k ? 1e-7 : 1e-14) * (1 + fabsl(wanted[k])));
}

static real plain_centred_glog(real value, real t, real alpha) {
    return plain_glog(value, t, alpha) - t / 2;
}

static void check_glog(double lambda, bool centred) {
    const double alpha[FEW] = {0.5, -1, 2, 0, 0.25};
    const real t = logl(lambda);
    real by_row[VS_STRIP][DERIVATIVES] = {{0}}, by_column[FEW][DERIVATIVES] = {{0}};
    draw(5, FEW, 3, 0.3);
    const vs_family_strip strip = family_strip(VS_DEPTH_ALPHA);
    kernels->glog(&(vs_glog_point){lambda, alpha, 1, centred, .reach = 100}, &strip);
    for (int at = 0; at < FEW_CELLS; at++) {
        real jacobian[DERIVATIVES];
        check_fields(centred ? plain_centred_glog : plain_glog, at, t, alpha[at / VS_STRIP],
                     DERIVATIVES);
        differentiate(plain_glog_jacobian, y[at], t, alpha[at / VS_STRIP], 1, jacobian);
        for (int k = 0; k < DERIVATIVES && fields[DERIVATIVES][at] != 0; k++) {
            by_row[at % VS_STRIP][k] += jacobian[k];
            by_column[at / VS_STRIP][k] += weights[at % VS_STRIP] * jacobian[k];
        }
    }
    for (int i = 0; i < VS_STRIP; i++) {
        expect("glog Jacobian", row_sums.value[i], by_row[i][VALUE], 1e-13);
        expect("its derivative", row_sums.t[i], by_row[i][T], 1e-7);
        expect("its second derivative", row_sums.tt[i], by_row[i][TT], 1e-7);
    }
    for (int j = 0; j < FEW; j++)
        for (int k = VS_L_A; k <= VS_L_AA; k++)
            expect("its derivatives in alpha", column_sums[j * VS_L_SUMS + k], by_column[j][A + k],
                   1e-7);
}

static void check_boxcox(double lambda) {
    draw(6, FEW, 1.5, 0);
    const vs_family_strip strip = family_strip(VS_DEPTH_LAMBDA);
    kernels->boxcox(&(vs_boxcox_point){lambda, 0.5, 0, 3.5, false}, &strip);
    for (int at = 0; at < FEW_CELLS; at++)
        check_fields(plain_boxcox, at, lambda, -0.5L, TT + 1);
}

static void check_yeojohnson(double lambda) {
    draw(6, FEW, 1.5, 0);
    const vs_family_strip strip = family_strip(VS_DEPTH_LAMBDA);
    kernels->yeojohnson(&(vs_boxcox_point){lambda, -2, 0, 3.5, false}, &strip);
    double sums[VS_FIELD_SUMS] = {0};
    real plain[VS_FIELD_SUMS] = {0};
    kernels->field_sums(&strip.fields, FEW_CELLS, VS_DEPTH_LAMBDA, 0.25, sums);
    for (int at = 0; at < FEW_CELLS; at++) {
        check_fields(plain_yeojohnson, at, lambda, 2, TT + 1);
        const real one = strip.fields.present[at], h = strip.fields.h[at] - one / 4,
                   t = strip.fields.t[at], tt = strip.fields.tt[at];
        const real terms[] = {one, h, h * h, t, h * t, t * t, tt, h * tt};
        for (int k = 0; k < VS_FIELD_SUMS; k++)
            plain[k] += terms[k];
    }
    for (int k = 0; k < VS_FIELD_SUMS; k++)
        expect("sums of the fields", sums[k], plain[k], 1e-12 * (FEW_CELLS + fabsl(plain[k])));
}

static void check_projection(void) {
    enum { RANK = 2 };
    static const int pairs[VS_MOMENTS][2] = {
        [VS_R_R] = {0, 0},    [VS_R_PT] = {0, 1},    [VS_R_TT] = {0, 3},    [VS_PT_PT] = {1, 1},
        [VS_SUM_R] = {0, -1}, [VS_SUM_PT] = {1, -1}, [VS_SUM_TT] = {3, -1}, [VS_SUM_PA] = {2, -1},
        [VS_R_A] = {0, 4},    [VS_R_TA] = {0, 5},    [VS_R_AA] = {0, 6},    [VS_PT_A] = {1, 4},
        [VS_PA_A] = {2, 4},   [VS_SUM_A] = {4, -1},  [VS_SUM_TA] = {5, -1}, [VS_SUM_AA] = {6, -1}};
    double sums[FEW * VS_MOMENTS] = {0}, out[FEW_CELLS], product;
    vs_lanes scores[RANK];
    for (int k = 0; k <= DERIVATIVES; k++)
        for (int at = 0; at < FEW_CELLS; at++)
            fields[k][at] = vs_uniform((uint64_t)k, (uint64_t)at);
    kernels->moments(&(vs_moment_fields){fields[0], fields[1], fields[2], fields[3], fields[4],
                                         fields[5], fields[6]},
                     VS_DEPTH_ALPHA, VS_STRIP, FEW, sums);
    for (int k = 0; k < FEW * VS_MOMENTS; k++) {
        const int *pair = pairs[k % VS_MOMENTS];
        real wanted = 0;
        for (int at = k / VS_MOMENTS * VS_STRIP; at < (k / VS_MOMENTS + 1) * VS_STRIP; at++)
            wanted += fields[pair[0]][at] * (pair[1] < 0 ? 1 : fields[pair[1]][at]);
        expect("moments", sums[k], wanted, 1e-13);
    }
    kernels->products(fields[0], 1, FEW_CELLS, fields[1], &product);
    expect("products", product, vs_dot(fields[0], fields[1], FEW_CELLS), 1e-12);
    const double *basis = fields[2];
    kernels->row_scores(fields[0], FEW, basis, RANK, scores);
    kernels->row_residuals(fields[0], fields[1], FEW, basis, RANK, *scores, out);
    for (int at = 0; at < FEW_CELLS; at++) {
        real rest = fields[0][at];
        for (int k = 0; k < RANK * FEW; k++)
            rest -= basis[at / VS_STRIP * RANK + k % RANK] * basis[k] *
                    fields[0][k / RANK * VS_STRIP + at % VS_STRIP];
        expect("residuals", out[at], rest * fields[1][at], 1e-14);
    }
}

static void check_stabilizing(void) {
    static const double values[] = {-3, 1, 1.5, 7, 7.25};
    const vs_affine map = {0.3, -20, 2, 1e6};
    double v[FEW_CELLS], h[FEW_CELLS], e[FEW_CELLS];
    draw(7, FEW, 7, 0.1);
    y[0] = map.low;
    y[1] = map.high;
    kernels->soft_log2(y, FEW_CELLS, &map, 1.5, v);
    kernels->look_up(&(vs_lookup){-2, 0.25, VS_LENGTH(values) - 1, values}, v, FEW_CELLS, h);
    kernels->exponential(v, FEW_CELLS, e);
    for (int at = 0; at < FEW_CELLS; at++) {
        const bool measured = y[at] > map.low && y[at] < map.high;
        expect("soft log2", v[at],
               measured ? asinhl((real)map.gain * y[at] + map.offset) / logl(2) + 1.5L : NAN,
               1e-13);
        const real place = (v[at] + 2.0L) / 4;
        const int i = measured ? (int)VS_CLAMP(place, 0, VS_LENGTH(values) - 2) : 0;
        expect("look-up", h[at], values[i] + (place - i) * (values[i + 1] - values[i]), 1e-14);
        expect("exponential", e[at], expl(v[at]), 1e-15 * expl(v[at]));
    }
}

static void check_calibration(void) {
    static const int32_t blocks[FEW] = {0, 1, 1, 0, 1};
    vs_block_sums sums[2] = {0};
    vs_calibration_terms t;
    double got[VS_CALIBRATION_SUMS] = {0};
    real wanted[VS_CALIBRATION_SUMS] = {0};
    draw(8, FEW, 1, 0.3);
    kernels->block_sums(y, FEW, blocks, sums);
    for (int i = 0; i < VS_STRIP; i++) {
        real powers[3] = {0};
        for (int j = 0; j < FEW; j++)
            for (int k = 0; k < 3 && blocks[j] && !isnan(y[j * VS_STRIP + i]); k++)
                powers[k] += powl(y[j * VS_STRIP + i], k);
        expect("block count", sums[1].count[i], powers[0], 0);
        expect("block sum", sums[1].sum[i], powers[1], 1e-14);
        expect("block squares", sums[1].squares[i], powers[2], 1e-13);
        double *drawn[] = {t.mean, t.weight, t.p, t.q, t.reach};
        for (int k = 0; k < VS_LENGTH(drawn); k++)
            drawn[k][i] = 4 * vs_uniform((uint64_t)k, (uint64_t)i) * (i % 9 != k);
        const real r = y[i] - (real)t.mean[i], p = t.p[i], q = t.q[i];
        const real terms[] = {r * p,         r * q, p * p, p * q, q * q, 1, fabsl(r) < t.reach[i],
                              t.reach[i] > 0};
        for (int k = 0; k < VS_CALIBRATION_SUMS && !isnan(r); k++)
            wanted[k] += (k < VS_SUM_NEAR ? t.weight[i] : 1) * terms[k];
    }
    kernels->calibration_sums(y, &t, got);
    for (int k = 0; k < VS_CALIBRATION_SUMS; k++)
        expect("calibration sums", got[k], wanted[k], 1e-12);
}

static void check_summaries(void) {
    vs_lanes wanted, sums;
    double lowest[FEW];
    draw(9, FEW, 1, 0.3);
    for (int i = 0; i < VS_STRIP; i++)
        wanted[i] = i % 3;
    vs_fill(lowest, FEW, INFINITY);
    kernels->column_lowest(y, FEW, wanted, lowest);
    for (int j = 0; j < FEW; j++) {
        double least = INFINITY;
        for (int i = 0; i < VS_STRIP; i++)
            least = wanted[i] != 0 ? fmin(least, y[j * VS_STRIP + i]) : least;
        expect("lowest", lowest[j], least, 0);
    }
    kernels->chebyshev_sums(y, 4 * VS_STRIP, 0.5, 1 / 10.5, sums);
    for (int k = 0; k < VS_STRIP; k++) {
        real sum = 0;
        for (int at = 0; at < 4 * VS_STRIP; at++)
            sum += isnan(y[at]) ? 0 : cosl(k * acosl((y[at] - 0.5L) / 10.5L));
        expect("Chebyshev sums", sums[k], sum, 1e-12);
    }
}

int main(void) {
    static const double powers[] = {-3, -0.4, -1e-3, 0, 1e-12, 0.07, 1, 2.5};
    for (int i = 0; (kernels = vs_runnable_kernels(i)); i++) {
        check_vsn(2, 4);
        check_vsn(17, 12);
        check_vsn(MOST_COLUMNS, 5);
        check_elementary();
        check_glog(2, false);
        check_glog(5e4, false);
        check_glog(5e4, true);
        for (int k = 0; k < VS_LENGTH(powers); k++) {
            check_boxcox(powers[k]);
            check_yeojohnson(powers[k]);
            check_yeojohnson(2 - powers[k]);
        }
        check_projection();
        check_stabilizing();
        check_calibration();
        check_summaries();
        printf("%s: %d checks so far, %d failed\n", kernels->name, checks, failures);
    }
    return failures || !checks;
}
